"""The blur of what the user has pointed at, and how far that blur extends."""

import numpy as np
from scipy import ndimage

from molgrad_studio.errors import KernelError
from molgrad_studio.estimation.allotment import DOUBTFUL, SURE
from molgrad_studio.estimation.blur import SMALLEST_REGION
from molgrad_studio.estimation.cepstral_score import cepstral_score
from molgrad_studio.estimation.judge import Judge
from molgrad_studio.estimation.layers import layer_of
from molgrad_studio.estimation.local_blurs import Judged, Survey
from molgrad_studio.estimation.main_blur import find_main_blur
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.psf.field import Layer
from molgrad_studio.runtime.jobs import Job, as_part

WINDOW_SIDE = 280  # pixels at the scale of the whole frame
RIVALS = 3  # of the shakes found in the window, those that are judged over the whole picture
POINTED_AT = 3.0  # cells around the click
NEAR_ENOUGH = 0.6  # of the best gain at a place: with less, the place has another blur
NOTHING_HERE = "No blur that was tried would help there. Click nearer a blurred edge, or choose a blur by hand."


def find_subject(judge: Judge, x: int, y: int) -> Job[Layer]:
    """(x, y) is a place in the judge's picture. The layer's weights are the extent."""
    whole = Region.covering(judge.picture.source)
    window = Region(x, y, 1, 1).grown(round(WINDOW_SIDE / 2 / judge.frame_scale)).within(whole)
    if min(window[2:]) < SMALLEST_REGION:
        raise KernelError("There is too little of the photo around that place to find a blur in.")
    around = judge.about(judge.picture.part(window))
    score = cepstral_score(around.picture.richest(2 * WINDOW_SIDE))
    ranked = yield from as_part(find_main_blur(around, score), 0, 0.6)
    survey = Survey(judge)
    for candidate in ranked[:RIVALS]:
        survey.add(candidate)
    yield from as_part(survey.add_softnesses(), 0.7, 0.7)
    yield from as_part(survey.add_discs(), 0.75, 1)
    tried = survey.judged
    rows, columns = np.indices(judge.grid) + 0.5
    distance = np.hypot(rows - y * judge.grid[0] / whole.height, columns - x * judge.grid[1] / whole.width)
    nearness = np.exp(-0.5 * (distance / POINTED_AT) ** 2)
    best = max(tried, key=lambda j: float((j.prospect.gain * nearness).sum()))
    tried = [judged for judged in tried if judged is best or not _is_free(judged)]
    extent = _extent(best, tried, distance < POINTED_AT)
    if not extent.any():
        raise KernelError(NOTHING_HERE)
    return layer_of(best, extent, score, wary=False)


def _is_free(judged: Judged) -> bool:
    """Whether every pixel of its kernel was fitted."""
    return judged.candidate.kind in ("shake", "lights")


def _extent(best: Judged, all_judged: list[Judged], pointed_at: Array) -> Array:
    """The places, joined to the click, where this blur helps and no other helps much more."""
    gain = best.prospect.gain
    its_own = (gain > DOUBTFUL) & (gain > NEAR_ENOUGH * np.max([judged.prospect.gain for judged in all_judged], 0))
    # Thin bridges would lead into the background, and flat places say nothing of how the parts are joined.
    firm = ndimage.grey_opening(its_own & (ndimage.gaussian_filter(best.prospect.evidence, 1.5) > 0.15), 3)
    joined = ndimage.binary_propagation(firm & pointed_at, mask=firm)
    whole = ndimage.binary_fill_holes(ndimage.binary_dilation(joined, mask=its_own)) & (gain > -SURE / 3)
    extent: Array = (2 * ndimage.gaussian_filter(whole.astype(np.float32), 1) - 0.7).clip(0, 1)
    return extent
