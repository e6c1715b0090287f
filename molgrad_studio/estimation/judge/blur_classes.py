"""The classes that the judge sorts a place's blur into: round ones by size, and movements by size and direction."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

SIZE_STEP = 1.26
SHARP_SPREAD, ROUND_SIZES = 0.45, 17  # a spread is a standard deviation in pixels; even a sharp photo has this much
ROUND_SPREADS = SHARP_SPREAD * SIZE_STEP ** np.arange(ROUND_SIZES)
SHORTEST_SPREAD, MOVED_SIZES, DIRECTIONS = 1.2, 13, 12
CLASSES = ROUND_SIZES + MOVED_SIZES * DIRECTIONS
SIZE_TOLERANCE = 0.6  # steps


@dataclass(frozen=True, slots=True)
class Moments:
    """Of a batch of kernels with odd sides."""

    centre: Tensor  # B x 2: of mass, down and across from the origin
    least: Tensor  # the spreads along the shortest and the longest axis
    most: Tensor
    angle: Tensor  # of the longest, in radians anticlockwise from the horizontal

    @classmethod
    def of(cls, kernels: Tensor) -> "Moments":
        down, across = (torch.arange(side, device=kernels.device) - side // 2 for side in kernels.shape[-2:])
        down, weights = down[:, None], kernels.clamp(min=0)

        def mean(values: Tensor) -> Tensor:
            return (weights * values).sum((-2, -1)) / weights.sum((-2, -1))

        row, column = mean(down), mean(across)
        tall, wide, mixed = mean(down**2) - row**2, mean(across**2) - column**2, mean(down * across) - row * column
        middle, reach = (tall + wide) / 2, torch.hypot((wide - tall) / 2, mixed)
        least, most = ((middle + sign * reach).clamp(min=0).sqrt() for sign in (-1, 1))
        return cls(torch.stack([row, column], -1), least, most, torch.atan2(-2 * mixed, wide - tall) / 2)

    def scaled(self, factor: float) -> "Moments":
        return Moments(self.centre * factor, self.least * factor, self.most * factor, self.angle)

    def as_round(self) -> Tensor:
        """B x `ROUND_SIZES`: how near each class is, summing to 1."""
        spread = ((self.least**2 + self.most**2) / 2 + SHARP_SPREAD**2).sqrt()
        return _nearness(spread / SHARP_SPREAD, ROUND_SIZES)

    def as_moved(self) -> Tensor:
        """The same for the other classes. The rounder the kernel, the less its direction matters."""
        slimness = 1 - (self.least**2 + 0.3) / (self.most**2 + 0.3)
        turns = torch.arange(DIRECTIONS, device=self.angle.device) * (math.pi / DIRECTIONS) - self.angle[..., None]
        directions = ((2 * turns).cos() * (12 * slimness**3)[..., None]).softmax(-1)
        return (_nearness(self.most / SHORTEST_SPREAD, MOVED_SIZES)[..., None] * directions[..., None, :]).flatten(-2)


def moved_spread(index: float) -> float:
    return SHORTEST_SPREAD * math.pow(SIZE_STEP, index)


def _nearness(ratio: Tensor, count: int) -> Tensor:
    place = (ratio.clamp(min=1).log() / math.log(SIZE_STEP)).clamp(max=count - 1)
    return (-0.5 * ((torch.arange(count, device=ratio.device) - place[..., None]) / SIZE_TOLERANCE) ** 2).softmax(-1)
