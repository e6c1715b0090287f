"""The judge's network, and its weight file. The format is in docs/formats.md."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from molgrad_studio import assets
from molgrad_studio.errors import ModelError
from molgrad_studio.estimation.judge_views import FACTS, PICTURES
from molgrad_studio.numerics.tiling import with_periodic_margin
from molgrad_studio.priors.filters import analyse, channels_last, correlate
from molgrad_studio.runtime.tensor_files import read_tensors, write_tensors

FORMAT, FORMAT_VERSION = "judge", 1
CELL = 8  # pixels; it gives one opinion for each
FILTERS, FINE, COARSE = 32, 48, 64
DILATIONS = (1, 2, 3, 1)
CONTRAST_UNIT = 0.01
LEAK = 0.1


@dataclass(frozen=True, slots=True)
class Opinion:
    """Of Wiener's estimate, cell by cell."""

    gain: Tensor  # in dB: how much nearer to the sharp scene it is than the photo; negative where it harms
    share: Tensor  # from 0 to 1: how much of its change is best kept


class JudgeNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.filters = nn.ModuleList(nn.Conv2d(PICTURES, FILTERS, 6, bias=False) for _ in range(3))
        self.read_half = nn.Conv2d(FILTERS, FINE, 1, bias=False)
        self.read_quarter = nn.Conv2d(FILTERS, COARSE, 1, bias=False)
        self.read = nn.Conv2d(FILTERS, FINE, 2)
        self.read_brightness = nn.Conv2d(2, FINE, 1, bias=False)
        self.spread = nn.Conv2d(FINE, FINE, 3)
        self.down = nn.Conv2d(FINE, COARSE, 2)
        self.body = nn.ModuleList(nn.Conv2d(COARSE, COARSE, 3) for _ in DILATIONS)
        self.head = nn.Conv2d(COARSE, COARSE, 1)
        self.write = nn.Conv2d(COARSE, 2, 1)
        self.context = nn.Sequential(nn.Linear(FACTS, 32), nn.SiLU(), nn.Linear(32, FINE + COARSE))

    def forward(self, pictures: Tensor, facts: Tensor) -> Opinion:
        """Of a batch of periodic views, whose sides are multiples of `CELL`."""
        fine_bias, coarse_bias = self.context(facts)[..., None, None].split([FINE, COARSE], 1)
        half = F.avg_pool2d(pictures, 2)  # the faint ghosts of a false tail show only at the smaller sizes
        energies = [
            _energies(*pair) for pair in zip(self.filters, (pictures, half, F.avg_pool2d(half, 2)), strict=True)
        ]
        grey = pictures[:, :1]
        brightness = torch.cat([4 * F.avg_pool2d(grey, 4) - 2, 20 * (F.max_pool2d(grey, 4) - 0.9).relu()], 1)
        fine = _halve(self.read, energies[0]) + correlate(channels_last(brightness), self.read_brightness.weight)
        fine = fine + correlate(energies[1], self.read_half.weight) + fine_bias
        fine = fine + _spread(self.spread, fine, 1)
        coarse = (
            _halve(self.down, F.leaky_relu(fine, LEAK)) + correlate(energies[2], self.read_quarter.weight) + coarse_bias
        )
        for first in range(0, len(DILATIONS), 2):
            hidden = _spread(self.body[first], coarse, DILATIONS[first])
            coarse = coarse + _spread(self.body[first + 1], hidden, DILATIONS[first + 1])
        hidden = correlate(F.leaky_relu(coarse, LEAK), self.head.weight, self.head.bias)
        gain, share = correlate(F.leaky_relu(hidden, LEAK), self.write.weight, self.write.bias).unbind(1)
        return Opinion(2 * gain, share.sigmoid())


def _energies(layer: nn.Module, pictures: Tensor) -> Tensor:
    """The log energies of zero-mean filters, at every second pixel."""
    assert isinstance(layer, nn.Conv2d)
    filters = layer.weight - layer.weight.mean((2, 3), keepdim=True)
    return analyse(with_periodic_margin(pictures, 2), filters / CONTRAST_UNIT, 2).square().log1p()


def _halve(layer: nn.Conv2d, features: Tensor) -> Tensor:
    return F.conv2d(features, layer.weight, layer.bias, 2)


def _spread(layer: nn.Module, features: Tensor, dilation: int) -> Tensor:
    assert isinstance(layer, nn.Conv2d)
    wrapped = channels_last(with_periodic_margin(F.leaky_relu(features, LEAK), dilation))
    return F.conv2d(wrapped, layer.weight, layer.bias, dilation=dilation)


def save_judge(network: JudgeNetwork, card: dict[str, Any], path: Path) -> None:
    write_tensors(path, FORMAT, FORMAT_VERSION, {"card": card}, network.state_dict())


def judge_path(name: str) -> Path:
    return assets.shipped_judge() if name == "default" else Path(name)


def read_judge(path: Path) -> JudgeNetwork:
    tensors = read_tensors(path, FORMAT, FORMAT_VERSION)[1]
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
    return _shipped() if name == "default" else read_judge(Path(name)).requires_grad_(False)


@lru_cache(maxsize=1)
def _shipped() -> JudgeNetwork:
    return read_judge(assets.shipped_judge()).requires_grad_(False)
