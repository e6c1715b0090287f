"""The one training loop of the paper's studies. Every network gets the same budget, optimiser and schedule."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from molgrad_studio.errors import TrainingError
from molgrad_studio.runtime.jobs import Job, Progress, uninterrupted
from molgrad_studio.storage.documents import Format
from molgrad_studio.storage.tensor_files import read_tensors, write_tensors
from molgrad_studio.training.checkpoint import restore, state_tensors
from molgrad_studio.training.schedule import WARM_UP_STEPS, two_stage
from molgrad_studio.training.soap import Soap

CHECKPOINT_SECONDS = 60.0


@dataclass(slots=True)
class Spent:
    steps: int = 0
    seconds: float = 0.0


@dataclass(frozen=True, slots=True)
class Budget:
    """What each network may spend. A number of steps, if there is one, takes the place of the time."""

    minutes: float
    steps: int | None = None
    optimiser: str = "soap"  # or "adam", as in the paper

    def share(self, spent: Spent) -> float:
        return spent.steps / self.steps if self.steps else spent.seconds / (60 * self.minutes)

    def __str__(self) -> str:
        amount = f"{self.steps} steps" if self.steps else f"{self.minutes:g} minutes"
        return f"{amount} of {'SOAP' if self.optimiser == 'soap' else 'Adam'}"


CHECKPOINT = Format("study checkpoint", 1, Spent)


def descend(
    name: str,
    module: nn.Module,
    groups: list[dict[str, Any]],
    loss: Callable[[int, float], Tensor],
    budget: Budget,
    checkpoint: Path,
) -> Job[Spent]:
    """`loss` takes the step and the share of the budget that is gone. A stopped run goes on from `checkpoint`."""
    optimiser = Soap(group | {"matrix": group.get("matrix") and budget.optimiser == "soap"} for group in groups)
    spent = Spent()
    if checkpoint.exists():
        spent, tensors, _ = read_tensors(checkpoint, CHECKPOINT)
        restore(tensors, module, optimiser)
    saved_at = spent.seconds
    while (share := budget.share(spent)) < 1:
        yield Progress(f"Training {name}", share)
        began = time.perf_counter()
        optimiser.prepare(spent.steps, min((spent.steps + 1) / WARM_UP_STEPS, 1) * two_stage(share))
        optimiser.zero_grad()
        loss(spent.steps, share).backward()
        if not torch.nn.utils.clip_grad_norm_(module.parameters(), 1.0).isfinite():
            raise TrainingError(f"The loss of {name} stopped being a number at step {spent.steps + 1}.")
        optimiser.step()
        spent.steps += 1
        spent.seconds += time.perf_counter() - began
        if spent.seconds - saved_at > CHECKPOINT_SECONDS:
            with uninterrupted():
                write_tensors(checkpoint, CHECKPOINT, spent, state_tensors(module, optimiser))
            saved_at = spent.seconds
    return spent
