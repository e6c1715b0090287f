"""What the judge reads in a picture before it sees any candidate. It says what is worth searching for, and where."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy import ndimage

from molgrad_studio.estimation.judge.blur_classes import DIRECTIONS, MOVED_SIZES, ROUND_SIZES, Moments, moved_spread
from molgrad_studio.numerics.arrays import Array

SHARP_CLASSES = 3


@dataclass(frozen=True, slots=True, eq=False)
class BlurMap:
    """Over a grid of cells."""

    chances: Array  # `CLASSES` x rows x columns
    evidence: Array  # from 0, where the picture is flat or is not scene, to 1
    scale: float  # of the picture that was read

    @property
    def moved(self) -> Array:
        return self.chances[ROUND_SIZES:].sum(0)

    @property
    def blurriness(self) -> float:
        """The share of what can be seen that is not sharp."""
        return self._mean(1 - self.chances[:SHARP_CLASSES].sum(0))

    def share_moved(self, beyond: float = 0.0) -> float:
        """The share of what can be seen that moved, with a spread of at least `beyond` pixels at full size."""
        first = sum(moved_spread(size) / self.scale < beyond for size in range(MOVED_SIZES - 1))
        return self._mean(self.chances[ROUND_SIZES + first * DIRECTIONS :].sum(0))

    def best_chance_of_round(self, kernel: Array) -> float:
        """At the place where it is highest: the chance that the blur is round, and about as large as this one."""
        nearness = Moments.of(torch.from_numpy(kernel)[None]).scaled(self.scale).as_round()[0].numpy()
        chance = np.tensordot(nearness / nearness.max(), self.chances[:ROUND_SIZES], 1)
        return float(ndimage.uniform_filter(chance * self.evidence, 7).max())

    def _mean(self, values: Array) -> float:
        return float((values * self.evidence).sum() / (self.evidence.sum() + 1e-6))
