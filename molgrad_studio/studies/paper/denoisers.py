"""Training our denoisers and their rivals on the same batches, for the same number of steps."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import torch
from torch import Tensor

from molgrad_studio.errors import TrainingError
from molgrad_studio.numerics.power_iteration import jacobian_norm
from molgrad_studio.priors.denoiser import Denoiser
from molgrad_studio.priors.model import Model
from molgrad_studio.priors.model_file import load_model, new_model, save_model
from molgrad_studio.runtime.jobs import Job, Progress
from molgrad_studio.training.losses import patch_loss
from molgrad_studio.training.trainable import TrainableModel
from molgrad_studio.workbench.rival import KINDS, Rival, TrainedRival, load_rival, save_rival

Batches: TypeAlias = Callable[[int], tuple[Tensor, Tensor, Tensor]]  # a step's sharp and noisy images, and noise levels
TrainedDenoiser: TypeAlias = TrainedRival | Model

WIDTH, DEPTH = 32, 5
RIVAL_RATE = 4e-3
POWER_ITERATIONS, MEASURING_ITERATIONS = 5, 30
PENALISED = 2  # images of each batch
PENALTY_WEIGHT, PENALTY_KNEE = 2.0, 0.97


@dataclass(frozen=True, slots=True)
class TableRow:
    """A denoiser's line in a study's table."""

    method: str
    weights: int
    constraint: str
    jacobian_norm: float


def name_of(kind: str) -> str:
    return KINDS[kind][0] if kind in KINDS else f"MoL-Grad ({kind})"


def table_row(kind: str, denoiser: TrainedDenoiser) -> TableRow:
    count = sum(weight.numel() for weight in denoiser.network.parameters())
    if isinstance(denoiser, Model):
        return TableRow(name_of(kind), count, "none on ‖∇D‖", denoiser.lipschitz)
    return TableRow(name_of(kind), count, KINDS[kind][1].replace("none", "none on ‖∇D‖"), denoiser.jacobian_norm)


def denoise(denoiser: TrainedDenoiser, noisy: Tensor, noise: Tensor) -> Tensor:
    with torch.no_grad():
        network = denoiser.network
        denoised: Tensor = network(noisy, noise) if isinstance(network, Rival) else Denoiser(network, noise)(noisy)
    return denoised


def penalty(rival: Rival, x: Tensor, noise: Tensor | float, iterations: int) -> Tensor:
    norms = jacobian_norm(lambda image: rival.constrained(image, noise), x, iterations, differentiable=True)
    return PENALTY_WEIGHT * (norms - PENALTY_KNEE).clamp(min=0).mean()


def trained(kind: str, batches: Batches, steps: int, folder: Path, device: torch.device) -> Job[TrainedDenoiser]:
    """A rival's kind, or a family of ours. One that an interrupted study had finished is loaded instead."""
    path = folder / f"{kind}.safetensors"

    def moved(step: int) -> tuple[Tensor, Tensor, Tensor]:
        sharp, noisy, noise = (part.to(device) for part in batches(step))
        return sharp, noisy, noise

    if not path.exists():
        yield from (_train_rival if kind in KINDS else _train_ours)(kind, moved, steps, path, device)
    if kind not in KINDS:
        return load_model(path).on(device)
    rival = load_rival(path)
    return replace(rival, network=rival.network.to(device))


def _train_rival(kind: str, batches: Batches, steps: int, path: Path, device: torch.device) -> Job[None]:
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(0)
        rival = Rival(kind, batches(0)[0].shape[1], WIDTH, DEPTH).to(device)
    optimiser = torch.optim.Adam([{"params": rival.parameters(), "rate": RIVAL_RATE}], betas=(0.9, 0.99))

    def loss(step: int) -> Tensor:
        sharp, noisy, noise = batches(step)
        value = patch_loss(rival(noisy, noise), sharp)
        # The penalty costs ten times the loss, and starts once there is a denoiser to constrain.
        if kind != "baseline" and step >= steps // 4:
            value = value + penalty(rival, noisy[:PENALISED], noise[:PENALISED], POWER_ITERATIONS)
        return value

    yield from _descend(kind, optimiser, loss, steps)
    _, noisy, noise = batches(steps)
    save_rival(
        TrainedRival(
            rival, float(jacobian_norm(lambda x: rival.constrained(x, noise), noisy, MEASURING_ITERATIONS).max())
        ),
        path,
    )


def _train_ours(family: str, batches: Batches, steps: int, path: Path, device: torch.device) -> Job[None]:
    trainable = TrainableModel(new_model(family), by_construction=True).to(device)

    def loss(step: int) -> Tensor:
        sharp, noisy, noise = batches(step)
        return patch_loss(Denoiser(trainable.network, noise)(noisy), sharp)

    yield from _descend(family, trainable.optimiser(), loss, steps)
    model, (_, noisy, noise) = trainable.export(), batches(steps)
    save_model(
        replace(
            model,
            lipschitz=float(
                jacobian_norm(Denoiser(model.on(device).network, noise), noisy, MEASURING_ITERATIONS).max()
            ),
        ),
        path,
    )


def _descend(kind: str, optimiser: torch.optim.Optimizer, loss: Callable[[int], Tensor], steps: int) -> Job[None]:
    weights = [weight for group in optimiser.param_groups for weight in group["params"]]
    for step in range(steps):
        yield Progress(f"Training {name_of(kind)}", step / steps)
        optimiser.zero_grad()
        loss(step).backward()
        if not torch.nn.utils.clip_grad_norm_(weights, 1.0).isfinite():
            raise TrainingError(f"The loss of {name_of(kind)} stopped being a number at step {step + 1}.")
        for group in optimiser.param_groups:
            group["lr"] = group["rate"] * min((step + 1) / 20, 1) * (1 - step / steps)
        optimiser.step()
