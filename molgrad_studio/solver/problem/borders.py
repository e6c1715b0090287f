"""Pixels that were not observed, beyond a photo's borders or inside them, filled so that they do not ring."""

import math
from functools import partial

import torch
import torch.nn.functional as F
from torch import Tensor

from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.conjugate_gradients import conjugate_gradients
from molgrad_studio.numerics.fourier import fast_length, filtered, gradient_power, power
from molgrad_studio.numerics.neighbourhoods import gradients, gradients_adjoint
from molgrad_studio.numerics.tensors import Shape, shape_of, to_pixels, to_tensor
from molgrad_studio.operators.convolution import Convolution, Filter
from molgrad_studio.operators.sampling import Sampling
from molgrad_studio.operators.varying import Blurring, blur_operator
from molgrad_studio.psf.kernel_field import KernelField, Kernels
from molgrad_studio.runtime.jobs import Job, as_part

FILL_STEPS = 30
GRADIENT_VARIANCE = 0.0035  # of a typical sharp photo
THIN_PADDING = 0.2  # of the area; thinner padding is filled faster strip by strip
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


def pad_mirrored(image: Tensor, shape: Shape) -> Tensor:
    """The same with each edge's mirror image, which keeps the texture that a fade would draw out into streaks."""
    for axis, length in zip((-2, -1), shape, strict=True):
        used = image.shape[axis]
        steps = torch.arange(length - used, device=image.device)
        after, before = (
            image.index_select(axis, places.clamp(0, used - 1)) for places in (used - 1 - steps, steps.flip(0))
        )
        ramp = (3 * (steps + 0.5) / max(1, len(steps)) - 1).clamp(0, 1).to(image.dtype)
        image = torch.cat([image, torch.lerp(after, before, ramp[:, None] if axis == -2 else ramp)], axis)
    return image


def wiener_estimate(image: Tensor, kernel: Kernels, noise: float) -> Tensor:
    """Wiener's estimate under the same Gaussian model as the padding, with the padding left on."""
    padded = pad_smoothly(image, padded_shape(shape_of(image), kernel.shape, 2))
    blur = blur_operator(kernel, padded, shape_of(image))
    inverse = blur.filter(
        lambda otf, shape: otf.conj() / (power(otf) + _roughness(shape, padded, noise)), shape_of(padded)
    )
    return inverse(padded - blur.forward(padded)).add_(padded)


def fill_smoothly(image: Tensor, known: Tensor) -> Tensor:
    """Where `known` (H x W booleans) is false, means of ever wider surroundings take the place of the values."""
    if bool(known.all()) or not bool(known.any()):
        return image * known
    share = F.avg_pool2d(known[None, None].to(image.dtype), 2, ceil_mode=True)
    means = F.avg_pool2d(image * known, 2, ceil_mode=True) / share.clamp(min=1e-6)
    coarse = F.interpolate(fill_smoothly(means, share[0, 0] > 0), scale_factor=2, mode="bilinear")
    return torch.where(known, image, coarse[..., : image.shape[-2], : image.shape[-1]])


def filled_pixels(pixels: Array, excluded: Array | None) -> Array:
    """The same for an array. What the excluded pixels held has no effect on the result."""
    return pixels if excluded is None else to_pixels(fill_smoothly(to_tensor(pixels), torch.from_numpy(~excluded)))


def observed_mask(size: Shape, padded: Shape, excluded: Array | None) -> Tensor:
    """True at the pixels of a padded image that were observed."""
    known = torch.zeros(padded, dtype=torch.bool)
    known[: size[0], : size[1]] = True if excluded is None else torch.from_numpy(~excluded)
    return known


def open_borders(
    image: Tensor,
    kernel: Kernels,
    noise: float,
    stride: int,
    steps: int = FILL_STEPS,
    excluded: Array | None = None,
    fast: bool = False,
) -> Job[Tensor]:
    """The image padded. The padding and the excluded pixels get their likeliest values under a Gaussian model."""
    size = shape_of(image)
    shape = padded_shape(size, kernel.shape, stride)
    padded = pad_smoothly(image, shape)
    del image
    blur = blur_operator(kernel, padded, size)
    thin = excluded is None and math.prod(size) > (1 - THIN_PADDING) * math.prod(shape)
    if fast and thin and not isinstance(kernel, KernelField):
        cost = _cost(blur.otf, shape, padded, noise)
        for turn, axis in enumerate((-2, -1, -2)):  # the strips share a corner, so the first is filled twice
            filling = _fill_strip(padded, axis, size[axis], cost, steps)
            yield from as_part(filling, turn / 3, (turn + 1) / 3, "Preparing")
        return padded
    free = Sampling(observed_mask(size, shape, excluded).to(padded.device)).complement()
    price = _price(blur, padded, noise)

    def pull(values: Tensor) -> Tensor:
        return free.forward(price(values))

    count = padded.shape[1]
    for index, channel in enumerate(padded.split(1, 1)):
        filling = conjugate_gradients(pull, channel, pull(channel).neg_(), steps)
        yield from as_part(filling, index / count, (index + 1) / count, "Preparing")
    return padded


def _cost(otf: Tensor, shape: Shape, like: Tensor, noise: float) -> Tensor:
    """How unlikely each frequency is in a blurred picture."""
    roughness = _roughness(shape, like, noise)
    return roughness / (power(otf) + roughness)


def _price(blur: Blurring, like: Tensor, noise: float) -> Filter:
    """That cost as a filter. A field's filters act in windows, which would put a price on an even picture.

    So they act on its gradients, with the rest of the cost.
    """
    if isinstance(blur, Convolution):
        return blur.filter(partial(_cost, like=like, noise=noise), shape_of(like))
    weight = noise**2 / GRADIENT_VARIANCE
    of_slopes = blur.filter(lambda otf, shape: weight / (power(otf) + _roughness(shape, like, noise)), shape_of(like))
    return lambda values: gradients_adjoint(*of_slopes(gradients(values)))


def _fill_strip(padded: Tensor, axis: int, start: int, cost: Tensor, steps: int) -> Job[None]:
    """The same for the padding along one edge. Only lags within the strip matter there, so its transforms are small."""
    width = padded.shape[axis] - start
    period = fast_length(2 * width)
    lags = (torch.arange(period, device=padded.device) + width) % period - width
    taps = torch.fft.irfft2(cost, shape_of(padded)).index_select(axis, lags % padded.shape[axis])
    strip_cost = torch.fft.rfft2(taps).real

    def pull(values: Tensor) -> Tensor:
        return filtered(F.pad(values, [0, 0] * (axis == -2) + [0, period - width]), strip_cost).narrow(axis, 0, width)

    channels = padded.transpose(0, 1)
    residual = torch.cat([filtered(channel, cost).narrow(axis, start, width) for channel in channels.split(1)]).neg_()
    return conjugate_gradients(pull, channels.narrow(axis, start, width), residual, steps)


def _roughness(shape: Shape, like: Tensor, noise: float) -> Tensor:
    """The Gaussian model's price of each frequency, against the noise."""
    return gradient_power(shape, like) * (noise**2 / GRADIENT_VARIANCE)
