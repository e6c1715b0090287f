"""Undoing the bias of noise that was clipped at black or white."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor

from molgrad_studio.runtime.jobs import Job, Progress

ROUNDS = 3
BAND_ROWS = 128


def unclip(observed: Tensor, noise: Tensor | float) -> Tensor:
    """Replace each pixel at exactly 0 or 1 by its expected value before clipping, given the mean around it."""
    clipped = ((observed == 0) | (observed == 1)).nonzero(as_tuple=True)
    if not len(clipped[0]):
        return observed
    level = torch.as_tensor(noise).to(observed).expand_as(observed)[clipped]
    edge = observed[clipped]
    reach = level * (2 * edge - 1)
    estimate = observed.index_put(clipped, edge + 0.7 * reach)
    for _ in range(ROUNDS):
        around = F.pad(estimate, [1] * 4, "replicate").unfold(-2, 3, 1).unfold(-2, 3, 1)[clipped].mean((1, 2))
        inside = ((edge - around) / reach).clamp(-3, 4)
        density = math.sqrt(2 / math.pi) * torch.exp(-inside.square() / 2)
        estimate[clipped] = edge + reach * (density / torch.erfc(inside / math.sqrt(2)) - inside)
    return estimate


def unclip_in_bands(observed: Tensor, noise: float) -> Job[None]:
    """The same in place, in little memory."""
    height = observed.shape[-2]
    above = observed[..., :0, :]
    for top in range(0, height if noise > 0 else 0, BAND_ROWS):
        band = torch.cat([above, observed[..., top : top + BAND_ROWS + ROUNDS, :]], -2)
        rows = slice(above.shape[-2], above.shape[-2] + BAND_ROWS)
        above = band[..., rows, :][..., -ROUNDS:, :]
        observed[..., top : top + BAND_ROWS, :] = unclip(band, noise)[..., rows, :]
        yield Progress("Starting", top / height)
