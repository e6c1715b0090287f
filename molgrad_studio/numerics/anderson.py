"""Anderson acceleration. It has no guarantee, so only training uses it."""

from collections.abc import Callable

import torch
from torch import Tensor

MEMORY, RIDGE = 12, 1e-5


def fixed_point(step: Callable[[Tensor], Tensor], start: Tensor, iterations: int) -> Tensor:
    """Near a fixed point of `step`, for each image of a batch. The batch is the fourth axis from the end."""

    def rows(state: Tensor) -> Tensor:
        return state.movedim(-4, 0).flatten(1)

    state, shape = start, start.movedim(-4, 0).shape
    images, residuals = (start.new_zeros(len(rows(start)), MEMORY, rows(start).shape[1]) for _ in range(2))
    identity = torch.eye(MEMORY, dtype=start.dtype, device=start.device)
    for turn in range(iterations):
        image, used = rows(step(state)), min(turn + 1, MEMORY)
        images[:, turn % MEMORY], residuals[:, turn % MEMORY] = image, image - rows(state)
        gram = residuals[:, :used] @ residuals[:, :used].mT
        sizes = gram.diagonal(dim1=1, dim2=2).sqrt()[..., None] + 1e-15
        shares = (
            _solved(gram / sizes / sizes.mT + RIDGE * identity[:used, :used], sizes.amin(1, keepdim=True) / sizes)
            / sizes
        )
        state = ((shares / shares.sum(1, keepdim=True)).mT @ images[:, :used]).reshape(shape).movedim(0, -4)
    return state


def _solved(matrix: Tensor, target: Tensor) -> Tensor:
    """Gauss-Jordan elimination of small positive definite systems, in operations that every device can replay."""
    both = torch.cat([matrix, target], 2)
    for index in range(matrix.shape[1]):
        row = both[:, index, None] / both[:, index, None, index, None].clamp(min=RIDGE / 2)
        both = both - both[:, :, index, None] * row
        both[:, index, None] = row
    return both[..., -1:]
