"""The judge's network, and its weight file. The format is in docs/formats.md."""

import copy
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from molgrad_studio import assets
from molgrad_studio.errors import ModelError
from molgrad_studio.estimation.judge.blur_classes import CLASSES, ROUND_SIZES, Moments
from molgrad_studio.estimation.judge.hourglass import FilterBank, Hourglass, Pointwise, ResidualBlock, activated
from molgrad_studio.estimation.judge.views import FACTS, PICTURES, Views
from molgrad_studio.runtime.precision import fast_type
from molgrad_studio.storage.documents import Format
from molgrad_studio.storage.inputs import file_version
from molgrad_studio.storage.tensor_files import read_tensors, write_tensors

CELL = 8  # pixels; it gives one opinion for each
STRIDE = 32  # a picture's sides are multiples of this
SHARED = 32  # features that the reader hands to the critic


@dataclass(frozen=True, slots=True)
class Reading:
    """What the photo alone says of its blur, cell by cell."""

    log_chances: Tensor  # B x `CLASSES` x cells x cells
    features: Tensor

    def chance_of(self, moments: Moments) -> Tensor:
        """B x 2 x cells x cells: that the blur is about as large as a kernel, and round; or moved like it."""
        chances = self.log_chances.detach().exp().tensor_split([ROUND_SIZES], 1)
        nearness = (near / near.amax(-1, keepdim=True) for near in (moments.as_round(), moments.as_moved()))
        pairs = zip(chances, nearness, strict=True)
        return torch.stack([(chance * _over(near, chance)).sum(1) for chance, near in pairs], 1)


@dataclass(frozen=True, slots=True)
class Opinion:
    """Of Wiener's estimate, cell by cell."""

    gain: Tensor  # in dB: how much nearer to the sharp scene it is than the photo; negative where it harms
    share: Tensor  # from 0 to 1: how much of its change is best kept


class Reader(nn.Module):
    """It sees no candidate, so a kernel that was fitted to flatter the photo cannot sway it."""

    FILTERS, FINE, WIDTH = 48, 64, 96

    def __init__(self) -> None:
        super().__init__()
        self.banks = nn.ModuleList(FilterBank(1, self.FILTERS, 8, 0.004, signed=16) for _ in range(4))
        self.read_full = nn.Conv2d(self.FILTERS, self.FINE, 2, 2)
        self.read_smaller = nn.ModuleList(Pointwise(self.FILTERS, n) for n in (self.FINE, self.WIDTH, self.WIDTH))
        self.read_brightness = Pointwise(2, self.FINE)
        self.fine, self.halve = ResidualBlock(self.FINE), nn.Conv2d(self.FINE, self.WIDTH, 2, 2)
        self.body = Hourglass([self.WIDTH] * 3, 2)
        self.write = Pointwise(self.WIDTH, CLASSES + SHARED)

    def forward(self, grey: Tensor) -> Reading:
        """Of a batch of pictures, B x 1 x H x W."""
        full, *smaller = _at_each_size(self.banks, grey)
        half, quarter, eighth = (read(energies) for read, energies in zip(self.read_smaller, smaller, strict=True))
        fine = self.fine(self.read_full(full.to(half.dtype)) + half + self.read_brightness(_brightness(grey)))
        written = self.write(self.body([self.halve(activated(fine)) + quarter, eighth])).float()
        odds, features = written.split([CLASSES, SHARED], 1)
        return Reading(odds.log_softmax(1), features)


