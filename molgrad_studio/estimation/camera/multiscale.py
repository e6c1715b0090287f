"""A path of any shape, by multiscale L0-gradient estimation (Xu et al. 2013, Pan et al. 2014, Anger et al. 2019)."""

import math
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from molgrad_studio.estimation.camera.path_step import fit_path
from molgrad_studio.estimation.camera.tidying import prune, recentre, scaled
from molgrad_studio.estimation.camera.tiles import Tiles, cut_tiles
from molgrad_studio.estimation.crop import Crop
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.fourier import fft, gradient_power, inverse_fft, power
from molgrad_studio.numerics.neighbourhoods import gradients, gradients_adjoint
from molgrad_studio.numerics.tensors import shape_of
from molgrad_studio.psf.path import CameraPath
from molgrad_studio.runtime.jobs import Job, Progress

STAGE = "Finding the blur"
PYRAMID = 0.5**0.5
MOST_VALUES = 8e4  # of a path that rolls. A longer one ends at a smaller scale, which bounds the time.
SMALLEST_PICTURE = 40  # pixels a side, at the coarsest scale
MARGIN = 2  # pixels and slices by which a path can always grow
BETA_GROWTH = 2.4


@dataclass(frozen=True, slots=True)
class KernelFormed(Progress):
    kernel: Array


@dataclass(frozen=True, slots=True)
class Schedule:
    first_support: int = 5  # pixels, at the coarsest scale
    last_support: int = 45  # the search ends in a reduced picture if its support would be larger
    alternations: int = 6  # at each scale
    costs: tuple[float, float] = (1.2e-2, 1.5e-3)  # λ, the price of one edge pixel, first and last
    strongest: float = 0.08  # the share of the cartoon's gradients that the path is fitted to
    floor: float = 0.04  # values below this share of the peak are dropped
    ridge: float = 0.005
    reach: int = 1  # of the mean that is held to that floor
    last_beta: float = 3.0  # of the splitting's weight; more makes a crisper cartoon
    side: int = 300  # of a tile, at the most
    across: float = 1.0  # tiles that must fit side by side
    pixels: float = 2e5  # in all tiles
    gamma: float = 1.5


def may_roll(path: CameraPath, picture: Crop) -> CameraPath:
    """With room to roll about the picture's centre, in slices that are a pixel apart at the corners."""
    height, width = picture.source.shape[:2]
    return path if path.rolls else CameraPath(path.exposure, 2 / math.hypot(height, width), (height / 2, width / 2))


def level_scales(largest: int, side: int, schedule: Schedule) -> list[float]:
    last = min(1.0, schedule.last_support / largest)
    first = max(schedule.first_support / largest, SMALLEST_PICTURE / side)
    count = max(0, round(math.log(first / last, PYRAMID)))
    return [last * PYRAMID**n for n in range(count, -1, -1)]


def estimate_path(picture: Crop, start: CameraPath, largest: int, schedule: Schedule) -> Job[CameraPath]:
    """A path at most `largest` pixels across. It rolls only if `start` may."""
    path, earlier, scales, turns = (
        start,
        1.0,
        level_scales(largest, min(picture.source.shape[:2]), schedule),
        schedule.alternations,
    )
    costs = np.geomspace(*schedule.costs, len(scales) * turns).reshape(len(scales), turns)
    for index, scale in enumerate(scales):
        if index and path.rolls and path.exposure.size > MOST_VALUES * PYRAMID**3:
            break
        path, earlier, support = scaled(path, scale / earlier), scale, max(5, math.ceil(largest * scale) | 1)
        margin = max(MARGIN, support // 6)
        margins = MARGIN * (path.step > 0), margin, margin
        extent = min(support, max(recentre(path.exposure, margins).shape) + margin)
        side = min(schedule.side, round(min(picture.source.shape[:2]) * scale / schedule.across))
        tiles = cut_tiles(picture, scale, side, extent, schedule.pixels, schedule.gamma)
        for turn, cost in enumerate(costs[index].tolist(), 1):
            path = _alternate(tiles, replace(path, exposure=recentre(path.exposure, margins, support)), cost, schedule)
            yield KernelFormed(STAGE, 2 ** (index + turn / turns - len(scales)), path.kernel)
    path = scaled(path, 1 / earlier)
    return replace(path, exposure=recentre(path.exposure))


def _alternate(tiles: Tiles, path: CameraPath, cost: float, schedule: Schedule) -> CameraPath:
    otfs = path.otfs(tiles.places, tiles.shape, tiles.blurred)
    image = cartoon(tiles.blurred, otfs, cost, schedule.last_beta)
    edges = strongest(gradients(image), schedule)
    path = fit_path(tiles, edges, path, otfs, schedule.ridge)
    return replace(path, exposure=prune(path.exposure, schedule.floor, schedule.reach))


def strongest(edges: Tensor, schedule: Schedule) -> Tensor:
    """Faint edges are as blurred in the cartoon as in the photo, and would vote for no blur at all."""
    strength = edges.square().sum(0)
    sample = strength.flatten(1)[:, ::5]
    least = sample.kthvalue(max(1, round((1 - schedule.strongest) * sample.shape[1])), 1).values
    return edges * (strength >= least[:, None, None])


def cartoon(blurred: Tensor, otf: Tensor, cost: float, last_beta: float) -> Tensor:
    """The image with few edges whose blur is nearest the photo, by half-quadratic splitting. Each edge has a cost."""
    shape = shape_of(blurred)
    strength, linear, roughness = power(otf), fft(blurred) * otf.conj(), gradient_power(shape, blurred)
    image, beta = blurred, 2 * cost
    while beta < last_beta:
        edges = gradients(image)
        down, across = edges.mul_(edges[0].square().addcmul_(edges[1], edges[1]).ge_(cost / beta))
        pull = fft(gradients_adjoint(down, across))
        solved = torch.add(linear, pull, alpha=beta).mul_(torch.add(strength, roughness, alpha=beta).reciprocal_())
        image, beta = inverse_fft(solved, shape), BETA_GROWTH * beta
    return image
