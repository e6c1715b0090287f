"""Judging a model on photos that it was not trained on."""

from dataclasses import dataclass

import torch
from torch import Tensor

from molgrad_studio.numerics.power_iteration import steepest_direction
from molgrad_studio.priors.denoiser import Denoiser
from molgrad_studio.priors.model import GuidedModel, Model
from molgrad_studio.runtime.jobs import Job, Progress, as_part
from molgrad_studio.training.data.samples import Batch
from molgrad_studio.training.losses import as_model_expects, unroll

STAGE = "Validating"
ITERATIONS = 16


@dataclass(frozen=True, slots=True)
class Validation:
    psnr: float
    lipschitz: float
    restored: Tensor  # the first batch


def validate(model: Model, batches: list[Batch], blurred: bool) -> Job[Validation]:
    """Mean PSNR, and L̂_D over the inputs that the denoiser really meets."""
    network = model.network.to(batches[0].sharp.device)
    errors, results, lipschitz = [], [], 0.0
    for index, batch in enumerate(batches):
        yield Progress(STAGE, index / len(batches))
        with torch.no_grad():
            if blurred or isinstance(model, GuidedModel):
                levels = batch.noise.flatten().tolist()
                scale = batch.noise.new_tensor([model.scaling.scale_at(n) for n in levels]).view_as(batch.noise)
                weight = batch.noise.new_tensor([model.scaling.weight_at(n) for n in levels]).view_as(batch.noise)
                unrolled = unroll(model, as_model_expects(model, batch), scale, weight)
                guided = isinstance(model, GuidedModel)
                if not guided:
                    unrolled.settle(2 * ITERATIONS)
                denoiser, point = unrolled.prior, unrolled.iterate(ITERATIONS if guided else 1)
                z, v = point.z, point.v
            else:
                scale = batch.noise / network.noise_unit
                denoiser = Denoiser(network, scale)
                z, v = batch.observed, denoiser(batch.observed)
            results.append(v.clamp(0, 1))
            errors.append((results[-1] - batch.sharp).square().mean((1, 2, 3)))
        share = (index + 0.5) / len(batches), (index + 1) / len(batches)
        if isinstance(model, GuidedModel):
            lipschitz = model.network.lipschitz_bound()
        else:
            _, slope = yield from as_part(steepest_direction(denoiser, z, 16), *share, STAGE)
            lipschitz = max(lipschitz, slope)
    return Validation(float(-10 * (torch.cat(errors) + 1e-5).log10().mean()), lipschitz, results[0].cpu())
