"""Fitting a kernel to a guess at the sharp photo's gradients, and tidying it."""

from collections.abc import Iterable

import numpy as np
import torch
import torch.nn.functional as F
from scipy import ndimage, signal
from torch import Tensor

from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.fourier import fast_length, kernel_otf, power
from molgrad_studio.numerics.region import Region
from molgrad_studio.numerics.tensors import shape_of
from molgrad_studio.numerics.tiling import cut_periodic

FIT_STEPS = 40  # 24 would do for short shakes, but not for long ones


def fit_kernel(sharp: Tensor, blurred: Tensor, start: Array, ridge: float, uncertainty: Tensor | None = None) -> Array:
    fitted: Array = fit_kernels(sharp, blurred, torch.from_numpy(start).to(sharp), ridge, uncertainty).cpu().numpy()
    return fitted


def fit_kernels(
    sharp: Tensor, blurred: Tensor, start: Tensor, ridge: float, uncertainty: Tensor | None = None
) -> Tensor:
    """Nonnegative least squares between two stacks of gradients, over kernels of the shape of `start`.

    There may be a batch of pictures, after the stack's axis. `uncertainty` is the power spectrum of `sharp`'s error.
    """
    shape, (rows, columns) = shape_of(sharp), shape_of(start)
    edges = torch.fft.rfft2(sharp)
    energy = power(edges).sum(0) if uncertainty is None else power(edges).sum(0) + uncertainty
    # Only small lags matter, so the iterations run on a small grid.
    autocorrelation = _around_origin(torch.fft.irfft2(energy, shape), 2 * rows - 1, 2 * columns - 1)
    cross = _around_origin(torch.fft.irfft2((edges.conj() * torch.fft.rfft2(blurred)).sum(0), shape), rows, columns)
    grid = fast_length(2 * rows - 1), fast_length(2 * columns - 1)
    curvature = kernel_otf(autocorrelation, grid).real + ridge
    stiffness = (autocorrelation[..., rows - 1, columns - 1, None, None] + ridge) / 2
    inverse = 1 / (curvature.clamp(min=0) + stiffness)
    padding = [0, grid[1] - columns, 0, grid[0] - rows]
    target, allowed, kernel = (F.pad(part, padding) for part in (cross, torch.ones_like(cross), start))
    dual = torch.zeros_like(kernel)
    for _ in range(FIT_STEPS):  # ADMM between the quadratic and the constraints
        free = torch.fft.irfft2(torch.fft.rfft2(torch.addcmul(target, stiffness, kernel - dual)) * inverse, grid)
        dual += torch.lerp(kernel, free, 1.6)
        kernel = dual.clamp(min=0) * allowed
        dual -= kernel
    fitted = kernel[..., :rows, :columns]
    light = fitted.sum((-2, -1), keepdim=True)
    return torch.where(light > 1e-6, fitted / light, start)


def _around_origin(periodic: Tensor, rows: int, columns: int) -> Tensor:
    return cut_periodic(periodic, Region(-(columns // 2), -(rows // 2), columns, rows))


def prune(kernel: Array, floor: float, speck: float) -> Array:
    """Drop values below `floor` of the peak, and islands with less than `speck` of the light."""
    kept = np.where(kernel >= floor * np.sort(kernel, axis=None)[-3:].mean(), kernel, 0)
    labels, _ = ndimage.label(kept > 0, np.ones((3, 3)))
    light = np.bincount(labels.ravel(), kept.ravel())
    kept = kept * (light >= min(speck * light.sum(), light.max()))[labels]
    pruned: Array = (kept / kept.sum()).astype(np.float32)
    return pruned


def recentre(kernel: Array, margin: int, largest: int) -> Array:
    """Put the centre of mass at the origin, with `margin` empty pixels around the light and odd sides."""
    rows, columns = np.nonzero(kernel)
    centre = np.rint(ndimage.center_of_mass(kernel)).astype(int)
    reach = [
        min(largest // 2, np.abs(places - middle).max() + margin)
        for places, middle in zip((rows, columns), centre, strict=True)
    ]
    padded = np.pad(kernel, [(reach[0],) * 2, (reach[1],) * 2])
    cut = padded[centre[0] : centre[0] + 2 * reach[0] + 1, centre[1] : centre[1] + 2 * reach[1] + 1]
    centred: Array = cut / cut.sum() if cut.sum() > 0 else kernel
    return centred


def centred(kernel: Array) -> Array:
    """With its centre of mass at the origin to a fraction of a pixel, so that restoring with it moves nothing."""
    kernel = recentre(kernel, 0, 2 * max(kernel.shape) + 1)
    offset = np.floor_divide(kernel.shape, 2) - ndimage.center_of_mass(kernel)
    if np.abs(offset).max() < 0.02:
        return kernel
    padded = np.pad(kernel, 1)
    moved = ndimage.shift(padded, offset, order=3, mode="grid-constant").clip(0) * ndimage.maximum_filter(padded > 0, 3)
    return recentre(moved.astype(np.float32), 0, max(moved.shape))


def resample(kernel: Array, factor: float) -> Array:
    if factor < 1:
        kernel = ndimage.gaussian_filter(np.pad(kernel, 2), 0.4 / factor, mode="constant")
    reach = [int(np.ceil(side // 2 * factor)) for side in kernel.shape]
    places = np.meshgrid(
        *(np.arange(-r, r + 1) / factor + side // 2 for r, side in zip(reach, kernel.shape, strict=True)), indexing="ij"
    )
    larger: Array = ndimage.map_coordinates(kernel, places, order=1, mode="grid-constant")
    return (larger / larger.sum()).astype(np.float32)


def likeness(first: Array, second: Array) -> float:
    """1 for kernels that are the same but for a shift."""
    first, second = (ndimage.gaussian_filter(np.pad(kernel, 2), 0.7) for kernel in (first, second))
    return float(signal.correlate(first, second).max() / (np.linalg.norm(first) * np.linalg.norm(second)))


def distinct(kernels: Iterable[Array], most: int) -> list[Array]:
    """The first few that are not like an earlier one."""
    kept: list[Array] = []
    for kernel in kernels:
        if len(kept) < most and all(likeness(kernel, other) < 0.95 for other in kept):
            kept.append(kernel)
    return kept
