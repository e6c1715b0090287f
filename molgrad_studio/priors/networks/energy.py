"""The fast-training family: filter energies, pooled by nonnegative layers, set each filter's gain."""

from collections.abc import Sequence
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from molgrad_studio.priors.networks.activation import huber, srelu
from molgrad_studio.priors.networks.filters import (
    analyse,
    bank_bound,
    block_means,
    block_means_adjoint,
    correlate,
    correlate_adjoint,
    dct_bank,
    synthesise,
)
from molgrad_studio.priors.networks.network import Network, trim

KNEE = 1000.0  # energies grow linearly past this, as Theorem 1(b) needs; photos stay far below it
ROUNDING = 1e-4  # more than float32 can lose in the sums behind the bound


def _per_channel(weight: Tensor) -> Tensor:
    return weight[:, None, None]


class EnergyLevel(nn.Module):
    """One scale. With e = huber(W * x), h1 = sReLU(A e + b1) and h2 = sReLU(R * h1 + b2), its terms are

    f·e + c0·sReLU(a·e + b0) + c1·h1 + c2·h2,    where f, a, c0, A, c1, R and c2 are nonnegative.
    """

    NONNEGATIVE = ("floor", "own_weight", "own_gain", "mix_weight", "mix_gain", "pool_weight", "pool_gain")

    def __init__(self, size: int, stride: int, units: int) -> None:
        super().__init__()
        self.size, self.stride = size, stride
        self.margin = (size + stride) // 2
        filters, labels = dct_bank(size)
        count = len(filters)
        self.filters = nn.Parameter(filters)
        # The start is a shrinkage: gains near 0 on flat ground that rise to a sum of about 1 with activity.
        self.floor = nn.Parameter(torch.full((count,), 0.02))
        self.own_weight = nn.Parameter(torch.full((count,), 0.22))
        self.own_bias = nn.Parameter(torch.full((count,), -1.0))
        self.own_gain = nn.Parameter(torch.full((count,), 0.3 / 0.22))
        places = labels * torch.tensor([1.6, 1.0, 1.0])
        centres = places[torch.randperm(count)[torch.arange(units) % count]]
        bumps = torch.exp(-torch.cdist(centres, places).square() / (2 * (0.7 + torch.rand(units, 1)) ** 2)) + 1e-3
        sums = 0.4 + 1.2 * torch.rand(units)
        mix = bumps * (sums / bumps.sum(1))[:, None]
        full_gain = float(mix.sum(0).mean())
        self.mix_weight = nn.Parameter(mix[..., None, None])
        self.mix_bias = nn.Parameter(-1 - sums / 2)
        self.mix_gain = nn.Parameter(torch.full((units,), 0.6 / full_gain))
        self.pool_weight = nn.Parameter(((torch.eye(units) + 0.2 / units) / 9)[..., None, None].repeat(1, 1, 3, 3))
        self.pool_bias = nn.Parameter(torch.full((units,), -0.8))
        self.pool_gain = nn.Parameter(torch.full((units,), 0.1 / full_gain))

    def potential(self, x: Tensor) -> Tensor:
        energy = huber(analyse(x, self.filters, self.stride), KNEE)
        mixed = srelu(correlate(energy, self.mix_weight, self.mix_bias))
        pooled = srelu(correlate(mixed, self.pool_weight, self.pool_bias))
        direct = srelu(energy * _per_channel(self.own_weight) + _per_channel(self.own_bias))
        terms = _weigh(energy, self.floor) + _weigh(direct, self.own_gain) + _weigh(mixed, self.mix_gain)
        return (trim(terms, 1) + _weigh(pooled, self.pool_gain)).sum(-1) * (self.stride / self.size) ** 2

    def greatest_gains(self) -> Tensor:
        """For each filter a w such that, at every input, this level's Hessian is at most Wᵀ diag(w) W.

        sReLU bends only below 1, which bounds the energies there. docs/method.md has the proof.
        """
        own_room, mix_room, pool_room = (1 - b.clamp(max=0) for b in (self.own_bias, self.mix_bias, self.pool_bias))
        pooling = self.pool_gain[:, None] * self.pool_weight.sum((2, 3))
        per_unit = (self.mix_gain + pooling.sum(0)) * (1 + mix_room) + (pool_room @ pooling) * mix_room
        return self.floor + self.own_gain * self.own_weight * (1 + own_room) + per_unit @ self.mix_weight[..., 0, 0]

    def gradient(self, x: Tensor, with_potential: bool) -> tuple[Tensor, Tensor | None]:
        # With q = (p + 1)/2 and u = clamp(q, 0, 1), sReLU'(p) = u and sReLU(p) = 2·u·(q - u/2). The halves and
        # doubles are folded into the weights, which saves passes over the activations.
        response = analyse(x, self.filters, self.stride)
        squares, response = _twice_huber(response)
        own_level = torch.addcmul(_per_channel(self.own_bias + 1) / 2, squares, _per_channel(self.own_weight) / 4)
        own_slope = F.hardtanh(own_level, 0, 1)
        mix_level = correlate(squares, self.mix_weight / 4, (self.mix_bias + 1) / 2)
        mix_slope = F.hardtanh(mix_level, 0, 1)
        half_mixed = _half_srelu(mix_level, mix_slope)
        pool_level = correlate(half_mixed, self.pool_weight, (self.pool_bias + 1) / 2)
        pool_slope = F.hardtanh(pool_level, 0, 1)

        # The outer ring of cells only feeds the pooling: its own terms belong to the neighbouring patch.
        owned = F.pad(x.new_ones(pool_level.shape[-2:]), [1] * 4)
        back = correlate_adjoint(pool_slope, self.pool_weight * self.pool_gain[:, None, None, None])
        back = back.addcmul_(_per_channel(self.mix_gain), owned) * mix_slope
        gain = correlate_adjoint(back, self.mix_weight)
        trim(gain, 1).addcmul_(trim(own_slope, 1), _per_channel(self.own_gain * self.own_weight)).add_(
            _per_channel(self.floor)
        )
        overlap = (self.stride / self.size) ** 2
        gradient = synthesise(gain * response, self.filters * overlap, self.stride)
        if not with_potential:
            return gradient, None
        terms = _weigh(squares, self.floor / 4) + _weigh(_half_srelu(own_level, own_slope), self.own_gain)
        terms = trim(terms + _weigh(half_mixed, self.mix_gain), 1)
        return gradient, (terms + _weigh(_half_srelu(pool_level, pool_slope), self.pool_gain)).sum(-1) * 2 * overlap


