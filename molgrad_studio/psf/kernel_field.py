"""The blur of one picture as the solver takes it: a kernel, or a field that holds one for every pixel."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from molgrad_studio.numerics.arrays import Array


@dataclass(frozen=True, slots=True, eq=False)
class KernelField:
    """A pixel's kernel is interpolated in each grid, and those are summed by the windows. The main grid comes first."""

    grids: tuple[Array, ...]  # each is rows x columns x h x w, and runs from corner to corner of the picture
    windows: Array | None = None  # grids x H x W, which sum to 1; None for one grid

    @property
    def shape(self) -> tuple[int, ...]:
        """That holds any of its kernels."""
        return tuple(np.max([grid.shape[2:] for grid in self.grids], 0).tolist())


Kernels: TypeAlias = Array | KernelField


def kernels_of(grids: list[Array], windows: Array | None = None) -> Kernels:
    """A plain kernel if there is only one, for its solve has a closed form."""
    if len(grids) > 1:
        return KernelField(tuple(grids), windows)
    return grids[0][0, 0] if grids[0].shape[:2] == (1, 1) else KernelField((grids[0],))


def grids_in(kernels: Kernels) -> tuple[Array, ...]:
    return kernels.grids if isinstance(kernels, KernelField) else (kernels[None, None],)


def kernel_at(kernels: Kernels, place: tuple[int, int], size: tuple[int, ...]) -> Array:
    """That of the nearest node, in the grid that counts most at a row and column of a picture of this size."""
    windows = kernels.windows if isinstance(kernels, KernelField) else None
    grid = grids_in(kernels)[0 if windows is None else windows[:, place[0], place[1]].argmax()]
    row, column = (round(at / max(1, side - 1) * (n - 1)) for at, side, n in zip(place, size, grid.shape, strict=False))
    kernel: Array = grid[row, column]
    return kernel
