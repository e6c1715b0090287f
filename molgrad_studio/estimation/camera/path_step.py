"""Fitting a path to a guess at the sharp gradients of every tile, by nonnegative least squares.

The normal equations depend only on differences of roll and shift. So they are a convolution in three dimensions, whose
cost does not grow with the number of tiles.
"""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from molgrad_studio.estimation.camera.tiles import Tiles
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.conjugate_gradients import conjugate_gradients
from molgrad_studio.numerics.fourier import fast_length, power
from molgrad_studio.numerics.neighbourhoods import gradients
from molgrad_studio.numerics.region import Region
from molgrad_studio.numerics.tiling import cut_periodic
from molgrad_studio.psf.path import CameraPath, roll_phases
from molgrad_studio.runtime.jobs import finish

MOST_WEIGHT = 2  # of a tile, against the median one
# Rounds of choosing the values that are free, and steps of conjugate gradients on those. A path that rolls has far more
# values, so it stops earlier, before it fits the noise.
EFFORT, ROLLING_EFFORT = (4, 7), (3, 6)


def fit_path(
    tiles: Tiles, edges: Tensor, path: CameraPath, otfs: Tensor, ridge: float, doubt: Tensor | float = 0.0
) -> CameraPath:
    """`edges` is the guess, 2 x tiles, and `doubt` the power spectrum of its error. `otfs` are the path's own."""
    sharp, seen = torch.fft.rfft2(edges), gradients(tiles.blurred)
    # Where nothing valid was seen, the target is what the path explains already. So those places cast no vote.
    explained = torch.fft.irfft2(sharp * otfs, tiles.shape)
    misfit = (seen - explained).mul_(tiles.valid)
    # A tile that fits badly may show a subject with a blur of its own.
    unexplained = misfit.square().sum((0, 2, 3)) / ((seen * tiles.valid).square().sum((0, 2, 3)) + 1e-6) + 1e-6
    weights = (unexplained.median() / unexplained).clamp(max=MOST_WEIGHT)[:, None, None]
    energy = weights * (power(sharp).sum(0) + doubt)
    cross = weights * (sharp.conj() * torch.fft.rfft2(explained + misfit)).sum(0)
    rolls, rows, columns = path.exposure.shape
    ahead = _over_tiles(energy, tiles, path, path.step * np.arange(rolls), 2 * rows - 1, 2 * columns - 1)
    autocorrelation = torch.cat([ahead[1:].flip(0, 1, 2), ahead])
    target = _over_tiles(cross, tiles, path, path.angles, rows, columns)
    start = torch.from_numpy(path.exposure).to(edges)
    return replace(
        path, exposure=fit_exposures(autocorrelation[None], target[None], start[None], ridge)[0].cpu().numpy()
    )


def _over_tiles(spectra: Tensor, tiles: Tiles, path: CameraPath, angles: Array, rows: int, columns: int) -> Tensor:
    """For each angle, the sum of the tiles' correlations, each moved back by what that roll does to its tile."""
    down, across = roll_phases(path.arms(tiles.places), -angles, tiles.shape, spectra.real)
    sums = [(spectra * down[:, index]).mul_(across[:, index]).sum(0) for index in range(len(angles))]
    return around_origin(torch.fft.irfft2(torch.stack(sums), tiles.shape), rows, columns)


def around_origin(periodic: Tensor, rows: int, columns: int) -> Tensor:
    return cut_periodic(periodic, Region(-(columns // 2), -(rows // 2), columns, rows))


def fit_exposures(autocorrelation: Tensor, target: Tensor, start: Tensor, ridge: float) -> Tensor:
    """A batch of them, B x rolls x h x w. The `ridge` is a share of the autocorrelation's peak."""
    axes, (rolls, rows, columns) = (1, 2, 3), start.shape[1:]
    grid = [fast_length(side) for side in autocorrelation.shape[1:]]
    peak = autocorrelation.amax(axes, keepdim=True) + 1e-9
    curvature, target = torch.fft.rfftn(autocorrelation / peak, grid, axes), target / peak

    def normal(values: Tensor) -> Tensor:
        product: Tensor = torch.fft.irfftn(torch.fft.rfftn(values, grid, axes).mul_(curvature), grid, axes)
        return product[:, rolls - 1 :, rows - 1 :, columns - 1 :][:, :rolls, :rows, :columns] + ridge * values

    exposure, (rounds, steps) = start.clone(), ROLLING_EFFORT if rolls > 1 else EFFORT
    for _ in range(rounds):
        residual = target - normal(exposure)
        free = (exposure > 0) | (residual > 0)
        finish(conjugate_gradients(lambda d, free=free: normal(d) * free, exposure, residual * free, steps))  # type: ignore[misc]
        exposure.clamp_(min=0)
    light = exposure.sum(axes, keepdim=True)
    return torch.where(light > 1e-6, exposure / light, start)
