"""What a photo is of, roughly. DINOv2's attention picks out a few places, and its features say what belongs to them."""

import math
from dataclasses import dataclass

import numpy as np
import torch
import torch.nn.functional as F
from PIL import Image

from molgrad_studio.estimation.subject.dino import PATCH, load_dino
from molgrad_studio.estimation.subject.model_files import DINO, folder_of
from molgrad_studio.estimation.subject.view import as_input
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.runtime.jobs import Job

PATCHES = 600
ATTENTION_RANGE = (0.05, 6.0)  # times the mean; a few patches get far more, whatever they show
LIKENESS, ROUNDS = 0.1, 3  # the fall in cosine that makes patches e times less alike; and how often they share
BORDER_WEIGHT, BORDER_FLOOR, BORDER_COST = 0.7, 0.1, 1.5  # what is like the border is background


@dataclass(frozen=True, slots=True, eq=False)
class Saliency:
    foreground: Array  # booleans, on a coarse grid over the picture
    attention: Array  # on the same grid, with a mean of about 1. Eyes and faces get most.
    contrast: float  # the logarithm of how much the foreground stands out

    @property
    def prominence(self) -> float:
        """A foreground that runs into the border is more likely a part of the scene than a thing in it."""
        return self.contrast * (1 - BORDER_COST * float(self.foreground[border_of(self.foreground.shape)].mean()))


def saliency_of(view: Image.Image, device: torch.device) -> Job[Saliency]:
    network = load_dino((yield from folder_of(DINO)), device)
    columns, rows = (max(2, round(side * math.sqrt(PATCHES / (view.width * view.height)))) for side in view.size)
    attention, features = network(as_input(view, (PATCH * columns, PATCH * rows), device))
    attention = (attention / attention.mean()).clamp(max=ATTENTION_RANGE[1]) + ATTENTION_RANGE[0]
    features = F.normalize(features, dim=1)
    sharing = (features @ features.T / LIKENESS).softmax(1).matrix_power(ROUNDS)
    border = torch.from_numpy(border_of((rows, columns))).flatten().to(sharing)
    bordering = (sharing @ border / border.mean() + BORDER_FLOOR).log()
    values = (sharing @ attention.log() - BORDER_WEIGHT * bordering).cpu().numpy().reshape(rows, columns)
    low, high = _two_means(values)
    return Saliency(values > (low + high) / 2, attention.cpu().numpy().reshape(rows, columns), high - low)


def border_of(shape: tuple[int, ...]) -> Array:
    """The top and the sides. People and things stand on the bottom."""
    border = np.ones(shape, bool)
    border[1:, 1:-1] = False
    return border


def _two_means(values: Array) -> tuple[float, float]:
    """Of the two groups that Otsu's threshold makes."""
    sums, counts = np.sort(values, axis=None).cumsum(), np.arange(1, values.size)
    low, high = sums[:-1] / counts, (sums[-1] - sums[:-1]) / counts[::-1]
    best = (counts * counts[::-1] * (high - low) ** 2).argmax()
    return float(low[best]), float(high[best])
