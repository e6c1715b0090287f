"""The blur of one thing, found inside its mask. Masks are booleans on any grid over the picture."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage, signal, special

from molgrad_studio.estimation.camera.comparison import FIRM_MATCH, Comparison, Movement
from molgrad_studio.estimation.camera.curves import find_curves
from molgrad_studio.estimation.camera.movement import SMALLEST_REGION, small_movements
from molgrad_studio.estimation.camera.multiscale import STAGE
from molgrad_studio.estimation.camera.shake import layer_of, rehearse
from molgrad_studio.estimation.camera.tidying import centred, resample
from molgrad_studio.estimation.focus.round_blur import round_blurs
from molgrad_studio.estimation.judge.verdicts import DOUBTFUL, SURE, Judge
from molgrad_studio.estimation.judge.zone import MARGIN, Zone, box_around
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.psf.field import Layer, as_bytes, enlarged
from molgrad_studio.psf.path import CameraPath
from molgrad_studio.runtime.jobs import Job, Progress, as_part

LEAST_MOVED = 0.3  # of a mask, for a movement to be sought in it
# A mask's edge makes Wiener's estimate ring, so the dips in the spectrum count for more than in a whole frame:
# so many dB for a match of 1. studies/benchmarks/subjects.py scores the outcome.
DECIBELS_PER_MATCH_INSIDE = 7.0
DECIBELS_PER_ENTROPY = 0.3  # of a kernel, in nats
FEATHER = 1.5  # cells of the mask's grid
REACH = 3.0  # a place is restored in full where the thing covered it for this part of the time: a third


def movement_inside(judge: Judge, mask: Array, guesses: Sequence[Movement] = ()) -> Job[tuple[Layer, bool] | None]:
    """Also whether it is to be believed. None if the thing is too small.

    A surface's own grain can pass for a movement, so the dips must match, and a real restoration is judged too.
    """
    if not mask.any():
        return None
    alone, box = judge_inside(judge, mask)
    if min(box[2:]) < SMALLEST_REGION + MARGIN:
        return None
    comparison = Comparison(alone)
    found = yield from as_part(small_movements(alone.picture, comparison), 0, 0.7)
    best, merit = yield from as_part(_likeliest([*found, *guesses], alone, comparison), 0.7, 0.75)
    if comparison.match(best.path) < FIRM_MATCH:
        return _in_place(best, comparison), False
    # A curve can be fitted to any spectrum, so it proves no movement, and must be plainly better to replace one.
    curves = yield from as_part(find_curves(comparison.score), 0.75, 0.8)
    curve, curves_merit = yield from as_part(_likeliest(list(map(Movement, curves)), alone, comparison), 0.8, 0.85)
    layer = _in_place(curve if curves_merit > merit + SURE else best, comparison)
    rehearsal = yield from as_part(rehearse(layer, alone, comparison), 0.85, 1)
    return layer, rehearsal.mean(rehearsal.gain) > DOUBTFUL


def _likeliest(movements: list[Movement], judge: Judge, comparison: Comparison) -> Job[tuple[Movement, float]]:
    """With its merit in dB. A smudge has the same dips as the thin trail inside it, so spread light counts against."""
    merits: dict[Movement, float] = {}
    for movement in movements:
        yield Progress(STAGE, len(merits) / len(movements))
        verdict, entropy = judge.verdict(movement.path, as_proof=True), special.entr(movement.path.kernel).sum()
        matched = DECIBELS_PER_MATCH_INSIDE * comparison.match(movement.path)
        merits[movement] = verdict.mean(verdict.gain) + matched - DECIBELS_PER_ENTROPY * entropy
    return max(merits.items(), key=lambda entry: entry[1])


def _in_place(movement: Movement, comparison: Comparison) -> Layer:
    """Unlike a whole frame, a thing must keep its place against the background, to a fraction of a pixel."""
    return replace(layer_of(movement, comparison), path=CameraPath.of(centred(movement.path.kernel)))


def judge_inside(judge: Judge, mask: Array) -> tuple[Judge, Region]:
    """One that heeds only the thing, and the part of the picture that it sees."""
    whole = Region.covering(judge.picture.source)
    box = box_around(mask, whole).grown(MARGIN).within(whole)
    return judge.about(judge.picture.part(box).without(enlarged(_opaque_part(judge, mask), box, whole) < 0.5)), box


def match_inside(judge: Judge, mask: Array, path: CameraPath) -> float:
    """How well the path's dips show in the spectrum of that part alone."""
    alone, box = judge_inside(judge, mask)
    return Comparison(alone).match(path.seen_from(box.left, box.top))


def _opaque_part(judge: Judge, mask: Array) -> Array:
    """A still background shows through a moved thing's rim, and would speak for no blur at all."""
    grid, depth = Region(0, 0, *judge.grid[::-1]), ndimage.distance_transform_edt(mask)
    spread = judge.blur_map.weighted(enlarged(mask, grid, grid)).mean_spread()
    return np.asarray(depth > min(spread * mask.shape[1] / judge.picture.source.shape[1], depth.max() / 2))


def blurs_inside(judge: Judge, mask: Array) -> Job[list[Layer]]:
    """For a mask that the user drew: the nearest blurs, the best first, whether or not any is to be believed."""
    zone = Zone.of(judge, mask)
    layers = [layer for layer, _ in (yield from as_part(round_blurs(zone), 0, 0.2))]
    if zone.blur_map.share_moved() < LEAST_MOVED:
        return layers
    found = yield from as_part(movement_inside(judge, mask), 0.2, 1)
    if found is not None:
        layers.insert(0 if found[1] or zone.blur_map.share_moved() > 1 - LEAST_MOVED else 1, found[0])
    return layers


def outlined(layer: Layer, mask: Array, width: int) -> Layer:
    """Over a thing, and as far as its blur smeared it. The picture is `width` pixels wide."""
    return replace(layer, weights=as_bytes(smeared(mask, layer.kernel, width)), outlined=True)


def smeared(mask: Array, kernel: Array, width: int) -> Array:
    """From 0 to 1. The mask may be soft."""
    mask, kernel = mask.astype(np.float32), resample(kernel, mask.shape[1] / width)
    padded = np.pad(mask, [(side // 2, side // 2) for side in kernel.shape], "edge")
    cover = ndimage.gaussian_filter(signal.fftconvolve(padded, kernel, "valid"), FEATHER)
    return np.asarray((REACH * cover).clip(0, 1), np.float32)
