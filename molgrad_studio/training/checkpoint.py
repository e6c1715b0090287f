"""Checkpoints: all that a run needs to go on as if it had never stopped. The format is in docs/formats.md."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from molgrad_studio.errors import ModelError
from molgrad_studio.priors.model_file import build_network
from molgrad_studio.storage.tensor_files import read_tensors, write_tensors
from molgrad_studio.training.config import TrainingConfig

FORMAT_VERSION = 3  # 2 added recurrent guides and the goal "camera"; 3 the goal "general" and the paper's way


@dataclass(slots=True)
class RunState:
    """The schedule and the random numbers are functions of `step` and the configuration's seed."""

    steps: int
    step: int = 0
    new_network: bool = False
    guided: bool = False
    lipschitz: float = 2.0
    start_psnr: float = 0.0
    best_psnr: float = 0.0
    best_step: int = 0
    seconds: float = 0.0
    history: list[list[float]] = field(default_factory=list)  # step, validation PSNR, L̂_D, negative mass


@dataclass(frozen=True, slots=True)
class Checkpoint:
    config: TrainingConfig
    state: RunState
    architecture: dict[str, Any]
    rho: float
    weights: dict[str, Tensor]
    optimiser: dict[int, dict[str, Tensor]]


def checkpoint_path(output: str | Path) -> Path:
    return Path(f"{output}.checkpoint")


def flat_tensors(weights: dict[str, Tensor], optimiser: dict[int, dict[str, Tensor]]) -> dict[str, Tensor]:
    tensors = {f"weights/{name}": tensor for name, tensor in weights.items()}
    for index, moments in optimiser.items():
        tensors |= {f"optimiser/{index}/{name}": torch.as_tensor(value) for name, value in moments.items()}
    return tensors


def nested_tensors(tensors: dict[str, Tensor]) -> tuple[dict[str, Tensor], dict[int, dict[str, Tensor]]]:
    """The inverse of `flat_tensors`."""
    weights: dict[str, Tensor] = {}
    optimiser: dict[int, dict[str, Tensor]] = {}
    for key, tensor in tensors.items():
        match key.split("/"):
            case ["weights", name]:
                weights[name] = tensor
            case ["optimiser", index, name]:
                optimiser.setdefault(int(index), {})[name] = tensor
    return weights, optimiser


def save_checkpoint(checkpoint: Checkpoint, path: Path) -> None:
    tensors = flat_tensors(checkpoint.weights, checkpoint.optimiser)
    header = {
        "config": asdict(checkpoint.config),
        "state": asdict(checkpoint.state),
        "architecture": checkpoint.architecture,
        "rho": checkpoint.rho,
    }
    write_tensors(path, "checkpoint", FORMAT_VERSION, header, tensors)


def load_checkpoint(path: Path) -> Checkpoint:
    header, tensors, _ = read_tensors(path, "checkpoint", FORMAT_VERSION)
    try:
        weights, optimiser = nested_tensors(tensors)
        config, state = TrainingConfig(**header["config"]), RunState(**header["state"])
        build_network(header["architecture"])
        return Checkpoint(config, state, header["architecture"], header["rho"], weights, optimiser)
    except (KeyError, IndexError, TypeError, ValueError, ArithmeticError, RuntimeError) as error:
        raise ModelError(f"Cannot resume from {path}: it is damaged.") from error
