"""The guided family: an ordinary CNN looks at a pilot restoration and sets the gains of a `GainNetwork`."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from molgrad_studio.numerics.tensors import shape_of
from molgrad_studio.numerics.tiling import cut_periodic, tiles, whole_region, with_periodic_margin
from molgrad_studio.priors.conditions import Condition, Standing
from molgrad_studio.priors.denoiser import Denoiser
from molgrad_studio.priors.networks.filters import (
    analyse,
    block_means,
    channels_last,
    correlate,
    frame_bound,
    log_energy,
    oriented_frame,
)
from molgrad_studio.priors.networks.gains import COARSE_SIZE, FINE_SIZE, GAIN_STEPS, GainNetwork, responses
from molgrad_studio.priors.networks.network import Network, trim
from molgrad_studio.priors.prior import Tiling
from molgrad_studio.runtime.jobs import Job, Progress

BANDS = (8, 4)  # the guide is told how well the blur preserves each of these frequency bands
CPU_TILE, GPU_TILE = 400, 1536  # larger tiles waste less on margins, but fall out of a processor's cache
CENTRE_UNIT, MEMORY_UNIT = 0.25, 0.25  # bring both to the size at which the other layers learn
LEAK = 0.2  # without it, most units of the residual blocks die early in training
PASS_LAYERS = ("read_fine", "read_coarse", "read_signs", "down", "up", "body", "merge", "write_fine", "write_coarse")


@dataclass(frozen=True, slots=True)
class Context:
    """What the guide knows of the blur and the noise."""

    features: Tensor
    scale: Tensor


@dataclass(frozen=True, slots=True)
class Prediction:
    """What the guide predicts in one pass over the pilot."""

    gains: list[Tensor]
    centre: Tensor  # the image that the regulariser pulls towards
    memory: Tensor  # features for the next pass


class GuidedNetwork(Network):
    """`plan` has a letter for each iteration of the pilot: G sets the gains anew, L keeps them. The last G is final.

    The guide has layers of its own for each pass. It remembers its last pass, sees the brightness, and also
    sets the regulariser's centre.
    """

    stride = GainNetwork.stride
    leaks: Tensor

    def __init__(
        self,
        filters: Sequence[int] = (128, 48),
        widths: Sequence[int] = (48, 64),
        blocks: int = 2,
        plan: str = "GLGG",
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
        self._add_recurrence()

    def architecture(self) -> dict[str, Any]:
        sizes = {"filters": self.counts, "widths": self.widths, "blocks": len(self.body) // 2}
        return {"family": "guided", **sizes, "plan": self.plan, "recurrent": True}

    def nonnegative_weights(self) -> list[tuple[nn.Module, str]]:
        return []  # the gains are, and each photo has its own

    def tight_frames(self) -> list[tuple[nn.Module, str]]:
        return [(self, "fine"), (self, "coarse")]

    def lipschitz_bound(self) -> float:
        return frame_bound(self.fine) * frame_bound(self.coarse)

    def conditions(self) -> tuple[Condition, ...]:
        frames = (
            f"frame bounds {frame_bound(self.fine):.6f} and {frame_bound(self.coarse):.6f}, whose product bounds L_D"
        )
        return (
            Condition("Gains from 0 to 1", Standing.CONSTRUCTION, "each is a sigmoid, frozen before the solve"),
            Condition("Tight frames", Standing.CHECKED, frames),
        )

    def freeze(self, prediction: Prediction, scale: Tensor, tiling: Tiling = "none", rough: bool = False) -> Denoiser:
        """A `rough` one, for the pilot, computes in the guide's type."""
        return Denoiser(
            GainNetwork(self._rough_fine if rough else self.fine, self.coarse, prediction.gains),
            scale,
            tiling,
            prediction.centre,
        )

    def guiding_in(self, dtype: torch.dtype) -> "GuidedNetwork":
        """A copy whose guide computes in a coarser type. The filters, which the solve shares, stay as they are."""
        network = copy.deepcopy(self)
        for layer in network.modules():
            if isinstance(layer, nn.Conv2d):
                layer.to(dtype, memory_format=torch.channels_last)  # type: ignore[call-overload]
        return network

    @property
    def _rough_fine(self) -> Tensor:
        kind = self.merge.weight.dtype
        return self.fine.to(kind)

    def layers_of(self, turn: int) -> nn.Module:
        """What holds the `PASS_LAYERS` of a pass."""
        return self.later[str(turn)] if turn else self

    def predict(
        self, x: Tensor, v: Tensor, context: Context, turn: int, earlier: Prediction | None, tiling: Tiling = "none"
    ) -> Job[Prediction]:
        """One pass over a periodic pilot v, and over x, which is v after a data step."""
        if tiling != "none":
            side = (CPU_TILE if x.device.type == "cpu" else GPU_TILE) if tiling == "auto" else tiling
            return (yield from self._predict_in_tiles(x, v, context, turn, earlier, side))
        x, v = (with_periodic_margin(image, GainNetwork.margin) for image in (x, v))
        return self._predict(x, v, context, turn, None if earlier is None else earlier.memory, periodic=True)

    def _predict_in_tiles(
        self, x: Tensor, v: Tensor, context: Context, turn: int, earlier: Prediction | None, side: int
    ) -> Job[Prediction]:
        """A single image of any size. The gains are rounded to bytes, and overwrite the earlier ones."""
        height, width = shape_of(x)

        def room(step: int, channels: int, dtype: torch.dtype) -> Tensor:
            return x.new_empty((1, height // step, width // step, channels), dtype=dtype).permute(0, 3, 1, 2)

        if earlier is None:
            gains = [room(step, count, torch.uint8) for step, count in zip((2, 4), self.counts, strict=True)]
        else:
            gains = earlier.gains
        whole = Prediction(gains, torch.empty_like(x), room(4, self.widths[1], self.merge.weight.dtype))
        regions = tiles(whole_region(x), side, self.stride)
        for done, tile in enumerate(regions, 1):
            window, memory = tile.grown(self.margin), None
            if earlier is not None:
                memory = cut_periodic(earlier.memory, window.grown(-GainNetwork.margin).reduced(4))
            part = self._predict(
                cut_periodic(x, window), cut_periodic(v, window), context, turn, memory, periodic=False
            )
            for step, store, gain in zip((2, 4), gains, part.gains, strict=True):
                # By way of int32, which torch converts to bytes several times faster than it does floats.
                cut_periodic(store, tile.reduced(step)).copy_(gain.float().mul_(GAIN_STEPS).add_(0.5).int())
            for step, kept, values in ((1, whole.centre, part.centre), (4, whole.memory, part.memory)):
                cut_periodic(kept, tile.reduced(step)).copy_(values)
            del part  # before the next tile needs the room
            yield Progress("Studying the photo", done / len(regions))
        return whole

    def _predict(
        self, x: Tensor, v: Tensor, context: Context, turn: int, memory: Tensor | None, periodic: bool
    ) -> Prediction:
        """A periodic image wraps at every layer. A tile instead comes with a margin, which the layers use up."""
        kind = self.merge.weight.dtype
        biases = (self.context(context.features) + self.round_bias[turn]).to(kind)
        biases = biases[..., None, None].split(self.widths + self.counts, 1)
        pilot = torch.lerp(x, v, self.schedule[turn, 3])
        layers: Any = self.layers_of(turn)
        energies, fine, coarse = self._read(layers, pilot, x - v, context.scale, biases)
        if memory is not None:
            coarse += _apply(self.recall[str(turn)], memory)
        fine, coarse = self._mix(layers, fine, coarse, periodic)
        margin = GainNetwork.margin if periodic else self.margin
        levels = _apply(layers.write_fine, fine), _apply(layers.write_coarse, coarse)
        slopes = self.own_slope[turn, :, None, None].to(kind).split(self.counts)
        gains = [
            level.addcmul_(trim(energy, (margin - GainNetwork.margin) // step), slope).add_(bias).sigmoid_()
            for level, energy, step, slope, bias in zip(levels, energies, (2, 4), slopes, biases[2:], strict=True)
        ]
        drawn = F.pixel_shuffle(_apply(self.write_centre[str(turn)], fine), 2).to(x.dtype) * (
            CENTRE_UNIT * context.scale
        )
        centre = drawn.mean(1, keepdim=True) if x.shape[1] == 1 else drawn
        return Prediction(gains, centre.addcmul(trim(pilot, margin), self.centre_share[turn]), coarse * MEMORY_UNIT)

    def _read(
        self, layers: Any, pilot: Tensor, change: Tensor, scale: Tensor, biases: Sequence[Tensor]
    ) -> tuple[list[Tensor], Tensor, Tensor]:
        """The filters' log energies, and the first features at a half and a quarter of the size."""
        pilot, change = pilot / scale, change / scale
        *outputs, means = responses(pilot, self._rough_fine, self.coarse)
        energies = [log_energy(output.to(biases[0].dtype)) for output in outputs]
        # Energies have no phase, so the guide also sees the pilot's detail and what the data step changed.
        signed = torch.cat([trim(pilot, 2) - block_means(pilot, 5, 1), trim(change, 2)], 1)
        signed = (signed * (signed.abs() + 1).rsqrt()).to(biases[0].dtype)
        signs = layers.read_signs.weight
        signs = signs.unflatten(1, (2, 3)).sum(2) if pilot.shape[1] == 1 else signs
        fine = _apply(layers.read_fine, energies[0]).add_(analyse(signed, signs, 2))
        fine = fine.add_(biases[0]).relu_()
        coarse = F.conv2d(fine, layers.down.weight, layers.down.bias, 2)
        coarse = coarse.add_(_apply(layers.read_coarse, energies[1])).add_(biases[1])
        # A camera's noise, and clipping, depend on the brightness.
        brightness = (block_means(means, COARSE_SIZE, 2) * (scale / 3)).expand(-1, 3, -1, -1)
        coarse += _apply(self.read_brightness, channels_last(4 * brightness.clamp(0, 1) - 2))
        return energies, fine, coarse

    def _mix(self, layers: Any, fine: Tensor, coarse: Tensor, periodic: bool) -> tuple[Tensor, Tensor]:
        """Residual blocks at the coarse size, whose result is merged into the fine features."""

        def spread(layer: nn.Module, features: Tensor) -> Tensor:
            return _apply(layer, channels_last(with_periodic_margin(features, 1)) if periodic else features)

        ring = 0 if periodic else 1  # what each 3 x 3 layer uses up
        for block, (first, second) in enumerate(zip(layers.body[::2], layers.body[1::2], strict=True)):
            hidden = spread(first, coarse.relu())
            hidden = F.prelu(hidden, self.leaks[block].to(hidden.dtype))
            coarse = spread(second, hidden).add_(trim(coarse, 2 * ring))
        enlarged = channels_last(F.pixel_shuffle(_apply(layers.up, coarse), 2))
        fine = trim(enlarged.add_(trim(fine, 2 * ring * len(self.body))), ring)
        return spread(layers.merge, fine.relu()).relu_() + trim(fine, ring), trim(coarse, ring)

    def _add_recurrence(self) -> None:
        """The layers of later passes, the memory and the centre. What adds to a result starts at zero."""
        fine, coarse = self.widths
        passes = [str(turn) for turn, letter in enumerate(self.plan) if letter == "G"]
        self.read_brightness = nn.Conv2d(3, coarse, 1, bias=False)
        self.recall = nn.ModuleDict({turn: nn.Conv2d(coarse, coarse, 1, bias=False) for turn in passes[1:]})
        self.write_centre = nn.ModuleDict({turn: nn.Conv2d(fine, 12, 1, bias=False) for turn in passes})
        self.centre_share = nn.Parameter(torch.zeros(len(self.plan)))
        self.register_buffer("leaks", torch.full((len(self.body) // 2, coarse), LEAK))
        layers = nn.ModuleDict({name: self.get_submodule(name) for name in PASS_LAYERS})
        self.later = nn.ModuleDict({turn: copy.deepcopy(layers) for turn in passes[1:]})
        for layer in (self.read_brightness, *self.recall.values(), *self.write_centre.values()):
            nn.init.zeros_(layer.get_parameter("weight"))


def _apply(layer: nn.Module, features: Tensor) -> Tensor:
    assert isinstance(layer, nn.Conv2d)
    return correlate(features.to(layer.weight.dtype), layer.weight, layer.bias)
