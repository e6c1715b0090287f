"""Open borders: pad a photo, and fill the padding so that the whole is a plausible periodic blurred image."""

import torch
import torch.nn.functional as F
from torch import Tensor

from molgrad_studio.blur.operator import Shape, fast_length, filtered, gradient_power, kernel_spectrum, power, shape_of
from molgrad_studio.imaging.arrays import Array
from molgrad_studio.runtime.jobs import Job, Progress

FILL_STEPS = 30
GRADIENT_VARIANCE = 0.0035  # of a typical sharp photo
LEAST_PADDING = 16  # keeps the denoiser from seeing one edge across the other


def padded_shape(shape: Shape, kernel_shape: tuple[int, ...], stride: int) -> Shape:
    rows, columns = (
        fast_length(length + max(extent + 3, LEAST_PADDING), stride)
        for length, extent in zip(shape, kernel_shape, strict=True)
    )
    return rows, columns


def pad_smoothly(image: Tensor, shape: Shape) -> Tensor:
    """Grow an image at the bottom and right, fading from each edge into the opposite one."""
    height, width = shape_of(image)
    padded = F.pad(image, [0, shape[1] - width, 0, shape[0] - height])
    for view, used in ((padded, height), (padded.transpose(-1, -2), width)):
        ramp = torch.linspace(0, 1, view.shape[-2] - used + 2, dtype=image.dtype, device=image.device)[1:-1, None]
        view[..., used:, :] = torch.lerp(view[..., used - 1 : used, :], view[..., :1, :], ramp)
    return padded


def quick_draft(image: Tensor, kernel: Array, noise: float) -> Tensor:
    """Wiener's estimate under the same Gaussian model as the padding, with the padding left on."""
    padded = pad_smoothly(image, padded_shape(shape_of(image), kernel.shape, 2))
    spectrum = kernel_spectrum(kernel, shape_of(padded), padded)
    return filtered(padded, spectrum.conj() / (power(spectrum) + _roughness(padded, noise)))


def open_borders(image: Tensor, kernel: Array, noise: float, stride: int, steps: int = FILL_STEPS) -> Job[Tensor]:
    """The padding that is likeliest under a Gaussian model of the sharp photo, by conjugate gradients."""
    height, width = shape_of(image)
    shape = padded_shape((height, width), kernel.shape, stride)
    padded = pad_smoothly(image, shape)
    del image
    roughness = _roughness(padded, noise)
    cost = roughness / (power(kernel_spectrum(kernel, shape, padded)) + roughness)

    def pull(values: Tensor) -> Tensor:
        pulled = filtered(values, cost)
        pulled[:height, :width] = 0
        return pulled

    for index, channel in enumerate(padded[0]):
        residual = pull(channel).neg_()
        direction, size = residual.clone(), _dot(residual, residual)
        for step in range(steps):
            yield Progress("Preparing the borders", (index + step / steps) / padded.shape[1])
            pulled = pull(direction)
            curvature = _dot(direction, pulled)
            if min(size, curvature) < 1e-20:
                break
            channel.add_(direction, alpha=size / curvature)
            residual.sub_(pulled, alpha=size / curvature)
            size, earlier = _dot(residual, residual), size
            direction.mul_(size / earlier).add_(residual)
    return padded


def _roughness(image: Tensor, noise: float) -> Tensor:
    """The Gaussian model's price of each frequency, against the noise."""
    return gradient_power(shape_of(image), image) * (noise**2 / GRADIENT_VARIANCE)


def _dot(first: Tensor, second: Tensor) -> float:
    return float(torch.dot(first.flatten(), second.flatten()))
