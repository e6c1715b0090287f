"""The runs on show. Each keeps its number and its colour for as long as it is shown."""

import itertools
from dataclasses import dataclass, replace

from molgrad_studio.gui import theme
from molgrad_studio.workbench.trial import TrialState


@dataclass(frozen=True, slots=True)
class ShownRun:
    number: int
    state: TrialState

    @property
    def title(self) -> str:
        proof = self.state.guarantee.proof if self.state.guarantee else "proved"
        return f"{self.number}. {self.state.title}" + ("" if proof == "proved" else f" ({proof})")

    @property
    def colour(self) -> str:
        return theme.SERIES[(self.number - 1) % len(theme.SERIES)]


class Runs:
    """The present run, those kept beside it, and the one that is chosen to be looked at."""

    def __init__(self) -> None:
        self.kept: list[ShownRun] = []
        self.present: ShownRun | None = None
        self._chosen: int | None = None
        self._numbers = itertools.count(1)

    @property
    def all(self) -> list[ShownRun]:
        return [*self.kept, *([self.present] if self.present else [])]

    @property
    def chosen(self) -> ShownRun | None:
        """The newest, unless another was clicked."""
        return next((run for run in self.all if run.number == self._chosen), self.all[-1] if self.all else None)

    def choose(self, number: int | None) -> None:
        self._chosen = number

    def update(self, state: TrialState) -> None:
        if state.rows:
            self.present = ShownRun(self.present.number if self.present else next(self._numbers), state)

    def remove(self, number: int) -> None:
        self.kept = [run for run in self.kept if run.number != number]
        if self.present is not None and self.present.number == number:
            self.present = None

    def keep(self) -> None:
        if self.present is not None:
            self.kept.append(replace(self.present, state=self.present.state.kept()))
        self.present = None
