"""Automatic estimation, cause by cause: the camera moved, or the subject did, or else focus was missed."""

from dataclasses import dataclass

import numpy as np
import torch

from molgrad_studio.errors import PhotoError, SubjectModelError
from molgrad_studio.estimation.camera.comparison import FIRM_MATCH, JUDGED_SIDE, Comparison, Movement
from molgrad_studio.estimation.camera.movement import SMALLEST_REGION, drawn_by_lights, find_movement, improved
from molgrad_studio.estimation.camera.multiscale import STAGE
from molgrad_studio.estimation.camera.shake import layer_of, over_the_frame
from molgrad_studio.estimation.camera.tidying import centred, distinct
from molgrad_studio.estimation.crop import Crop
from molgrad_studio.estimation.estimate import NO_DETAIL, SHARPENED, Estimate, LeftAlone, describe, without_subjects
from molgrad_studio.estimation.focus.every_depth import every_depth, gentle_sharpening
from molgrad_studio.estimation.focus.round_blur import round_blurs
from molgrad_studio.estimation.judge.network import load_judge
from molgrad_studio.estimation.judge.verdicts import DOUBTFUL, SURE, Judge, Verdict
from molgrad_studio.estimation.judge.zone import Zone
from molgrad_studio.estimation.scene.mask import SceneMask
from molgrad_studio.estimation.subject.finder import Finder
from molgrad_studio.estimation.subject.intent import Subject
from molgrad_studio.estimation.subject.things import CLEAR_LEAD, moving_things
from molgrad_studio.imaging.colour.transfer import SRGB, TransferCurve
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.psf.field import BlurField, Layer
from molgrad_studio.psf.path import CameraPath
from molgrad_studio.runtime.devices import CPU
from molgrad_studio.runtime.jobs import Job, Notice, Progress, as_part

FAINTEST_DETAIL = 0.004  # a standard deviation
LEAST_MOVED, LEAST_BLURRED = 0.4, 0.4  # shares of the picture
ALL_BLURRED = 0.9  # then a shake is sought in any case, for a compact one can pass for missed focus
LEAST_ROUND_GAIN = -0.5  # dB, by Wiener's estimate. That rings beside a sharp background, as the solve does not.
ALTERNATIVES = 4


@dataclass(frozen=True, slots=True, eq=False)
class Question:
    region: Region | None = None  # where to look first
    curve: TransferCurve = SRGB  # from the photo's values to linear light
    sharpen: bool = False  # gently and everywhere, without looking for a blur
    judge: str = "default"
    device: torch.device = CPU
    seed: Array | None = None  # a kernel that the user has pointed out, from which the path is grown
    every_depth: bool = False  # is to be brought into focus, and not only the subject
    subjects: bool = True  # whether to look for any


def estimate_blur(pixels: Array, question: Question | None = None, scene: SceneMask | None = None) -> Job[Estimate]:
    """The blur of a photo whose white is near 1."""
    yield Progress(STAGE, 0)
    question, scene = question or Question(), scene or SceneMask(Region.covering(pixels))
    picture = scene.picture(pixels, question.device)
    judge = Judge(load_judge(question.judge), picture, question.curve)
    if question.sharpen:
        return Estimate(SHARPENED, BlurField.largest_first((yield from gentle_sharpening(judge))))
    searched = _area_to_search(picture, question.region, scene.box)
    richest = searched.richest(JUDGED_SIDE).pixels
    if min(richest.shape[:2]) < SMALLEST_REGION or float(richest.std((0, 1)).max()) < FAINTEST_DETAIL:
        return Estimate(NO_DETAIL)
    search = _Search(judge, searched, question)
    try:
        return (yield from search.estimate(Finder(picture, question.curve) if question.subjects else None))
    except SubjectModelError as error:
        yield Notice(STAGE, 0, f"{error} Run `molgrad models fetch` when you are online.")
        return without_subjects((yield from search.estimate(None)))


def _area_to_search(picture: Crop, region: Region | None, scene: Region) -> Crop:
    if region is None:
        return picture
    if min(region.within(scene)[2:]) < SMALLEST_REGION:
        raise PhotoError("The area chosen for finding the blur is too small, or lies outside the photo.")
    return picture.part(region.within(scene).relative_to(scene))


