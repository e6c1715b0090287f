"""Strided filter banks: their starting values, and fast analysis and synthesis."""

import math
from functools import cache

import torch
import torch.nn.functional as F
from torch import Tensor

# Channels. With AVX-512, oneDNN's own way with 12 outputs is the faster.
NARROW, WIDE = 4 if torch.backends.cpu.get_cpu_capability() == "AVX512" else 12, 96
OPPONENT_COLOURS = torch.tensor([[1.0, 1, 1], [1, 0, -1], [1, -2, 1]]) / torch.tensor([[3.0], [2], [6]]).sqrt()


def dct_bank(size: int) -> tuple[Tensor, Tensor]:
    """The orthonormal DCT times the opponent colours, less the three constant filters.

    Returns the filters (n x 3 x size x size) and each one's colour, row frequency and column frequency (n x 3).
    """
    steps = torch.arange(size)
    waves = torch.cos(math.pi * steps[:, None] * (steps + 0.5) / size)
    waves = waves / waves.norm(dim=1, keepdim=True)
    filters = torch.einsum("ac,uy,vx->auvcyx", OPPONENT_COLOURS, waves, waves).reshape(-1, 3, size, size)
    labels = torch.cartesian_prod(torch.arange(3), steps, steps)
    varying = labels[:, 1:].sum(1) > 0
    return filters[varying], labels[varying].float()


def oriented_frame(size: int, count: int) -> Tensor:
    """`count` zero-mean filters that form a tight frame: the DCT, with its lowest chequers split by orientation."""
    filters, labels = dct_bank(size)
    chequers = [i for i in labels[:, 1:].sum(1).argsort(stable=True).tolist() if labels[i, 1:].min() > 0]
    chequers.sort(key=lambda i: bool(labels[i, 0]))  # brightness before colour
    if not 0 <= count - len(filters) <= len(chequers):
        raise ValueError(f"filters of size {size} cannot make a frame of {count}")
    places = math.pi * (torch.arange(size) + 0.5) / size
    extra = []
    for index in chequers[: count - len(filters)]:
        colour, down, across = labels[index]
        sines = OPPONENT_COLOURS[int(colour), :, None, None] * torch.outer(
            (down * places).sin(), (across * places).sin()
        )
        sines = sines / sines.norm()
        extra.append((filters[index] - sines) / 2)
        filters[index] = (filters[index] + sines) / 2
    return tighten(torch.stack([*filters, *extra]))


def tighten(filters: Tensor) -> Tensor:
    """The zero-mean filters, mixed so that together with the constant ones they keep every block's energy."""
    basis = _zero_mean_basis(filters.shape[-1], filters.dtype, filters.device)
    rows = filters.flatten(1) @ basis.T
    factor = torch.linalg.cholesky_ex(rows.T @ rows).L
    tight: Tensor = torch.linalg.solve_triangular(factor, rows.T, upper=False).T @ basis
    return tight.reshape(filters.shape)


@cache
def _zero_mean_basis(size: int, dtype: torch.dtype, device: torch.device) -> Tensor:
    return dct_bank(size)[0].flatten(1).to(device, dtype)


def frame_bound(filters: Tensor) -> float:
    """The most by which these filters and the constant ones can raise a block's energy."""
    rows, area = filters.detach().flatten(1).cpu().double(), filters.shape[-1] ** 2
    constants = torch.block_diag(*[rows.new_full((area, area), 1 / area)] * 3)
    return float(torch.linalg.eigvalsh(rows.T @ rows + constants)[-1])


def bank_bound(filters: Tensor, stride: int) -> Tensor:
    """A proved upper bound on ‖W‖², where W is `analyse` on a periodic image of any size. It is differentiable.

    With the stride folded into channels, WᵀW is one small matrix M(ω) for each frequency. uᴴM(ω)u is a nonnegative
    trigonometric polynomial, so by Bernstein's inequality it cannot rise far between two of the sampled frequencies.
    """
    taps = F.pixel_unshuffle(filters, stride)
    degree = taps.shape[-1] - 1
    samples = max(1, min(24 * degree, 48 if taps.shape[1] <= 48 else 12))
    response = torch.fft.rfft2(taps, (samples, samples)).flatten(2).permute(2, 0, 1)
    with torch.no_grad():
        strongest = torch.linalg.eigvalsh(response.mH @ response)[:, -1].argmax()
    peak: Tensor = torch.linalg.eigvalsh(response[strongest].mH @ response[strongest])[-1]
    return peak / math.cos(math.pi * degree / (2 * samples)) ** 4


