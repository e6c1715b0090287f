"""Which of two movements explains a picture better, and whether either is to be believed."""

from dataclasses import dataclass
from functools import cache, cached_property

from molgrad_studio.estimation.camera.cepstral_score import CHANCE_MATCH, CepstralScore
from molgrad_studio.estimation.crop import richest_region
from molgrad_studio.estimation.judge.blur_map import BlurMap
from molgrad_studio.estimation.judge.verdicts import LEAST_SPREAD, Judge, detail_scale, spread_of
from molgrad_studio.psf.path import CameraPath

JUDGED_SIDE = 560
KNOWN_SIZE = 59  # pixels; beyond this the judge knows only that a blur is long
WORTH_IMPROVING = 0.15  # dB
DECIBELS_PER_MATCH = 1.0
ROLL_DISCOUNT = 0.9  # a path that is free to roll can flatter a photo that did not
FIRM_MATCH = 0.2  # which a path needs if the judge cannot vouch for it alone


@dataclass(frozen=True, slots=True, eq=False)
class Movement:
    path: CameraPath
    kind: str = "shake"  # or motion, if it is straight
    rough: bool = False  # lifted from the trails of lights
    finished: bool = False  # found at full size, so it is more than a first guess
    witnesses: int = 0  # lights whose trails look like it
    gamma: float = 1.5  # of the search that found it


class Comparison:
    """Of movements, on the richest part of a picture: by the judge's gain, and by the dips in the spectrum."""

    def __init__(self, judge: Judge) -> None:
        self._judge = judge
        self.match = cache(lambda path: self.score.match(path))

        @cache
        def judge_at(scale: float) -> tuple[Judge, int, int]:
            region = richest_region(judge.picture.source, round(JUDGED_SIDE / scale), judge.picture.excluded)
            return judge.about(judge.picture.part(region)), region.left, region.top

        @cache
        def benefit(path: CameraPath, scale: float) -> float:
            near, left, top = judge_at(scale)
            return near.verdict(path.seen_from(left, top), scale).benefit()

        self.judge_at, self.benefit = judge_at, benefit

    @cached_property
    def score(self) -> CepstralScore:
        picture = self._judge.picture
        return CepstralScore(picture, richest_region(picture.source, JUDGED_SIDE, picture.excluded))

    @property
    def blur_maps(self) -> tuple[BlurMap, ...]:
        """A large picture is read reduced, so its richest part is read at full size too."""
        return self._judge.blur_map, *([self.judge_at(1.0)[0].blur_map] if self._judge.frame_scale < 1 else [])

    def merit(self, path: CameraPath, scale: float | None = None) -> float:
        """Between paths that help about as much, the spectrum tells more finely than the judge which is right."""
        benefit = self.benefit(path, scale or detail_scale(path))
        matched = min(1, benefit / WORTH_IMPROVING) * DECIBELS_PER_MATCH * self.match(path)
        return benefit * (ROLL_DISCOUNT if path.rolls else 1) + matched

    def has_support(self, path: CameraPath) -> bool:
        """A scene's own grain can pass for a movement, even with the judge. But it leaves no dips in the spectrum.

        A long shake needs more support: it can be fitted to anything, and the judge sees it only in a reduced picture.
        """
        return self.match(path) > (FIRM_MATCH if max(path.kernel.shape) > KNOWN_SIZE else CHANCE_MATCH)

    def better(self, first: Movement, second: Movement) -> Movement:
        """At the scale that the longer one needs. One that would vanish there is judged at its own scale too."""
        scale = min(detail_scale(first.path), detail_scale(second.path))

        def merit(movement: Movement) -> float:
            vanishes = spread_of(movement.path) * scale < LEAST_SPREAD
            return max(self.merit(movement.path, scale), self.merit(movement.path) if vanishes else 0)

        return max(first, second, key=merit)
