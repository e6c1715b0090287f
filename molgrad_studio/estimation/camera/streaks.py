"""Straight motion and double images, whose length and angle stand out in the cepstrum."""

from functools import cache

import numpy as np
from scipy import ndimage

from molgrad_studio.estimation.camera.cepstral_score import CepstralScore
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.psf.kernels import motion_kernel, trace_path
from molgrad_studio.psf.path import CameraPath
from molgrad_studio.runtime.jobs import Job, Progress

DIP_FADING, PEAK_FADING = 0.25, 1.0  # the powers of the length by which each is made up for
PEAKS, SHORTEST, SHORTEST_ECHO = 4, 3.0, 15.0
SMOOTHING = 0.7  # pixels, of the cepstrum
STEPS = (1, 1, 0.5, 0.25)  # pixels by which a streak's end is moved, in turn


def find_streak(score: CepstralScore, largest: int) -> Job[CameraPath]:
    """A streak leaves a cepstral dip, as far out as it is long. The best of the deepest dips is then adjusted."""
    deepest = _extremes(score, largest, -1, SHORTEST)
    match = cache(lambda end: score.match(_streak(end)))
    best = max([*deepest, SHORTEST], key=match)
    for step in STEPS:
        yield Progress("Searching", 0)
        best = max((best + step * move for move in (0, 1, -1, 1j, -1j)), key=match)
    return _streak(best)


def find_echo(score: CepstralScore, largest: int) -> CameraPath:
    """A camera that rested at both ends of its path left a double image, and that a cepstral peak. It is a start."""
    end = next(iter(_extremes(score, largest, 1, SHORTEST_ECHO)), SHORTEST_ECHO)
    ends = np.array([-end, end]) / 2
    return CameraPath.of(trace_path(-ends.imag, ends.real, np.ones(2)))


def _extremes(score: CepstralScore, largest: int, sign: int, shortest: float) -> Array:
    """The cepstrum's highest peaks or its deepest dips, each as across + i·up."""
    reach = min(largest, min(score.shape) // 2 - 1)
    side, cepstrum = 2 * reach + 1, sign * score.cepstrum().cpu().numpy()
    near = ndimage.gaussian_filter(np.roll(cepstrum, (reach, reach), (0, 1))[:side, :side], SMOOTHING)
    ends = np.arange(side) - reach + 1j * (reach - np.arange(side))[:, None]
    peaks = (near == ndimage.maximum_filter(near, 5)) & (np.abs(ends) >= shortest) & (ends.imag >= 0)
    return np.asarray(
        ends[peaks][np.argsort(-(near * np.abs(ends) ** (DIP_FADING if sign < 0 else PEAK_FADING))[peaks])[:PEAKS]]
    )


def _streak(end: complex) -> CameraPath:
    return CameraPath.of(motion_kernel(max(abs(end), 1), float(np.angle(end, deg=True))))
