"""Training our denoisers and their rivals on the same batches, with the same budget."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import torch
from torch import Tensor

from molgrad_studio.errors import SettingsError
from molgrad_studio.numerics.power_iteration import jacobian_norm
from molgrad_studio.priors.denoiser import Denoiser
from molgrad_studio.priors.model import Model
from molgrad_studio.priors.model_file import load_model, new_model, save_model
from molgrad_studio.priors.networks.paper import PAPER_WIDTH, PaperNetwork
from molgrad_studio.runtime.jobs import Job
from molgrad_studio.runtime.precision import fast_type
from molgrad_studio.studies.paper.descent import Budget, descend
from molgrad_studio.training.checkpoint import checkpoint_path
from molgrad_studio.training.losses import patch_loss, squared_loss
from molgrad_studio.training.trainable import TrainableModel
from molgrad_studio.workbench.rival import KINDS, Rival, TrainedRival, load_rival, save_rival

Batches: TypeAlias = Callable[[int], tuple[Tensor, Tensor, Tensor]]  # a step's sharp and noisy images, and noise levels
TrainedDenoiser: TypeAlias = TrainedRival | Model

RIVAL_RATE = 3e-3
BARRIER_WEIGHT = 1e6
POWER_ITERATIONS, MEASURING_ITERATIONS = 5, 30
PENALISED = 2  # images of each batch
PENALTY_WEIGHT, PENALTY_KNEE = 2.0, 0.97


@dataclass(frozen=True, slots=True)
class Sizes:
    width: int = 16  # of the paper's network, at its finest scale
    rival_width: int = 48
    rival_depth: int = 6
    patch: int = 48
    batch: int = 6

    def __post_init__(self) -> None:
        if self.width > PAPER_WIDTH or self.rival_depth < 2 or self.patch < 16 or self.patch % PaperNetwork.stride:
            raise SettingsError(
                "The width must be at most 64, the depth at least 2, and the patch a multiple of 8 from 16."
            )


@dataclass(frozen=True, slots=True)
class TableRow:
    """A denoiser's line in a study's table."""

    method: str
    weights: int
    steps: int
    constraint: str
    jacobian_norm: float


def name_of(kind: str) -> str:
    return KINDS[kind][0] if kind in KINDS else f"MoL-Grad ({kind})"


def table_row(kind: str, denoiser: TrainedDenoiser) -> TableRow:
    count = sum(weight.numel() for weight in denoiser.network.parameters())
    if isinstance(denoiser, Model):
        return TableRow(name_of(kind), count, denoiser.card["steps"], "none on ‖∇D‖", denoiser.usual_slope)
    constraint = KINDS[kind][1].replace("none", "none on ‖∇D‖")
    return TableRow(name_of(kind), count, denoiser.steps, constraint, denoiser.jacobian_norm)


def denoise(denoiser: TrainedDenoiser, noisy: Tensor, noise: Tensor) -> Tensor:
    with torch.no_grad():
        network = denoiser.network
        if not isinstance(network, Rival):
            return Denoiser(network, noise / network.noise_unit)(noisy)
        denoised: Tensor = network(noisy, noise)
    return denoised


def penalty(rival: Rival, x: Tensor, noise: Tensor | float, iterations: int) -> Tensor:
    norms = jacobian_norm(lambda image: rival.constrained(image, noise), x, iterations, differentiable=True)
    return PENALTY_WEIGHT * (norms - PENALTY_KNEE).clamp(min=0).mean()


def trained(
    kind: str, batches: Batches, budget: Budget, sizes: Sizes, path: Path, device: torch.device
) -> Job[TrainedDenoiser]:
    """A rival's kind, or a family of ours. What an interrupted study had finished is loaded instead."""

    def moved(step: int) -> tuple[Tensor, Tensor, Tensor]:
        sharp, noisy, noise = (part.to(device) for part in batches(step))
        return sharp, noisy, noise

    if not path.exists():
        yield from (_train_rival if kind in KINDS else _train_ours)(kind, moved, budget, sizes, path, device)
        checkpoint_path(path).unlink(missing_ok=True)
    if kind not in KINDS:
        return load_model(path).on(device)
    rival = load_rival(path)
    return replace(rival, network=rival.network.to(device))


def _train_rival(
    kind: str, batches: Batches, budget: Budget, sizes: Sizes, path: Path, device: torch.device
) -> Job[None]:
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(0)
        rival = Rival(kind, batches(0)[0].shape[1], sizes.rival_width, sizes.rival_depth).to(device)
    groups = [{"params": [weight], "rate": RIVAL_RATE, "matrix": weight.ndim > 1} for weight in rival.parameters()]

    def loss(step: int, share: float) -> Tensor:
        sharp, noisy, noise = batches(step)
        with _quickly(device):
            denoised = rival(noisy, noise)
        # The penalty costs ten times the loss, and starts once there is a denoiser to constrain.
        if kind == "baseline" or share < 0.25:
            return patch_loss(denoised, sharp)
        return patch_loss(denoised, sharp) + penalty(rival, noisy[:PENALISED], noise[:PENALISED], POWER_ITERATIONS)

    spent = yield from descend(name_of(kind), rival, groups, loss, budget, checkpoint_path(path))
    _, noisy, noise = batches(spent.steps)
    norm = jacobian_norm(lambda x: rival.constrained(x, noise), noisy, MEASURING_ITERATIONS)
    save_rival(TrainedRival(rival, float(norm.max()), steps=spent.steps), path)


def _train_ours(
    family: str, batches: Batches, budget: Budget, sizes: Sizes, path: Path, device: torch.device
) -> Job[None]:
    """The paper's network learns as in the paper: by the squared error, under a barrier."""
    as_published = family == "paper"
    trainable = TrainableModel(new_model(family, width=sizes.width), by_construction=not as_published).to(device)
    if as_published:
        trainable.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    network = trainable.network

    def loss(step: int, share: float) -> Tensor:
        sharp, noisy, noise = batches(step)
        with _quickly(device, as_published):
            denoised = Denoiser(network, noise / network.noise_unit)(noisy)
        if as_published:
            return squared_loss(denoised, sharp) + BARRIER_WEIGHT * trainable.barrier()
        return patch_loss(denoised, sharp)

    groups = trainable.parameter_groups()[1:]  # a denoiser has no noise scaling to learn
    spent = yield from descend(name_of(family), network, groups, loss, budget, checkpoint_path(path))
    model, (_, noisy, noise) = trainable.export(), batches(spent.steps)
    denoiser = Denoiser(model.on(device).network, noise / network.noise_unit)
    norm = float(jacobian_norm(denoiser, noisy, MEASURING_ITERATIONS).max())
    card = {"steps": spent.steps, "minutes": round(spent.seconds / 60, 1), "optimiser": budget.optimiser}
    save_model(replace(model, lipschitz=norm, card=card), path)


def _quickly(device: torch.device, wanted: bool = True) -> torch.autocast:
    """Convolutions in bfloat16, where the device has it."""
    return torch.autocast(device.type, torch.bfloat16, enabled=wanted and fast_type(device) == torch.bfloat16)
