"""What the networks of the deblurring studies learn from: the same patches, each kind with its own noise."""

from dataclasses import dataclass

import torch
from torch import Tensor

from molgrad_studio.priors.networks.paper import PaperNetwork
from molgrad_studio.runtime.devices import CPU
from molgrad_studio.training.config import TrainingConfig
from molgrad_studio.training.data.photos import StoredPhoto
from molgrad_studio.training.data.samples import make_batch

RIVAL_NOISE_SHARE = 0.4  # of the usual levels: from 0.012 to 0.06, which the rivals' solvers ask for


@dataclass(frozen=True, slots=True)
class Patches:
    """Called with a step, it gives that step's sharp and noisy patches, and their noise levels."""

    photos: list[StoredPhoto]
    kind: str
    side: int
    batch: int

    def __call__(self, step: int) -> tuple[Tensor, Tensor, Tensor]:
        noise, share = (PaperNetwork.noise_unit, 1.0) if self.kind == "paper" else (None, RIVAL_NOISE_SHARE)
        config = TrainingConfig("", "", goal="denoise", noise=noise, collage=0.1)
        numbers = range(step * self.batch, (step + 1) * self.batch)
        batch = make_batch(self.photos, config, numbers, self.side, False, CPU)
        return batch.sharp, torch.lerp(batch.sharp, batch.observed, share), share * batch.noise
