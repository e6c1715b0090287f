"""What the photographer meant to be sharp: the subject, or else the whole frame."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from molgrad_studio.estimation.camera.comparison import Movement
from molgrad_studio.estimation.judge.verdicts import SURE, Judge, Verdict
from molgrad_studio.estimation.judge.zone import MOST_SHARP, Zone
from molgrad_studio.estimation.subject.finder import Finder
from molgrad_studio.estimation.subject.inside import match_inside, movement_inside, outlined
from molgrad_studio.estimation.subject.outline import outline
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.psf.field import Layer, enlarged
from molgrad_studio.psf.path import CameraPath
from molgrad_studio.runtime.jobs import Job, as_part

LEAST_PROMINENCE = 1.05  # of a clear subject
MOSTLY = 0.6  # of a zone
LARGEST_FIGURE = 0.5  # of the frame. A larger subject with nothing sharp behind it is as good as the frame.
FILLS_THE_FRAME = 0.75  # then too little background is left to compare with
SHARPEST_PART = 0.15  # of a background, which says whether anything in it is sharper than the subject
SLACK = 6  # cells by which an outline may be wrong
SAME_DEPTH, FAR_SOFTER = 1.3, 1.8  # ratios of a background's blur to its subject's


@dataclass(frozen=True, slots=True, eq=False)
class Subject:
    """Known only roughly, until it is outlined."""

    judge: Judge  # of the whole picture
    finder: Finder
    foreground: Array
    zone: Zone
    background: Zone
    is_clear: bool  # else it is only the more interesting part of a scene

    @classmethod
    def of(cls, judge: Judge, finder: Finder) -> Job["Subject"]:
        seen = yield from finder.saliency()
        # The rough map spills over a thing's edge, so its rim counts for neither side.
        depth = ndimage.uniform_filter(seen.foreground.astype(np.float32), 3)
        zone = Zone.of(judge, seen.foreground * depth**4 * np.sqrt(seen.attention))
        clear = seen.prominence > LEAST_PROMINENCE
        return cls(judge, finder, seen.foreground, zone, Zone.of(judge, depth < 0.2), clear)

    @property
    def is_sharp(self) -> bool:
        """Near the pivot of a roll a subject is only partly smeared, which is not a pan."""
        seen = self.zone.blur_map
        return seen.is_likeliest_sharp and not (
            seen.share_moved() > 1 - MOSTLY and self.background.blur_map.share_moved() > MOSTLY
        )

    @property
    def has_moved(self) -> bool:
        return self.zone.blur_map.share_moved() > MOSTLY

    @property
    def moved_alone(self) -> bool:
        if not (self.is_clear and self.has_moved):
            return False
        behind = self.background.blur_map
        stands_apart = self.foreground.mean() < LARGEST_FIGURE or behind.blurriness < MOSTLY
        return stands_apart and behind.share_moved() < 1 - MOSTLY

    @property
    def has_depth_of_field(self) -> bool:
        """It speaks against a shake, which would have blurred the subject as much as its background."""
        return self.zone.blur_map.share_moved() < 1 - MOSTLY and self.is_sharpest

    @property
    def is_sharpest(self) -> bool:
        return self._softer_behind(0.5) > SAME_DEPTH

    @property
    def has_a_rival(self) -> bool:
        """Focus that missed lies across the frame. If only one side is sharp, a thing there may be what was meant."""
        seen = self.background.blur_map
        middle = np.nonzero(self.foreground)[1].mean() / self.foreground.shape[1]
        left = np.linspace(0, 1, seen.evidence.shape[1]) < middle
        sharper, softer = sorted(seen.weighted(side).blurriness for side in (left, ~left))
        return sharper < 1 - MOSTLY and softer > 1 - MOST_SHARP

    def keeps_to_itself(self, path: CameraPath, verdict: Verdict) -> bool:
        """A camera's shake leaves its dips in the background too. A blank sky shows none, but nor is it harmed."""
        if not self.is_clear:
            return False
        grid = Region.covering(verdict.gain)
        behind = verdict.evidence * enlarged(~self.foreground, grid, grid)
        if np.average(verdict.gain, weights=behind + 1e-9) > -SURE:
            return False
        sides = self.foreground, ~ndimage.binary_dilation(self.foreground)
        within, without = (match_inside(self.judge, side, path) if side.any() else 0 for side in sides)
        return without < within / 2

    def mean(self, values: Array) -> float:
        """Of a map on the whole picture's grid."""
        grid = Region.covering(values)
        return float(np.average(values, weights=enlarged(self.foreground, grid, grid) + 1e-9))

    def own_movement(self, of_the_frame: Sequence[Movement] = ()) -> Job[Layer | None]:
        """The best movement `of_the_frame` may have been the subject's all along."""
        guesses = [replace(movement, path=CameraPath.of(movement.path.kernel)) for movement in of_the_frame[:1]]
        seen = self.judge.blur_map
        outlining = outline(self.finder, self.foreground, seen.moved * seen.evidence, seen.sharp * seen.evidence)
        mask = yield from as_part(outlining, 0, 0.4)
        found = yield from as_part(movement_inside(self.judge, mask, guesses), 0.4, 1)
        return self._over(found[0], mask) if found and found[1] else None

    def as_meant(self, softness: Layer) -> Job[Layer | None]:
        """Its round blur over the whole frame, over the subject alone, or nowhere if the call is close."""
        if self.foreground.mean() > FILLS_THE_FRAME:
            return softness
        spread, softer = self.zone.blur_map.round_spread(), self._softer_behind(0.5)
        softer *= self._softer_behind(SHARPEST_PART) > 1 / FAR_SOFTER
        if 1 / SAME_DEPTH < softer < (SAME_DEPTH if self.is_clear else FAR_SOFTER):
            return softness
        if softer < 1 and (not self.is_clear or self.has_a_rival):
            return None
        seen = self.judge.blur_map
        below, up_to = (seen.finer_than(spread * ratio) for ratio in (1 / FAR_SOFTER, SAME_DEPTH))
        mask = yield from outline(self.finder, self.foreground, (up_to - below) * seen.evidence, below * seen.evidence)
        return self._over(softness, mask) if mask.any() else None

    def _softer_behind(self, quantile: float) -> float:
        """How many times larger the background's blur is. 0 if it is sharp."""
        ratio = self.background.blur_map.round_spread(quantile) / self.zone.blur_map.round_spread()
        return ratio * self.background.is_blurred

    def _over(self, layer: Layer, mask: Array) -> Layer:
        """A mask that is too tight leaves a ghost, and one that is too wide harms only a sharp background."""
        if self.background.is_blurred:
            mask = ndimage.binary_dilation(mask, iterations=SLACK)
        return outlined(layer, mask, self.judge.picture.source.shape[1])
