"""Defocus and straight motion, whose few numbers can be searched for."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import ndimage

from molgrad_studio.estimation.cepstral_score import CepstralScore
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.psf.kernels import disk_kernel, motion_kernel
from molgrad_studio.runtime.jobs import Job, Progress

PEAKS = 4
NEAR_DEGREES, NEAR_FACTOR = 25, 1.7


def search_disk(score: CepstralScore, largest: int) -> Job[tuple[float, ...]]:
    """The best radius."""
    radii = np.exp(np.arange(math.log(1.8), math.log(max(2, largest / 2)), 0.06))
    return _search(lambda p: score.match(disk_kernel(max(p[0], 0.5))), [(r,) for r in radii], lambda p: (0.03 * p[0],))


def search_motion(
    score: CepstralScore, largest: int, guess: tuple[float, float] | None = None
) -> Job[tuple[float, ...]]:
    """The best length and angle, perhaps near a guess. A streak leaves a cepstral dip, as far out as it is long."""
    cepstrum: Array = score.cepstrum().cpu().numpy()
    reach = min(largest, min(score.shape) // 2 - 1)
    near = ndimage.gaussian_filter(np.roll(cepstrum, (reach, reach), (0, 1))[: 2 * reach + 1, : 2 * reach + 1], 0.7)
    up, across = reach - np.arange(2 * reach + 1)[:, None], np.arange(2 * reach + 1) - reach
    lengths, angles = np.hypot(up, across), np.degrees(np.arctan2(up, across))
    dips = (near == ndimage.minimum_filter(near, 5)) & (lengths >= 3) & (angles >= 0) & (angles < 180)
    if guess is not None:
        turn = np.abs((angles - guess[1] + 90) % 180 - 90)
        dips &= (turn < NEAR_DEGREES) & (lengths < NEAR_FACTOR * guess[0]) & (lengths > guess[0] / NEAR_FACTOR)
    deepest = np.argsort(np.where(dips, near * lengths**0.25, np.inf), axis=None)[:PEAKS]
    starts = [(max(3.0, lengths.flat[i]), angles.flat[i]) for i in deepest if dips.flat[i]]
    starts.append(guess or (3.0, 0.0))
    return _search(lambda p: score.match(motion_kernel(max(p[0], 1), p[1])), starts, lambda p: (1.0, 60 / p[0]))


def _search(
    gain: Callable[[tuple[float, ...]], float],
    starts: Sequence[tuple[float, ...]],
    first_steps: Callable[[tuple[float, ...]], tuple[float, ...]],
) -> Job[tuple[float, ...]]:
    """Try every start, then climb from the best with ever smaller steps."""
    best, highest = starts[0], -math.inf
    for start in starts:
        if (found := gain(start)) > highest:
            best, highest = tuple(map(float, start)), found
        yield Progress("Searching", 0)
    for share in (1, 1, 0.5, 0.25):
        for axis, step in enumerate(first_steps(best)):
            for sign in (1, -1):
                trial = tuple(value + sign * share * step * (i == axis) for i, value in enumerate(best))
                if (found := gain(trial)) > highest:
                    best, highest = trial, found
                yield Progress("Searching", 0)
    return best