class _Search:
    def __init__(self, judge: Judge, searched: Crop, question: Question) -> None:
        self.judge, self.searched, self.question = judge, searched, question
        self.comparison, self.frame = Comparison(judge), Zone(judge, np.ones(judge.grid, np.float32))
        self.movements: list[Movement] = []  # of the whole frame, the best first

    def estimate(self, finder: Finder | None) -> Job[Estimate]:
        found = yield from self._causes(finder)
        alternatives = tuple(distinct((centred(movement.path.kernel) for movement in self.movements), ALTERNATIVES))
        if isinstance(found, LeftAlone):
            return Estimate(found.value, alternatives=alternatives)
        blur = BlurField.stacked(found)
        return Estimate(describe(blur, self.judge.picture.source.shape), blur, alternatives=alternatives)

    def _causes(self, finder: Finder | None) -> Job[list[Layer] | LeftAlone]:
        """Later layers lie in front."""
        judge, question, subject = self.judge, self.question, None
        if question.seed is not None or question.region is not None:
            self.movements = self.movements or (yield from as_part(self._pointed_out(), 0, 0.7))
            if question.seed is not None:
                return [layer_of(self.movements[0], self.comparison)]
        elif finder is not None:
            subject = yield from Subject.of(judge, finder)
            if subject.moved_alone and (own := (yield from as_part(subject.own_movement(), 0, 0.5))):
                return [*((yield from every_depth(judge))[0] if question.every_depth else []), own]
            if subject.is_clear and subject.is_sharp and not question.every_depth:
                return LeftAlone.SUBJECT_IS_SHARP
        looks_moved = self._looks_moved and not (subject and subject.is_clear and subject.has_depth_of_field)
        evenly = self.comparison.blur_maps[-1].blurriness > ALL_BLURRED
        if not self.movements and (looks_moved or (evenly and not self.frame.blur_map.has_a_sharp_place)):
            searching = find_movement(judge.picture, self.comparison, True)
            self.movements = yield from as_part(searching, 0, 0.7)
        layers, explained = yield from as_part(self._of_the_frame(subject), 0.7, 0.8)
        shaken = any(layer.is_movement for layer in layers)
        if not shaken and judge.blur_map.share_moved() > ALL_BLURRED:
            return LeftAlone.NOTHING_HELPS  # to treat some of it would leave a face or a word half blurred
        if subject is not None:
            layers += yield from as_part(self._own_movements(subject, layers, explained), 0.8, 1)
        return layers or self._why_nothing(subject)

    def _own_movements(self, subject: Subject, layers: list[Layer], explained: Array) -> Job[list[Layer]]:
        """Those that the frame's blur leaves unexplained. Beside a clear subject, other things may stay blurred."""
        shaken = any(layer.is_movement for layer in layers)
        if not subject.is_clear:
            return [] if shaken else (yield from moving_things(self.judge, explained, subject.finder))
        untried = subject.has_moved and not subject.moved_alone
        if not untried or (shaken and subject.mean(explained) > -CLEAR_LEAD):
            return []
        own = yield from subject.own_movement(self.movements)
        if own and shaken and subject.mean(self.judge.verdict(own.path).gain - explained) < CLEAR_LEAD:
            return []
        return [own] if own else []

    @property
    def _looks_moved(self) -> bool:
        return max(seen.share_moved() for seen in self.comparison.blur_maps) > LEAST_MOVED

    def _pointed_out(self) -> Job[list[Movement]]:
        """What the user points out is where the search starts."""
        seed = self.question.seed
        if seed is None:
            searching = find_movement(self.searched, Comparison(self.judge.about(self.searched)), False)
            found = yield from as_part(searching, 0, 0.5)
        else:
            found = [Movement(CameraPath.of(seed))]
        grown = yield from as_part(improved(self.judge.picture, found[0], self.comparison, True), 0.5, 1)
        return [grown, *found]

    def _of_the_frame(self, subject: Subject | None) -> Job[tuple[list[Layer], Array]]:
        """The camera's shake, or else missed focus. Also what that gains, on the judge's grid."""
        judge, comparison, depths = self.judge, self.comparison, None
        drawn = drawn_by_lights(judge.picture, self.movements, comparison)
        if (layer := self._candidate_shake(drawn)) is not None:
            verdict = judge.verdict(layer.path, as_proof=True)
            focused = subject is not None and subject.has_depth_of_field
            depths = (yield from as_part(every_depth(judge), 0, 0.5)) if focused or not self._looks_moved else None
            is_focus = depths is not None and not self._beats_focus(layer.path, verdict, depths, focused)
            if not is_focus and not (subject and subject.keeps_to_itself(layer.path, verdict)):
                shake = yield from as_part(over_the_frame(layer, judge, verdict, comparison), 0.5, 1)
                if shake:
                    return [shake], verdict.gain
        if drawn:
            return [layer_of(drawn, comparison)], np.full(judge.grid, SURE)
        if self.question.every_depth:
            return depths or (yield from every_depth(judge))
        soft = yield from self._missed_focus(subject)
        return ([soft], np.full(judge.grid, SURE)) if soft else ([], np.zeros(judge.grid))

    def _candidate_shake(self, drawn: Movement | None) -> Layer | None:
        """The best movement, if the spectrum supports it."""
        comparison = self.comparison
        if not self.movements or not comparison.has_support(self.movements[0].path):
            return None
        # The judge is content to thin the trails of stars, which leaves the dips in the spectrum unexplained.
        if drawn is not None and comparison.match(self.movements[0].path) < comparison.match(drawn.path) / 2:
            return None
        return layer_of(self.movements[0], comparison)

    def _beats_focus(self, path: CameraPath, verdict: Verdict, depths: tuple[list[Layer], Array], bokeh: bool) -> bool:
        """A path can be fitted to bokeh, but then a disc has the same dips."""
        (sizes, gain), match = depths, self.comparison.match
        if bokeh and match(path) <= max((match(size.path) for size in sizes), default=0) + FIRM_MATCH:
            return False
        return verdict.mean(verdict.gain - gain) > 0

    def _missed_focus(self, subject: Subject | None) -> Job[Layer | None]:
        zone = subject.zone if subject else self.frame
        if not zone.is_blurred or zone.blur_map.share_moved() > 1 - LEAST_MOVED:
            return None
        layer, gain = (yield from round_blurs(zone))[0]
        # The sharpest thing in a shallow photo is likely as it was meant, so it needs a plain gain.
        if gain < (DOUBTFUL if subject and subject.is_sharpest else LEAST_ROUND_GAIN):
            return None
        meant = (yield from subject.as_meant(layer)) if subject else layer
        return None if meant is layer and self.frame.blur_map.has_a_sharp_place else meant

    def _why_nothing(self, subject: Subject | None) -> LeftAlone:
        if self.judge.blur_map.blurriness < LEAST_BLURRED and not (subject and subject.zone.is_blurred):
            return LeftAlone.LOOKS_SHARP
        all_soft = self.frame.is_blurred and not self.frame.blur_map.has_a_sharp_place
        partly = not (self.question.every_depth or all_soft or self._looks_moved)
        return LeftAlone.PARTLY_SHARP if partly else LeftAlone.NOTHING_HELPS
