"""Checkpoints: all that a run needs to go on as if it had never stopped. The format is in docs/formats.md."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, TypeVar

import torch
from msgspec import Meta
from torch import Tensor, nn
from torch.optim import Optimizer

from molgrad_studio.errors import ModelError
from molgrad_studio.priors.model import Rho
from molgrad_studio.storage.documents import Format
from molgrad_studio.storage.tensor_files import read_tensors, write_tensors
from molgrad_studio.training.config import TrainingConfig


@dataclass(slots=True)
class RunState:
    """The schedule and the random numbers are functions of `step` and the configuration's seed."""

    steps: Annotated[int, Meta(ge=1)]
    step: Annotated[int, Meta(ge=0)] = 0
    new_network: bool = False
    guided: bool = False
    lipschitz: float = 2.0
    start_psnr: float = 0.0
    best_psnr: float = 0.0
    best_step: int = 0
    seconds: float = 0.0
    history: list[tuple[int, float, float, float]] = field(default_factory=list)  # step, PSNR, L̂_D, negative mass


@dataclass(frozen=True, slots=True)
class RunHeader:
    config: TrainingConfig
    state: RunState


@dataclass(frozen=True, slots=True)
class ModelRunHeader(RunHeader):
    architecture: dict[str, Any]
    rho: Rho


MODEL_CHECKPOINT, JUDGE_CHECKPOINT = Format("checkpoint", 4, ModelRunHeader), Format("judge checkpoint", 2, RunHeader)
Header = TypeVar("Header", bound=RunHeader)


def checkpoint_path(output: str | Path) -> Path:
    return Path(f"{output}.checkpoint")


def save_checkpoint(kind: Format[Header], header: Header, module: nn.Module, optimiser: Optimizer) -> None:
    """Beside the run's output."""
    write_tensors(checkpoint_path(header.config.output), kind, header, state_tensors(module, optimiser))


def state_tensors(module: nn.Module, optimiser: Optimizer) -> dict[str, Tensor]:
    """What `restore` takes."""
    tensors = {f"weights/{name}": tensor for name, tensor in module.state_dict().items()}
    for index, moments in optimiser.state_dict()["state"].items():
        tensors |= {f"optimiser/{index}/{name}": torch.as_tensor(value) for name, value in moments.items()}
    return tensors


def load_checkpoint(path: Path) -> ModelRunHeader:
    """How a model's run was set up, and how far it came."""
    return read_tensors(path, MODEL_CHECKPOINT)[0]


def restore(tensors: dict[str, Tensor], module: nn.Module, optimiser: Optimizer) -> None:
    weights: dict[str, Tensor] = {}
    moments: dict[int, dict[str, Tensor]] = {}
    for key, tensor in tensors.items():
        match key.split("/"):
            case ["weights", name]:
                weights[name] = tensor
            case ["optimiser", index, name] if index.isdecimal():
                moments.setdefault(int(index), {})[name] = tensor
    try:
        module.load_state_dict(weights)
        optimiser.load_state_dict(optimiser.state_dict() | {"state": moments})
    except (KeyError, ValueError, RuntimeError) as error:
        raise ModelError("Cannot resume: the checkpoint's weights do not match its description.") from error