class Critic(nn.Module):
    """It sees what a candidate makes of the photo, and what the reader thinks of a blur like that."""

    FILTERS, FINE, WIDTH = 32, 48, 64

    def __init__(self) -> None:
        super().__init__()
        self.banks = nn.ModuleList(FilterBank(PICTURES, self.FILTERS, 6, 0.01) for _ in range(3))
        self.read_full = nn.Conv2d(self.FILTERS, self.FINE, 2, 2)
        self.read_half, self.read_quarter = Pointwise(self.FILTERS, self.FINE), Pointwise(self.FILTERS, self.WIDTH)
        self.read_reading = Pointwise(SHARED + 4, self.WIDTH)
        self.context = nn.Sequential(nn.Linear(FACTS, 32), nn.SiLU(), nn.Linear(32, self.FINE + self.WIDTH))
        self.halve = nn.Conv2d(self.FINE, self.WIDTH, 2, 2)
        self.body = Hourglass([self.WIDTH] * 3, 1)
        self.write = Pointwise(self.WIDTH, 2)

    def forward(self, views: Views, reading: Reading) -> Opinion:
        full, half, quarter = _at_each_size(self.banks, views.pictures)
        kind, chances = self.halve.weight.dtype, reading.chance_of(views.moments)
        fine_bias, bias = self.context(views.facts.to(kind)).split([self.FINE, self.WIDTH], -1)
        fine = activated(self.read_full(full.to(kind)) + self.read_half(half) + _over(fine_bias, half))
        told = self.read_reading(torch.cat([reading.features, 2 * chances, (chances + 1e-3).log() / 3], 1))
        written = self.write(self.body([self.halve(fine) + self.read_quarter(quarter) + told + _over(bias, quarter)]))
        gain, share = written.float().unbind(1)
        return Opinion(2 * gain, share.sigmoid())


class JudgeNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.reader, self.critic = Reader(), Critic()


def _over(nodes: Tensor, cells: Tensor) -> Tensor:
    """From values on a grid of kernels, B x rows x columns x C, to the same for each cell."""
    nodes = nodes.permute(0, 3, 1, 2)
    uniform = nodes.shape[2:] == (1, 1)
    return nodes if uniform else F.interpolate(nodes, cells.shape[2:], mode="bilinear", align_corners=True)


def _at_each_size(banks: nn.ModuleList, pictures: Tensor) -> list[Tensor]:
    """The faint ghosts of a long blur show only in a halved picture."""
    responses: list[Tensor] = []
    for bank in banks:
        pictures = F.avg_pool2d(pictures, 2) if responses else pictures
        responses.append(bank(pictures))
    return responses


def _brightness(grey: Tensor) -> Tensor:
    return torch.cat([4 * F.avg_pool2d(grey, 4) - 2, 20 * (F.max_pool2d(grey, 4) - 0.9).relu()], 1)


@dataclass(frozen=True, slots=True)
class JudgeHeader:
    card: dict[str, Any]  # how it was trained


FORMAT = Format("judge", 1, JudgeHeader)


def save_judge(network: JudgeNetwork, card: dict[str, Any], path: Path) -> None:
    write_tensors(path, FORMAT, JudgeHeader(card), network.state_dict())


def judge_path(name: str) -> Path:
    return assets.shipped_judge() if name == "default" else Path(name)


def read_judge(path: Path) -> JudgeNetwork:
    tensors = read_tensors(path, FORMAT)[1]
    with torch.random.fork_rng(devices=[]):
        network = JudgeNetwork()
    try:
        network.load_state_dict(tensors)
    except RuntimeError as error:
        raise ModelError(f"Cannot use {path}: its weights are not those of a judge.") from error
    if not all(bool(values.isfinite().all()) for values in tensors.values()):
        raise ModelError(f"Cannot use {path}: some of its weights are NaN or infinite.")
    return network


def load_judge(name: str = "default") -> JudgeNetwork:
    """The shipped judge, or the one in a file, ready to use."""
    path = judge_path(name)
    return _load_once(path, file_version(path))


@lru_cache(maxsize=2)
def _load_once(path: Path, version: tuple[int, ...]) -> JudgeNetwork:
    return read_judge(path).requires_grad_(False)


@lru_cache(maxsize=4)
def for_device(network: JudgeNetwork, device: torch.device) -> JudgeNetwork:
    """A copy there, in bfloat16 where that is faster."""
    moved = copy.deepcopy(network).to(device, fast_type(device))
    for part, original in ((moved.reader, network.reader), (moved.critic, network.critic)):
        part.banks = copy.deepcopy(original.banks).to(device)
    return moved
