"""Batches for a run, in an order that depends only on the step: made by other processes, and perhaps shown again."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

from torch import Tensor
from torch.utils.data import DataLoader, Dataset

Raw = TypeVar("Raw")
Ready = TypeVar("Ready")
ORIENTATIONS = (0, 5, 3, 6, 1, 4, 2, 7)
SPACING = 4  # batches, between two showings of one


@dataclass(frozen=True)
class _Numbered(Dataset[Raw]):
    make: Callable[[int], Raw]

    def __getitem__(self, index: int) -> Raw:
        return self.make(index)


class Feed(Generic[Raw, Ready]):
    """`make` builds the batch of a number on the processor. `prepare` takes `group` of them to the device at once.

    A GPU learns faster than processors make batches, so each may be shown `echo` times, in a new orientation.
    """

    def __init__(
        self,
        make: Callable[[int], Raw],
        prepare: Callable[[list[Raw], int], list[Ready]],
        workers: int = 0,
        echo: int = 1,
        group: int = 1,
    ) -> None:
        self._make, self._prepare, self._workers, self._echo, self._group = make, prepare, workers, echo, group
        self._ready: dict[int, Ready] = {}
        self._source: Iterator[Raw] | None = None
        self._next = 0

    def at(self, step: int) -> tuple[Ready, int]:
        """The batch, and its orientation for `turned`. Steps must not go back."""
        oldest, showing = divmod(step, self._echo)
        if self._source is None:
            self._next = oldest - oldest % self._group
            self._source = self._batches(self._next)
        while (wanted := oldest + SPACING * showing) >= self._next:
            batches = self._prepare(list(itertools.islice(self._source, self._group)), self._next)
            self._ready = {number: batch for number, batch in self._ready.items() if number >= oldest}
            self._ready |= enumerate(batches, self._next)
            self._next += self._group
        return self._ready[wanted], ORIENTATIONS[showing % len(ORIENTATIONS)]

    def close(self) -> None:
        """Ends the other processes."""
        self._source = None

    def _batches(self, first: int) -> Iterator[Raw]:
        if not self._workers:
            return map(self._make, itertools.count(first))
        ahead = 2 + self._group // self._workers
        options = {"num_workers": self._workers, "collate_fn": _as_it_is, "prefetch_factor": ahead}
        return iter(DataLoader(_Numbered(self._make), None, sampler=itertools.count(first), **options))  # type: ignore[arg-type]


def turned(images: Tensor, orientation: int, keep_origin: bool = False) -> Tensor:
    """Mirrored and transposed by the three bits of `orientation`: about the middle, or periodically about pixel 0."""
    for bit, axis in ((1, -1), (2, -2)):
        if orientation & bit:
            images = images.flip(axis).roll(1, axis) if keep_origin else images.flip(axis)
    return images.transpose(-1, -2).contiguous() if orientation & 4 else images


def _as_it_is(batch: Raw) -> Raw:
    return batch
