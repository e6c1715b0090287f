"""Squares from all over a picture, in one batch. Each is small enough to have one kernel."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from scipy import signal
from torch import Tensor

from molgrad_studio.estimation.crop import Crop, reduced, richness
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.fourier import fast_length, filtered, gradient_power
from molgrad_studio.numerics.neighbourhoods import dilate, gradients, gradients_adjoint
from molgrad_studio.numerics.region import Region

SIDES_PER_EXTENT = 2.5
SPACING = 0.7  # of a side: tiles lie no closer
TAPERED = 0.25  # of a side
UNKNOWN = 0.1  # the share of a reduced pixel that may be clipped or excluded
GLARE = 0.3  # of the blur's extent: how far around a clipped light its trail is left out
CONTRAST, FAINTEST = 0.04, 0.005  # r.m.s. gradients: each tile is brought to the first, unless it is below the second


@dataclass(frozen=True, slots=True, eq=False)
class Tiles:
    blurred: Tensor  # N x side x side, and periodic
    valid: Tensor  # the same: 1 where a gradient is the photo's own, and 0 where it was faded or left out
    places: Array  # N x 2: their centres, in the reduced picture

    @property
    def shape(self) -> tuple[int, int]:
        return self.blurred.shape[1], self.blurred.shape[2]


def cut_tiles(picture: Crop, scale: float, side: int, extent: int, pixels: float, gamma: float) -> Tiles:
    """Of the picture at a scale, with about so many `pixels` in all. A blur's `extent` may call for a larger side.

    The values are raised to the power `gamma`, which brings them nearer to the light that was blurred.
    """
    side = max(side, round(SIDES_PER_EXTENT * extent))
    span = min(round(fast_length(side, 4) / scale), *picture.source.shape[:2])
    side = max(8, round(span * scale) // 4 * 4)
    span = min(span, round(side / scale))
    regions = _richest_squares(picture, span, pixels / side**2)
    grey = _batch([region.cut(picture.grey) for region in regions], side, picture.device)
    unknown = _batch([region.cut(picture.untrusted) for region in regions], side, picture.device)
    # Fading the gradients, and not the values, leaves no false edge where a tile wraps around or a lamp was.
    taper = torch.from_numpy(signal.windows.tukey(side + 1, TAPERED)[1:]).to(grey)
    valid = (1 - dilate((unknown > UNKNOWN).float(), max(1, round(GLARE * extent)))) * taper[:, None] * taper
    slopes = gradients(grey.clamp(min=0) ** gamma) * valid
    gains = CONTRAST / (slopes.square().sum(0).mean((1, 2), keepdim=True) + FAINTEST**2).sqrt()
    integral = 1 / gradient_power((side, side), grey).clamp(min=1e-6)
    blurred = filtered(gradients_adjoint(*(gains * slopes)), integral)
    places = scale * np.array([(region.top + span / 2, region.left + span / 2) for region in regions])
    return Tiles(blurred - blurred.mean((1, 2), keepdim=True) + 0.5, valid, places)


def _batch(parts: list[Array], side: int, device: torch.device) -> Tensor:
    small = [reduced(part, side / len(part)) if part.any() else np.zeros((side, side), np.float32) for part in parts]
    return torch.from_numpy(np.stack(small)).to(device)


def _richest_squares(picture: Crop, span: int, most: float) -> list[Region]:
    """On a grid. If there is room between them, each moves to the richest place in its part of the picture."""
    room = np.array(picture.source.shape[:2]) - span
    counts = np.ceil(room / (SPACING * span)) + 1
    thinning = math.sqrt(most / counts.prod())
    rows, columns = (counts * min(1, thinning)).round().clip(1).astype(int)
    if thinning > SPACING:
        tops, lefts = (
            np.linspace(0, free, count).astype(int) for free, count in zip(room, (rows, columns), strict=True)
        )
        return [Region(int(left), int(top), span, span) for top in tops for left in lefts]
    step, values = richness(picture.source, span, span, picture.excluded)
    values = values[span // step // 2 :, span // step // 2 :][: room[0] // step + 1, : room[1] // step + 1]
    regions = []
    for tops in np.array_split(np.arange(len(values)), min(rows, len(values))):
        for lefts in np.array_split(np.arange(values.shape[1]), min(columns, values.shape[1])):
            row, column = divmod(int(values[np.ix_(tops, lefts)].argmax()), len(lefts))
            regions.append(Region(step * int(lefts[column]), step * int(tops[row]), span, span))
    return regions
