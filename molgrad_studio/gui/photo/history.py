"""Undo and redo of a value."""

import time
from typing import Generic, TypeVar

T = TypeVar("T")
MERGE_SECONDS = 1.0


class History(Generic[T]):
    def __init__(self, first: T) -> None:
        self._values, self._at = [first], 0
        self._gesture: tuple[str, float] = ("", 0.0)

    @property
    def current(self) -> T:
        return self._values[self._at]

    def can_move(self, by: int) -> bool:
        return 0 <= self._at + by < len(self._values)

    def move(self, by: int) -> None:
        self._at += by * self.can_move(by)
        self._gesture = ("", 0.0)

    def amend(self, value: T) -> None:
        """Completes the present step, and adds none."""
        self._values[self._at] = value

    def push(self, value: T, gesture: str = "") -> None:
        """Quick changes with the same `gesture`, such as one drag of a slider, are one step."""
        merges = gesture and gesture == self._gesture[0] and time.monotonic() - self._gesture[1] < MERGE_SECONDS
        self._at += not merges
        self._values[self._at :] = [value]
        self._gesture = (gesture, time.monotonic())
