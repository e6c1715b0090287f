"""What the judge reads in a picture before it sees any candidate. It says what is worth searching for, and where."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from scipy import ndimage

from molgrad_studio.estimation.judge.blur_classes import (
    DIRECTIONS,
    MOVED_SIZES,
    ROUND_SIZES,
    ROUND_SPREADS,
    Moments,
    moved_spread,
)
from molgrad_studio.numerics.arrays import Array

SHARP_CLASSES = 3
PLACE = 7  # cells a side


@dataclass(frozen=True, slots=True, eq=False)
class BlurMap:
    """Over a grid of cells."""

    chances: Array  # `CLASSES` x rows x columns
    evidence: Array  # from 0, where the picture is flat or is not scene, to 1
    scale: float  # of the picture that was read

    def weighted(self, weights: Array) -> "BlurMap":
        """Its shares and sizes are then those of a part of the picture."""
        return replace(self, evidence=self.evidence * weights)

    @property
    def sharp(self) -> Array:
        return self.chances[:SHARP_CLASSES].sum(0)

    @property
    def moved(self) -> Array:
        return self.chances[ROUND_SIZES:].sum(0)

    @property
    def blurriness(self) -> float:
        """The share of what can be seen that is not sharp."""
        return self._mean(1 - self.sharp)

    @property
    def is_likeliest_sharp(self) -> bool:
        """Whether sharpness explains more of it than any one blur does, give or take a step in size and direction.

        A smooth surface or a straight edge could have moved in many ways, and all of those together would outvote it.
        """
        shares = np.tensordot(self.chances, self.evidence, 2)
        discs, movements = shares[SHARP_CLASSES:ROUND_SIZES], shares[ROUND_SIZES:].reshape(MOVED_SIZES, DIRECTIONS)
        movements = ndimage.convolve1d(movements, np.ones(3), mode="wrap")
        rivals = (ndimage.convolve1d(sizes, np.ones(3), 0, mode="constant").max() for sizes in (discs, movements))
        return bool(shares[:SHARP_CLASSES].sum() >= max(rivals))

    @property
    def has_a_sharp_place(self) -> bool:
        """A close-up's plane of focus is too thin to show in the mean."""
        return bool(ndimage.uniform_filter(self.sharp * self.evidence, PLACE, mode="constant").max() > 0.5)

    def share_moved(self, beyond: float = 0.0) -> float:
        """The share of what can be seen that moved, with a spread of at least `beyond` pixels at full size."""
        first = sum(moved_spread(size) / self.scale < beyond for size in range(MOVED_SIZES - 1))
        return self._mean(self.chances[ROUND_SIZES + first * DIRECTIONS :].sum(0))

    def finer_than(self, spread: float) -> Array:
        """The chance that the blur is round, with at most this spread in pixels at full size."""
        return self.chances[:ROUND_SIZES][spread * self.scale >= ROUND_SPREADS].sum(0)

    def round_spread(self, quantile: float = 0.5) -> float:
        """In pixels at full size, among the places whose blur is round."""
        chances = self.chances[:ROUND_SIZES] + 1e-9
        spreads = np.exp(np.tensordot(np.log(ROUND_SPREADS), chances / chances.sum(0), 1))
        weights = self.evidence * chances.sum(0) + 1e-9
        return float(np.quantile(spreads, quantile, weights=weights, method="inverted_cdf")) / self.scale

    def mean_spread(self) -> float:
        """In pixels at full size: the geometric mean over every kind of blur."""
        moved = np.repeat([moved_spread(size) for size in range(MOVED_SIZES)], DIRECTIONS)
        logarithms = np.tensordot(np.log([*ROUND_SPREADS, *moved]), self.chances, 1)
        return float(np.exp(np.average(logarithms, weights=self.evidence + 1e-9))) / self.scale

    def best_chance_of_round(self, kernel: Array) -> float:
        """At the place where it is highest: the chance that the blur is round, and about as large as this one."""
        nearness = Moments.of(torch.from_numpy(kernel)[None]).scaled(self.scale).as_round()[0].numpy()
        chance = np.tensordot(nearness / nearness.max(), self.chances[:ROUND_SIZES], 1)
        return float(ndimage.uniform_filter(chance * self.evidence, PLACE).max())

    def _mean(self, values: Array) -> float:
        return float((values * self.evidence).sum() / (self.evidence.sum() + 1e-6))
