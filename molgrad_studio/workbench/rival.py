"""The paper's rivals: one unconstrained CNN, trained under four different penalties."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from molgrad_studio.errors import ModelError
from molgrad_studio.numerics.fourier import fft, filtered, inverse_fft, power
from molgrad_studio.numerics.tensors import shape_of
from molgrad_studio.numerics.tiling import with_periodic_margin
from molgrad_studio.priors.model import Positive
from molgrad_studio.priors.networks.filters import block_means, channels_last
from molgrad_studio.priors.networks.limits import check_convolutions
from molgrad_studio.storage.documents import Format
from molgrad_studio.storage.tensor_files import read_tensors, write_tensors

Tuning: TypeAlias = list[tuple[Positive, Positive, Positive]]  # a noise, and the level and data weight for it
# Each kind's name, and the map whose Jacobian norm it keeps at or below 1.
KINDS = {
    "baseline": ("Baseline", "none"),
    "nonexpansive": ("Nonexpansive", "‖∇D‖ ≤ 1"),
    "mmo": ("MMO", "‖∇(2D − Id)‖ ≤ 1"),
    "prox-gs": ("Prox-GS", "‖∇²g‖ < 1"),
}


class Rival(nn.Module):
    """With R the CNN, D(x) = x − R(x); for Prox-GS, D = Id − ∇g with g = ½‖R(x)‖². Borders are periodic."""

    def __init__(self, kind: str, channels: int, width: int, depth: int) -> None:
        super().__init__()
        if kind not in KINDS or depth < 2:
            raise ValueError(kind)
        self.kind, self.shape = kind, {"channels": channels, "width": width, "depth": depth}
        sizes = [2 * channels, *[width] * (depth - 1), channels]
        self.layers = nn.ModuleList(nn.Conv2d(a, b, 3) for a, b in itertools.pairwise(sizes))

    def residual(self, x: Tensor, noise: Tensor | float) -> Tensor:
        # Detail in units of the noise lets one small network serve every level.
        detail = (x - block_means(with_periodic_margin(x, 2), 5, 1)) / (2 * noise)
        features = channels_last(with_periodic_margin(torch.cat([detail, 4 * x - 2], 1), len(self.layers)))
        for layer in self.layers[:-1]:
            features = F.silu(layer(features))
        residual: Tensor = self.layers[-1](features) * noise
        return residual

    def forward(self, x: Tensor, noise: Tensor | float) -> Tensor:
        if self.kind != "prox-gs":
            return x - self.residual(x, noise)
        differentiable = torch.is_grad_enabled()
        with torch.enable_grad():
            x = x if x.requires_grad else x.detach().requires_grad_()
            (slope,) = torch.autograd.grad(self.residual(x, noise).square().sum() / 2, x, create_graph=differentiable)
        return x - slope

    def constrained(self, x: Tensor, noise: Tensor | float) -> Tensor:
        """The map named in `KINDS`; D itself for the baseline."""
        denoised: Tensor = self(x, noise)
        return {"mmo": 2 * denoised - x, "prox-gs": x - denoised}.get(self.kind, denoised)


def restore_with(rival: Rival, observed: Tensor, otf: Tensor, level: float, weight: float) -> Iterator[Tensor]:
    """Douglas-Rachford for Prox-GS, with `weight` on the data; else forward-backward, with a step just below 2."""
    shape, grey = shape_of(observed), observed.shape[1] < rival.shape["channels"]

    def denoise(x: Tensor) -> Tensor:
        with torch.no_grad():
            denoised: Tensor = rival(x.expand(-1, 3, -1, -1), level).mean(1, keepdim=True) if grey else rival(x, level)
        return denoised

    linear, strength, state = fft(observed) * otf.conj(), power(otf), observed
    while True:
        if rival.kind == "prox-gs":
            x = inverse_fft((weight * linear + fft(state)) / (weight * strength + 1), shape)
            v = denoise(2 * x - state)
            state = state + v - x
        else:
            state = v = denoise(state - min(weight, 1.95) * (filtered(state, strength) - inverse_fft(linear, shape)))
        yield v


@dataclass(frozen=True, slots=True)
class TrainedRival:
    network: Rival
    jacobian_norm: float
    tuned: Tuning = field(default_factory=list)
    sha256: str = ""
    steps: int = 0

    def parameters_at(self, noise: float) -> tuple[float, float]:
        """Those of the nearest level that it was tuned for, with the denoiser's level scaled to this one."""
        noise = max(noise, 0.001)
        tuned_noise, level, weight = min(
            self.tuned or [(0.03, 0.03, 1.9)], key=lambda row: abs(math.log(row[0] / noise))
        )
        return level * noise / tuned_noise, weight


@dataclass(frozen=True, slots=True)
class RivalHeader:
    kind: str
    shape: dict[str, int]  # channels, width and depth
    jacobian_norm: float
    tuned: Tuning
    steps: int = 0


FORMAT = Format("rival", 1, RivalHeader)


def save_rival(rival: TrainedRival, path: Path) -> None:
    header = RivalHeader(rival.network.kind, rival.network.shape, rival.jacobian_norm, rival.tuned, rival.steps)
    write_tensors(path, FORMAT, header, rival.network.state_dict())


def load_rival(path: Path) -> TrainedRival:
    header, tensors, sha256 = read_tensors(path, FORMAT)
    try:
        check_convolutions([(header.shape["depth"], max(header.shape["width"], header.shape["channels"]), 3)])
        network = Rival(header.kind, **header.shape).requires_grad_(False)
        network.load_state_dict(tensors)
    except (KeyError, TypeError, ValueError, RuntimeError) as error:
        raise ModelError(f"Cannot use {path}: its weights do not match its description.") from error
    return TrainedRival(network, header.jacobian_norm, header.tuned, sha256, header.steps)
