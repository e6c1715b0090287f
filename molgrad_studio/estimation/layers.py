"""From a chosen candidate to a layer. The worse its dips match the photo's spectrum, the more warily it is used."""

import numpy as np

from molgrad_studio.estimation.allotment import LEAST_WEIGHT
from molgrad_studio.estimation.cepstral_score import CepstralScore
from molgrad_studio.estimation.kernel_step import centred
from molgrad_studio.estimation.local_blurs import Judged
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.psf.field import FULL, Layer
from molgrad_studio.psf.kernels import as_kernel, trim_kernel

# Each is two matches, and the values at them.
NOISE_BY_MATCH = (0.3, 0.7), (0.014, 0.008)
AMOUNT_BY_MATCH = (0.2, 0.4), (0.75, 1.0)  # of a movement
POWER_BY_MATCH = (0.35, 0.6), (1.2, 0.85)  # of a shake: a doubtful one has false tails, and a good one's are too faint
TRAIL_NOISE = 0.022


def layer_of(judged: Judged, weights: Array, score: CepstralScore, wary: bool = True) -> Layer:
    """Unless it is `wary`, it has the weights as given."""
    kind, kernel, guarded = judged.candidate.kind, trim_kernel(centred(judged.candidate.kernel)), judged.verdict.sampled
    if kind == "lights":
        return Layer(kernel, "shake", as_bytes(weights), TRAIL_NOISE, rough=True, guarded=guarded)
    if kind == "softness":
        return Layer(kernel, kind, as_bytes(weights), guarded=guarded)
    match = score.match(kernel)
    if kind == "shake":
        kernel = trim_kernel(centred(as_kernel(judged.candidate.kernel ** np.interp(match, *POWER_BY_MATCH))))
    if wary and kind != "defocus":
        weights = weights * np.interp(match, *AMOUNT_BY_MATCH)
    return Layer(kernel, kind, as_bytes(weights), float(np.interp(match, *NOISE_BY_MATCH)), guarded=guarded)


def as_bytes(weights: Array) -> Array:
    rounded: Array = np.rint(FULL * weights * (weights > LEAST_WEIGHT / 2)).astype(np.uint8)
    return rounded
