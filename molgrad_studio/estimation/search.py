"""Automatic estimation, cause by cause: the camera moved, or else focus was missed; and things moved by themselves."""

from dataclasses import dataclass, field, replace

import numpy as np
import torch
from scipy import ndimage

from molgrad_studio.errors import PhotoError
from molgrad_studio.estimation.camera.comparison import JUDGED_SIDE, Comparison, Movement
from molgrad_studio.estimation.camera.movement import drawn_by_lights, find_movement, improved
from molgrad_studio.estimation.camera.multiscale import STAGE
from molgrad_studio.estimation.camera.shake import faded, helps_the_frame, layer_of
from molgrad_studio.estimation.camera.tidying import centred, distinct
from molgrad_studio.estimation.camera.tuning import Tuning
from molgrad_studio.estimation.crop import Crop
from molgrad_studio.estimation.estimate import LOOKS_SHARP, NO_DETAIL, NOTHING_HELPS, SHARPENED, Estimate, describe
from molgrad_studio.estimation.focus import focus_layers, gentle_sharpening, judged_sizes
from molgrad_studio.estimation.judge.network import CELL, load_judge
from molgrad_studio.estimation.judge.verdicts import LEAST_BENEFIT, SURE, Judge, Verdict
from molgrad_studio.estimation.scene.mask import SceneMask
from molgrad_studio.estimation.subject import SMALLEST_REGION, WINDOW_SIDE, extent_of, movement_at
from molgrad_studio.imaging.colour.transfer import SRGB, TransferCurve
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.psf.field import BlurField, Layer, as_bytes
from molgrad_studio.psf.path import CameraPath
from molgrad_studio.runtime.devices import CPU
from molgrad_studio.runtime.jobs import Job, Progress, as_part, as_quiet_part

FAINTEST_DETAIL = 0.004  # a standard deviation
LEAST_MOVED, LEAST_BLURRED = 0.4, 0.4  # shares of the picture
ALL_BLURRED = 0.9  # then a shake is sought in any case, for a compact one can pass for missed focus
LEAST_PROMISE = 0.12  # the share of a window that moved and is unexplained
CLEAR_LEAD = 0.5  # dB by which a thing's own movement must beat the blur around it
MOST_THINGS = 2
ALTERNATIVES = 4


@dataclass(frozen=True, slots=True, eq=False)
class Question:
    region: Region | None = None  # where to look first
    curve: TransferCurve = SRGB  # from the photo's values to linear light
    sharpen: bool = False  # gently and everywhere, without looking for a blur
    judge: str = "default"
    device: torch.device = CPU
    seed: Array | None = None  # a kernel that the user has pointed out, from which the path is grown
    tuning: Tuning = field(default_factory=Tuning)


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
    found, comparison = yield from as_part(_movements(judge, searched, question), 0, 0.7)
    layers = yield from as_part(_layers(judge, found, comparison, question), 0.7, 1)
    blur = BlurField.largest_first(layers)
    alternatives = tuple(distinct((centred(movement.path.kernel) for movement in found), ALTERNATIVES))
    if not blur.layers:
        sharp = judge.blur_map.blurriness < LEAST_BLURRED
        return Estimate(LOOKS_SHARP if sharp else NOTHING_HELPS, alternatives=alternatives)
    return Estimate(describe(blur, (scene.box.height, scene.box.width)), blur, alternatives=alternatives)


def _area_to_search(picture: Crop, region: Region | None, scene: Region) -> Crop:
    if region is None:
        return picture
    if min(region.within(scene)[2:]) < SMALLEST_REGION:
        raise PhotoError("The area chosen for finding the blur is too small, or lies outside the photo.")
    return picture.part(region.within(scene).relative_to(scene))