def _twice_huber(response: Tensor) -> tuple[Tensor, Tensor]:
    """2·huber(response), and huber's slope."""
    squares = response * response
    # Looking first is cheaper than clamping on a CPU, but would stall a GPU.
    if response.device.type == "cpu" and float(squares.detach().permute(0, 2, 3, 1).amax()) <= KNEE**2:
        return squares, response
    return 2 * huber(response, KNEE), response.clamp(-KNEE, KNEE)


def _half_srelu(level: Tensor, slope: Tensor) -> Tensor:
    return slope * torch.add(level, slope, alpha=-0.5)


def _weigh(activations: Tensor, weights: Tensor) -> Tensor:
    return activations.permute(0, 2, 3, 1) @ weights


class EnergyNetwork(Network):
    """A pyramid of `EnergyLevel`s, each given as (filter size, stride, units).

    The block means that a level's zero-mean filters miss are the next level's input. Only linear maps come before any
    level's filters, so they may be signed. With gains of 1 the starting network is the identity.
    """

    def __init__(self, levels: Sequence[Sequence[int]] = ((6, 2, 32), (4, 2, 32))) -> None:
        super().__init__()
        self.shape = [list(level) for level in levels]
        for size, stride, units in levels:
            if min(stride, units) < 1 or size < 2 or size % stride or stride % 2:
                raise ValueError("a level's stride must be even and divide its filter size")
        self.pyramid = [EnergyLevel(*level) for level in levels]
        self.levels = nn.ModuleList(self.pyramid)
        # margins[i] is what level i and all below it need around the pixels that a patch owns.
        self.margins, self.stride = [0], 1
        for level in reversed(self.pyramid):
            self.margins.insert(0, max(level.margin, self._means_margin(level, self.margins[0])))
            self.stride *= level.stride
        self.margin = self.margins[0]

    @staticmethod
    def _means_margin(level: EnergyLevel, below: int) -> int:
        return below * level.stride + (level.size - level.stride) // 2

    def architecture(self) -> dict[str, Any]:
        return {"family": "energy", "levels": self.shape}

    def nonnegative_weights(self) -> list[tuple[nn.Module, str]]:
        return [(level, name) for level in self.pyramid for name in EnergyLevel.NONNEGATIVE]

    def zero_mean_filters(self) -> list[tuple[nn.Module, str]]:
        return [(level, "filters") for level in self.pyramid]

    def lipschitz_bound(self) -> float:
        with torch.no_grad():
            return float(self.curvature_bound()) * (1 + ROUNDING)

    def curvature_bound(self) -> Tensor:
        """A bound on ‖∇²ψ‖, from the coarsest level up: the norm of the linear network with the greatest gains."""
        bound = torch.ones((), dtype=torch.float64)
        for level in reversed(self.pyramid):
            filters, gains = level.filters.cpu().double(), level.greatest_gains().cpu().double()
            constants = torch.eye(3).to(filters)[..., None, None].expand(-1, -1, level.size, level.size) / level.size
            bank = torch.cat([filters * gains.clamp(min=1e-30).sqrt()[:, None, None, None], constants * bound.sqrt()])
            bound = bank_bound(bank, level.stride) * (level.stride / level.size) ** 2
        return bound

    def _inputs(self, patch: Tensor) -> list[Tensor]:
        """Each level's input, and last the block means left over."""
        inputs = [patch]
        for depth, level in enumerate(self.pyramid):
            spare = self.margins[depth] - self._means_margin(level, self.margins[depth + 1])
            inputs.append(block_means(trim(inputs[-1], spare), level.size, level.stride) * (level.size / 2))
        return inputs

    def _sum_terms(self, inputs: list[Tensor], terms: list[Tensor]) -> Tensor:
        coarse = huber(inputs[-1], KNEE).sum(-1).flatten(1)
        for level, direct in zip(reversed(self.pyramid), reversed(terms), strict=True):
            coarse = torch.cat([direct, coarse * (2 * level.stride / level.size) ** 2], 1)
        return coarse

    def potential(self, patch: Tensor) -> Tensor:
        inputs = self._inputs(patch)
        terms = [
            level.potential(trim(x, margin - level.margin))
            for level, x, margin in zip(self.pyramid, inputs, self.margins, strict=False)
        ]
        return self._sum_terms(inputs, terms)

    def gradient(self, patch: Tensor, with_potential: bool = False) -> tuple[Tensor, Tensor | None]:
        inputs = self._inputs(patch)
        coarse = inputs[-1].clamp(-KNEE, KNEE)
        terms: list[Tensor] = []
        for depth, level in reversed(list(enumerate(self.pyramid))):
            spare = self.margins[depth] - level.margin
            direct, potential = level.gradient(trim(inputs[depth], spare), with_potential)
            if potential is not None:
                terms.insert(0, potential)
            coarse = block_means_adjoint(coarse * (2 * level.stride**2 / level.size), level.size, level.stride)
            coarse = F.pad(coarse, [(inputs[depth].shape[-1] - coarse.shape[-1]) // 2] * 4)
            trim(coarse, spare).add_(direct)
        return coarse, self._sum_terms(inputs, terms) if with_potential else None
