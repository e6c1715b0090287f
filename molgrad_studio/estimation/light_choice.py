"""Did the blur act in linear light, or on the stored values?"""

from molgrad_studio.estimation.cepstral_score import cepstral_score
from molgrad_studio.estimation.crop import richest_region
from molgrad_studio.imaging.transfer import SRGB
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.runtime.jobs import Job, Progress

SIDE = 400
HANDICAP = 0.01  # in linear light a few bright places rule the spectrum, which lowers any match
ESTIMATE_HANDICAP = 0.035  # an estimated kernel was fitted to the stored values, which favours them further


def blur_acts_in_linear_light(pixels: Array, kernel: Array, estimated: bool) -> Job[bool]:
    """A kernel's dips in the spectrum are deepest where the blur is a true convolution."""
    crop = richest_region(pixels, max(SIDE, 3 * max(kernel.shape))).cut(pixels)
    yield Progress("Studying the light", 0)
    stored = cepstral_score(crop).match(kernel)
    yield Progress("Studying the light", 0.5)
    linear = cepstral_score(SRGB.to_light(crop)).match(kernel)
    return linear > stored - (ESTIMATE_HANDICAP if estimated else HANDICAP)