def _movements(judge: Judge, searched: Crop, question: Question) -> Job[tuple[list[Movement], Comparison]]:
    """Of the whole frame, the best first. What the user points out is where the search starts."""
    comparison, tuning = Comparison(judge), question.tuning
    if question.seed is not None:
        found = [Movement(CameraPath.of(question.seed))]
    elif searched is not judge.picture:
        found = yield from as_part(find_movement(searched, Comparison(judge.about(searched)), False, tuning), 0, 0.5)
    elif _looks_moved(comparison) or comparison.blur_maps[-1].blurriness > ALL_BLURRED:
        return (yield from find_movement(judge.picture, comparison, True, tuning)), comparison
    else:
        return [], comparison
    grown = yield from as_part(improved(judge.picture, found[0], comparison, True, tuning), 0.5, 1)
    return [grown, *found], comparison


def _looks_moved(comparison: Comparison) -> bool:
    return max(seen.share_moved() for seen in comparison.blur_maps) > LEAST_MOVED


def _layers(judge: Judge, found: list[Movement], comparison: Comparison, question: Question) -> Job[list[Layer]]:
    """The camera's shake, or else missed focus; and then the things that neither explains."""
    if question.seed is not None:
        return [layer_of(found[0], comparison)]
    moved, focus = None, None
    if found and comparison.has_support(found[0].path):
        layer = layer_of(found[0], comparison)
        verdict = judge.verdict(layer.path, as_proof=True)
        if _looks_moved(comparison):
            moved = layer, verdict
        else:
            focus = yield from as_part(_focus(judge), 0, 0.2)
        beats_focus = focus is None or verdict.mean(verdict.gain - focus[1]) > 0
        if beats_focus and (yield from as_part(helps_the_frame(layer, verdict, comparison), 0.2, 0.4)):
            explained = (verdict.gain + CLEAR_LEAD).clip(0)  # only a place that it harms is open to another movement
            return (yield from _with_things(judge, [faded(layer, verdict)], explained, None, question))
    if drawn := drawn_by_lights(found, comparison):
        return [layer_of(drawn, comparison)]
    if judge.blur_map.share_moved() > ALL_BLURRED:  # to treat some of it would leave a face or a word half blurred
        return []
    layers, explained = focus or (yield from as_part(_focus(judge), 0.4, 0.5))
    return (yield from _with_things(judge, layers, explained, moved, question))


def _focus(judge: Judge) -> Job[tuple[list[Layer], Array]]:
    """Also their gain."""
    sizes = yield from judged_sizes(judge)
    return focus_layers(sizes), np.max([np.zeros(judge.grid), *(size.verdict.gain for size in sizes)], 0)


def _with_things(
    judge: Judge, layers: list[Layer], explained: Array, first: tuple[Layer, Verdict] | None, question: Question
) -> Job[list[Layer]]:
    """With those that moved by themselves, each over its whole extent. `explained` is the layers' gain.

    A movement that did not help the whole frame is tried `first`.
    """
    seen, cells = judge.blur_map, WINDOW_SIDE // CELL
    unvisited = np.ones(judge.grid) * (question.region is None)
    for turn in range(MOST_THINGS):
        wanted = seen.moved * seen.evidence * unvisited * (explained < CLEAR_LEAD)
        promise = ndimage.uniform_filter(wanted, cells * 2 // 3, mode="constant")
        found = None if turn else first
        if found is None:
            if promise.max() < LEAST_PROMISE:
                break
            row, column = divmod(int(promise.argmax()), judge.grid[1])
            Region(column, row, 1, 1).grown(cells // 2).within(Region.covering(unvisited)).cut(unvisited)[:] = 0
            x, y = (round(cell * CELL / judge.frame_scale) for cell in (column, row))
            searching = movement_at(judge, x, y, question.tuning)
            start, end = (0.5 + done / MOST_THINGS / 2 for done in (turn, turn + 1))
            found = yield from as_quiet_part(searching, start, end, STAGE)
        if found is None:
            continue
        layer, verdict = found
        extent = extent_of(verdict, explained + CLEAR_LEAD * (explained > 0))
        if verdict.mean(extent * (verdict.gain - explained - SURE)) > LEAST_BENEFIT:
            own = replace(layer, weights=as_bytes(extent), guarded=verdict.sampled)
            layers = [*(other.without(extent) for other in layers), own]
            explained = explained + extent * (verdict.gain - explained)
    return layers