def channels_last(x: Tensor) -> Tensor:
    return x.contiguous(memory_format=torch.channels_last)


def analyse(x: Tensor, filters: Tensor, stride: int) -> Tensor:
    """Strided correlation without padding. Folding the stride into channels suits the CPU's vector units.

    A grey x stands for three equal colours.
    """
    filters = filters.sum(1, keepdim=True) if x.shape[1] == 1 else filters
    # Two copies along whole rows are several times faster than one that goes cell by cell, or than pixel_unshuffle.
    cells = x.to(filters.dtype).unflatten(3, (-1, stride)).unflatten(2, (-1, stride))
    planes = cells.permute(0, 1, 3, 5, 2, 4).contiguous().flatten(1, 3)
    return correlate(channels_last(planes), F.pixel_unshuffle(filters, stride))


def synthesise(coefficients: Tensor, filters: Tensor, stride: int) -> Tensor:
    """The adjoint of `analyse`."""
    cells = correlate_adjoint(coefficients, F.pixel_unshuffle(filters, stride)).unflatten(1, (-1, stride, stride))
    return cells.permute(0, 1, 4, 2, 5, 3).contiguous().flatten(4).flatten(2, 3)


def correlate(x: Tensor, weight: Tensor, bias: Tensor | None = None, padding: int = 0) -> Tensor:
    # Dilating a 1 x 1 filter changes nothing, but keeps torch on oneDNN, which on one thread is four times faster.
    dilation = 2 if weight.shape[-1] == 1 and x.device.type == "cpu" else 1
    return F.conv2d(x, weight, bias, padding=padding, dilation=dilation)


def correlate_adjoint(x: Tensor, weight: Tensor) -> Tensor:
    """The adjoint of `correlate` without padding."""
    outputs, size, flipped = weight.shape[1], weight.shape[-1], weight.transpose(0, 1).flip(2, 3)
    if size == 1 or outputs > NARROW or len(weight) < WIDE or x.device.type != "cpu":
        return correlate(x, flipped, padding=size - 1)
    # So few outputs would leave the vector units mostly idle. Each column of taps gets outputs of its own.
    columns = F.conv2d(x, flipped.permute(3, 0, 1, 2).flatten(0, 1)[..., None], padding=(size - 1, 0))
    *others, last = columns.split(outputs, 1)
    summed = F.pad(last, [0, size - 1])
    for shift, part in enumerate(reversed(others), 1):
        summed[..., shift : shift + x.shape[-1]] += part
    return summed


def log_energy(responses: Tensor) -> Tensor:
    """log(1 + r²), in two passes over memory. The responses may be used up."""
    if responses.requires_grad or responses.dtype != torch.float32:  # a coarser type would lose what is added to 1
        return responses.square().log1p_()
    return torch.addcmul(responses.new_ones(()), responses, responses, out=responses).log_()


def block_means(x: Tensor, size: int, stride: int) -> Tensor:
    """Means of size x size blocks, `stride` apart: the constant filters, up to a factor."""
    return _window_sums(_window_sums(x, -2, size, stride), -1, size, stride) / size**2


def block_means_adjoint(means: Tensor, size: int, stride: int) -> Tensor:
    reach = size // stride
    spread = F.pad(means / size**2, [reach - 1] * 4)
    spread = _window_sums(_window_sums(spread, -2, reach, 1), -1, reach, 1)
    return F.interpolate(spread, scale_factor=stride)


def _window_sums(x: Tensor, axis: int, size: int, stride: int) -> Tensor:
    windows = x.unfold(axis, size, stride).unbind(-1)
    return sum(windows[1:], windows[0])
