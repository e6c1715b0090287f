"""The blur of one thing in the picture, and how far that thing extends."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from molgrad_studio.errors import KernelError
from molgrad_studio.estimation.camera.comparison import Comparison
from molgrad_studio.estimation.camera.movement import find_small_movement
from molgrad_studio.estimation.camera.shake import layer_of
from molgrad_studio.estimation.camera.tuning import Tuning
from molgrad_studio.estimation.focus import judged_sizes
from molgrad_studio.estimation.judge.verdicts import DOUBTFUL, Judge, Verdict
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.psf.field import Layer, as_bytes
from molgrad_studio.runtime.jobs import Job, as_part

SMALLEST_REGION = 48
WINDOW_SIDE = 280  # pixels at the scale of the whole frame
POINTED_AT = 3.0  # cells around a click
NEAR_ENOUGH = 0.6  # of the best gain at a place: with less, the place has another blur
FLAT = 0.15  # evidence below this says nothing of how the parts of a thing are joined
NOTHING_HERE = "No blur that was tried would help there. Click nearer a blurred edge, or choose a blur by hand."


def find_subject(judge: Judge, x: int, y: int) -> Job[Layer]:
    """What the user has pointed at. (x, y) is a place in the judge's picture. The layer's weights are the extent."""
    if min(window_at(judge, x, y)[2:]) < SMALLEST_REGION:
        raise KernelError("There is too little of the photo around that place to find a blur in.")
    moved = yield from as_part(movement_at(judge, x, y, Tuning()), 0, 0.7)
    sizes = yield from as_part(judged_sizes(judge), 0.7, 1)
    tried = [*((size.layer, size.verdict) for size in sizes), *([moved] if moved else [])]
    if not tried:
        raise KernelError(NOTHING_HERE)
    (rows, columns), (height, width) = np.indices(judge.grid) + 0.5, judge.picture.source.shape[:2]
    distance = np.hypot(rows - y * judge.grid[0] / height, columns - x * judge.grid[1] / width) / POINTED_AT
    layer, verdict = max(tried, key=lambda pair: float((pair[1].gain * np.exp(-(distance**2) / 2)).sum()))
    extent = extent_of(verdict, NEAR_ENOUGH * np.max([other.gain for _, other in tried], 0), distance < 1)
    if not extent.any():
        raise KernelError(NOTHING_HERE)
    return replace(layer, weights=as_bytes(extent))


def window_at(judge: Judge, x: int, y: int) -> Region:
    window = Region(x, y, 1, 1).grown(round(WINDOW_SIDE / 2 / judge.frame_scale))
    return window.moved_into(Region.covering(judge.picture.source))


def movement_at(judge: Judge, x: int, y: int, tuning: Tuning) -> Job[tuple[Layer, Verdict] | None]:
    """The verdict is over the whole picture."""
    around = judge.about(judge.picture.part(window_at(judge, x, y)))
    comparison = Comparison(around)
    found = yield from find_small_movement(around.picture, comparison, tuning)
    if not comparison.has_support(found.path):
        return None
    layer = layer_of(found, comparison)
    return layer, judge.verdict(layer.path, as_proof=True)


def extent_of(verdict: Verdict, to_beat: Array | float, seeds: Array | bool = True) -> Array:
    """From 0 to 1: the places, joined to the seeds, where a blur helps by more than `to_beat`. It has no holes."""
    its_own = verdict.gain > np.maximum(DOUBTFUL, to_beat)
    firm = ndimage.grey_opening(its_own & (ndimage.gaussian_filter(verdict.evidence, 1.5) > FLAT), 3)
    joined = ndimage.binary_propagation(firm & seeds, mask=firm)
    whole = ndimage.binary_fill_holes(ndimage.binary_dilation(joined, mask=its_own)) & (verdict.gain > -DOUBTFUL)
    extent: Array = (2 * ndimage.gaussian_filter(whole.astype(np.float32), 1) - 0.7).clip(0, 1)
    return extent
