"""Bringing data of any scale to the range that the models were trained for."""

from dataclasses import dataclass

import numpy as np

from molgrad_studio.imaging.colour.levels import BODY_PERCENTILE, UNIT, Levels, full_scale, thinned
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.solver.problem.noise import measure_noise

DIM_SPAN, STRETCHED_SPAN, STRETCHED_BLACK = 0.2, 0.6, 0.1  # of the body of the picture
LOUDEST_NOISE, BRIGHTEST = 0.02, 300.0  # a stretch takes neither the noise nor the peak further than this


@dataclass(frozen=True, slots=True)
class Exposure:
    levels: Levels = UNIT  # the data's values that become 0 and 1
    clips_at: float | None = 1.0  # in that range; None if the data was not clipped
    noise_unit: float = 1.0  # the data's value that a given noise level is a share of

    def working_noise(self, noise: float) -> float:
        return min(1.0, noise * self.noise_unit / self.levels.span)

    def stated_noise(self, noise: float) -> float:
        return noise * self.levels.span / self.noise_unit


def find_exposure(pixels: Array, bits: int, excluded: Array | None = None) -> Exposure:
    """Ordinary photos stay as they are. Deep data is scaled to its device's white, and stretched if it is dim."""
    white, peak = full_scale(pixels, bits), float(pixels.max())
    levels = Levels(0, white)
    if bits > 8 and (excluded is None or not thinned(excluded).all()):
        sample = thinned(pixels) if excluded is None else thinned(pixels)[~thinned(excluded)]
        low, high = np.percentile(sample, [0.02, BODY_PERCENTILE]).tolist()
        signed = low < -STRETCHED_BLACK * white
        if signed or (high - low < DIM_SPAN * white and peak > low):
            noise = measure_noise(pixels, excluded)
            span = max((high - low) / STRETCHED_SPAN, noise / LOUDEST_NOISE, (peak - low) / BRIGHTEST)
            if span > 0 and (signed or span < white):
                black = low - STRETCHED_BLACK * span if low < 0 or high > span else 0.0
                levels = Levels(black, black + span)
    clipped = peak <= 1.001 * white
    return Exposure(levels, (white - levels.black) / levels.span if clipped else None, max(1.0, white))
