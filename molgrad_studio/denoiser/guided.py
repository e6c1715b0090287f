"""The guided family: an ordinary CNN looks at a pilot restoration and sets the gains of a `GainNetwork`."""

import math
from collections.abc import Sequence
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from molgrad_studio.denoiser.filters import analyse, block_means, channels_last, correlate, frame_bound, oriented_frame
from molgrad_studio.denoiser.gains import COARSE_SIZE, FINE_SIZE, GAIN_STEPS, GainNetwork, responses
from molgrad_studio.denoiser.network import Network, trim
from molgrad_studio.denoiser.tiling import Window, tiles
from molgrad_studio.runtime.jobs import Job, Progress

BANDS = (8, 4)  # the guide is told how well the blur preserves each of these frequency bands
GUIDE_TILE = 256  # larger tiles waste less on margins, but fall out of the cache


class GuidedNetwork(Network):
    """`plan` has a letter for each iteration of the pilot: G sets the gains anew, L keeps them. The last G is final."""

    stride = GainNetwork.stride

    def __init__(
        self, filters: Sequence[int] = (128, 48), widths: Sequence[int] = (48, 64), blocks: int = 2, plan: str = "GLGG"
    ) -> None:
        super().__init__()
        if set(plan) - {"G", "L"} or not plan.startswith("G") or not plan.endswith("G"):
            raise ValueError("a plan is made of G and L, and starts and ends with G")
        self.counts, self.widths, self.plan = list(filters), list(widths), plan
        self.margin = 4 + 4 * (2 * blocks + 1)
        fine, coarse = widths
        self.fine = nn.Parameter(oriented_frame(FINE_SIZE, filters[0]))
        self.coarse = nn.Parameter(oriented_frame(COARSE_SIZE, filters[1]))
        self.read_fine, self.read_coarse = nn.Conv2d(filters[0], fine, 1), nn.Conv2d(filters[1], coarse, 1)
        self.read_signs = nn.Conv2d(6, fine, FINE_SIZE, bias=False)
        self.down, self.up = nn.Conv2d(fine, coarse, 2), nn.Conv2d(coarse, 4 * fine, 1)
        self.body = nn.ModuleList(nn.Conv2d(coarse, coarse, 3) for _ in range(2 * blocks))
        self.merge = nn.Conv2d(fine, fine, 3)
        self.write_fine, self.write_coarse = nn.Conv2d(fine, filters[0], 1), nn.Conv2d(coarse, filters[1], 1)
        self.context = nn.Sequential(
            nn.Linear(math.prod(BANDS) + 1, 64), nn.SiLU(), nn.Linear(64, fine + coarse + sum(filters))
        )
        # It starts near Wiener's rule: each gain rises with its own filter's energy.
        self.own_slope = nn.Parameter(torch.full((len(plan), sum(filters)), 1.0))
        self.round_bias = nn.Parameter(F.pad(torch.full((len(plan), sum(filters)), -2.0), [fine + coarse, 0]))
        with torch.no_grad():
            for layer in (self.write_fine, self.write_coarse, self.context[2]):
                layer.get_parameter("weight").mul_(0.1)
        # For each iteration: log of its share of the data weight, dual step, over-relaxation, the pilot's share of v.
        self.schedule = nn.Parameter(torch.tensor([0.0, 0.7, 0.3, 0.3]).repeat(len(plan), 1))

    def architecture(self) -> dict[str, Any]:
        blocks = len(self.body) // 2
        return {"family": "guided", "filters": self.counts, "widths": self.widths, "blocks": blocks, "plan": self.plan}

    def nonnegative_weights(self) -> list[tuple[nn.Module, str]]:
        return []  # the gains are, and each photo has its own

    def tight_frames(self) -> list[tuple[nn.Module, str]]:
        return [(self, "fine"), (self, "coarse")]

    def lipschitz_bound(self) -> float:
        return frame_bound(self.fine) * frame_bound(self.coarse)

    def freeze(self, gains: Sequence[Tensor]) -> GainNetwork:
        return GainNetwork(self.fine, self.coarse, gains)

    def gains(self, x: Tensor, v: Tensor, scale: Tensor, context: Tensor, turn: int) -> list[Tensor]:
        """The gains for whole periodic images, differentiably. x is v after a data step."""
        whole = Window(0, x.shape[-2], 0, x.shape[-1]).grown(GainNetwork.margin)
        return self._look(whole.cut(x), whole.cut(v), scale, context, turn, periodic=True)

    def new_store(self, image: Tensor) -> list[Tensor]:
        """Room for a single image's gains, as bytes."""
        height, width = image.shape[-2:]
        return [
            image.new_empty((1, height // step, width // step, count), dtype=torch.uint8).permute(0, 3, 1, 2)
            for step, count in zip((2, 4), self.counts, strict=True)
        ]

    def store_gains(
        self, whole: list[Tensor], x: Tensor, v: Tensor, scale: Tensor, context: Tensor, turn: int, tile: int | None
    ) -> Job[None]:
        """Fill `whole` with the gains of a single image of any size, tile by tile."""
        height, width = x.shape[-2:]
        windows = tiles(height, width, tile or GUIDE_TILE, self.stride)
        for done, owned in enumerate(windows, 1):
            window = owned.grown(self.margin)
            parts = self._look(window.cut(x), window.cut(v), scale, context, turn, periodic=False)
            for step, store, part in zip((2, 4), whole, parts, strict=True):
                owned.shrunk(step).cut(store).copy_(part.mul_(GAIN_STEPS).add_(0.5))
            yield Progress("Studying the photo", done / len(windows))

    def _look(self, x: Tensor, v: Tensor, scale: Tensor, context: Tensor, turn: int, periodic: bool) -> list[Tensor]:
        """A periodic image wraps at every layer. A tile instead comes with a margin, which the layers use up."""

        def spread(layer: nn.Module, features: Tensor) -> Tensor:
            if periodic:
                features = channels_last(Window(0, features.shape[-2], 0, features.shape[-1]).grown(1).cut(features))
            return _apply(layer, features)

        ring = 0 if periodic else 1
        pilot = (torch.lerp(x, v, self.schedule[turn, 3]) / scale).expand(-1, 3, -1, -1)
        biases = (self.context(context) + self.round_bias[turn])[..., None, None].split(self.widths + self.counts, 1)
        energies = [c.square_().log1p_() for c in responses(pilot, self.fine, self.coarse)[:2]]
        # Energies have no phase, so the guide also sees the pilot's detail and what the data step changed.
        detail = trim(pilot, 2) - block_means(pilot, 5, 1)
        change = (trim(x - v, 2) / scale).expand(-1, 3, -1, -1)
        signed = torch.cat([detail, change], 1)
        signed = signed * (signed.abs() + 1).rsqrt()
        fine = (
            _apply(self.read_fine, energies[0]).add_(analyse(signed, self.read_signs.weight, 2)).add_(biases[0]).relu_()
        )
        coarse = (
            F.conv2d(fine, self.down.weight, self.down.bias, 2)
            .add_(_apply(self.read_coarse, energies[1]))
            .add_(biases[1])
        )
        for first, second in zip(self.body[::2], self.body[1::2], strict=True):
            coarse = spread(second, spread(first, coarse.relu()).relu_()).add_(trim(coarse, 2 * ring))
        used = ring * len(self.body)
        fine = trim(channels_last(F.pixel_shuffle(_apply(self.up, coarse), 2)).add_(trim(fine, 2 * used)), ring)
        fine = spread(self.merge, fine.relu()).relu_() + trim(fine, ring)
        levels = _apply(self.write_fine, fine), _apply(self.write_coarse, trim(coarse, ring))
        slopes = self.own_slope[turn, :, None, None].split(self.counts)
        return [
            level.addcmul_(trim(energy, cells * (used + ring)), slope).add_(bias).sigmoid_()
            for level, energy, cells, slope, bias in zip(levels, energies, (2, 1), slopes, biases[2:], strict=True)
        ]


def _apply(layer: nn.Module, features: Tensor) -> Tensor:
    assert isinstance(layer, nn.Conv2d)
    return correlate(features, layer.weight, layer.bias)
