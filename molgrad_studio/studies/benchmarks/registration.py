"""Scoring a result against a truth that was shot separately, and so lies a little differently."""

import itertools

import numpy as np
from scipy import ndimage, signal

from molgrad_studio.imaging.arrays import to_grey
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.numerics.arrays import Array

REACH, QUARTERS = 10, np.arange(-4, 5) / 4


def psnr_at_best_shift(estimate: Array, truth: Array, border: int) -> float:
    """To a quarter of a pixel, with linear interpolation. A kernel is only defined up to a shift."""
    inner = np.s_[border:-border, border:-border]

    def score(shift: tuple[float, float]) -> float:
        moved = ndimage.shift(estimate, (*shift, 0)[: estimate.ndim], order=1, mode="nearest")
        return psnr(moved[inner], truth[inner])

    reach = range(-min(REACH, border - 1), min(REACH, border - 1) + 1)
    down, across = max(
        itertools.product(reach, reach), key=lambda s: psnr(np.roll(estimate, s, (0, 1))[inner], truth[inner])
    )
    return max(map(score, itertools.product(down + QUARTERS, across + QUARTERS)))


def psnr_after_affine_fit(estimate: Array, truth: Array, border: int) -> float:
    """The truth is moved onto the estimate by an affine map, and the estimate is given the best overall gain."""
    fixed, moving = to_grey(estimate), to_grey(truth)
    places = np.indices(fixed.shape)[:, border:-border, border:-border].reshape(2, -1)
    terms = np.vstack([np.ones(places.shape[1]), places / np.reshape(fixed.shape, (2, 1)) - 0.5])
    warp, few = np.pad(_rough_shift(fixed, moving)[:, None], [(0, 0), (0, 2)]), np.s_[:, ::7]
    for sigma in np.repeat([4, 2, 1], 6):
        target, source = (ndimage.gaussian_filter(grey, sigma) for grey in (fixed, moving))
        at = places[few] + warp @ terms[few]
        value, *slopes = (
            ndimage.map_coordinates(part, at, order=1, mode="nearest") for part in (source, *np.gradient(source))
        )
        system = np.vstack([*(slope * terms[few] for slope in slopes), value]).T
        warp += np.linalg.lstsq(system, target[tuple(places[few])] - value)[0][:6].reshape(2, 3)
    at = places + warp @ terms
    seen = ((at >= 0) & (at <= np.reshape(fixed.shape, (2, 1)) - 1)).all(0)
    wanted = np.stack(
        [ndimage.map_coordinates(c, at[:, seen], mode="nearest") for c in np.moveaxis(np.atleast_3d(truth), 2, 0)], 1
    )
    found = np.atleast_3d(estimate)[tuple(places[:, seen])].clip(0, 1)
    return float(
        -10 * np.log10(np.mean(np.square(found * (np.vdot(found, wanted) / np.vdot(found, found)) - wanted)) + 1e-10)
    )


def _rough_shift(fixed: Array, moving: Array) -> Array:
    first, second = (grey - ndimage.gaussian_filter(grey, 12) for grey in (moving, fixed))
    overlap = signal.correlate(first, second, "same", "fft")
    return np.subtract(np.unravel_index(overlap.argmax(), overlap.shape), np.floor_divide(overlap.shape, 2)).astype(
        float
    )
