"""A camera's path in pan, tilt and roll, and the kernel that it leaves at each place (Whyte et al. 2010).

With W_θ the spectrum of the slice for roll θ, that of the kernel at r from the pivot is Σ W_θ(f)·exp(−2πi θ f·r⊥).
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.fourier import kernel_otf
from molgrad_studio.numerics.tensors import Shape

NODE_CHANGE = 2.2  # pixels by which a kernel's ends may part, from one node of a grid to the next
LEAST_SPACING = 64  # pixels; closer nodes cost more than they gain


@dataclass(frozen=True, slots=True, eq=False)
class CameraPath:
    """With one slice it is a kernel that is the same everywhere."""

    exposure: Array  # rolls x h x w: the share of the time spent at each roll and shift. The middle is no movement.
    step: float = 0.0  # radians of roll from one slice to the next
    pivot: tuple[float, float] = (0.0, 0.0)  # the row and column about which it rolls

    @classmethod
    def of(cls, kernel: Array) -> "CameraPath":
        return cls(kernel[None])

    @property
    def rolls(self) -> bool:
        return len(self.exposure) > 1

    @property
    def angles(self) -> Array:
        return self.step * (np.arange(len(self.exposure)) - len(self.exposure) // 2)

    @property
    def roll(self) -> float:
        """In radians: the span of an even roll that has the same variance."""
        shares = self.exposure.sum((1, 2))
        return math.sqrt(12 * max(0.0, shares @ self.angles**2 - (shares @ self.angles) ** 2))

    @property
    def kernel(self) -> Array:
        """At the pivot."""
        kernel: Array = self.exposure.sum(0)
        return kernel

    @property
    def extent(self) -> int:
        """The longest side of its kernels, in a picture whose centre is the pivot."""
        corners = 2 * np.array([[0], [self.pivot[0]]]), 2 * np.array([0, self.pivot[1]])
        return max(self.kernels_at(*corners).shape[2:])

    def seen_from(self, left: float, top: float) -> "CameraPath":
        """For a picture that begins there."""
        return replace(self, pivot=(self.pivot[0] - top, self.pivot[1] - left))

    def grid(self, size: Shape, spacing: float = LEAST_SPACING) -> Array:
        """Kernels from corner to corner of a picture, as few as will do."""
        spacing = max(spacing, NODE_CHANGE / max(self.roll, 1e-9))
        nodes = [
            np.linspace(0, side - 1, math.ceil(side / spacing) + 1) if 2 * side > spacing else np.array([side / 2])
            for side in size
        ]
        return self.kernels_at(nodes[0][:, None], nodes[1])

    def kernels_at(self, rows: Array, columns: Array) -> Array:
        """One for each place. Their shape is the smallest that holds them all.

        A shift by a fraction of a pixel leaves faint negative values. Cutting them off would thicken the kernel.
        """
        rows, columns = np.broadcast_arrays(rows, columns)
        if not self.rolls:
            return np.broadcast_to(self.kernel, (*rows.shape, *self.kernel.shape)).copy()
        places = np.stack([rows.ravel(), columns.ravel()], 1)
        slices, *shifts = np.nonzero(self.exposure)
        farthest = (
            np.abs(shift - side // 2 + self.angles[slices] * np.array([[arm.min()], [arm.max()]])).max()
            for shift, side, arm in zip(shifts, self.kernel.shape, self.arms(places).T, strict=True)
        )
        height, width = (2 * math.ceil(reach) + 3 for reach in farthest)
        spectra = self.otfs(places, (height, width), torch.empty(0))
        kernels = torch.fft.fftshift(torch.fft.irfft2(spectra, (height, width)), (1, 2)).numpy()
        return np.reshape(kernels, (*rows.shape, height, width))

    def arms(self, places: Array) -> Array:
        """N x 2: how far a radian of roll moves each place, down and across."""
        return np.stack([places[:, 1] - self.pivot[1], self.pivot[0] - places[:, 0]], 1)

    def otfs(self, places: Array, shape: Shape, like: Tensor) -> Tensor:
        """The spectra of the kernels at N x 2 places."""
        down, across = roll_phases(self.arms(places), self.angles, shape, like)
        spectra = down.new_zeros(len(places), down.shape[2], across.shape[3])
        for index, spectrum in enumerate(kernel_otf(self.exposure, shape, like)):
            spectra.addcmul_(down[:, index] * across[:, index], spectrum)
        return spectra


def roll_phases(arms: Array, angles: Array, shape: Shape, like: Tensor) -> tuple[Tensor, Tensor]:
    """The spectrum of the shift that each roll gives each place, places x angles, as its factors down and across."""
    turns = -2 * math.pi * torch.from_numpy(arms.T[..., None] * angles).to(like)[..., None, None]
    rows, columns = torch.fft.fftfreq(shape[0], device=like.device), torch.fft.rfftfreq(shape[1], device=like.device)
    down, across = (torch.complex(phase.cos(), phase.sin()) for phase in (turns[0] * rows[:, None], turns[1] * columns))
    return down, across
