"""Asking the judge where a candidate blur helps a picture of any size."""

import math
from dataclasses import dataclass

import numpy as np
import torch
import torch.nn.functional as F
from scipy import ndimage
from torch import Tensor

from molgrad_studio.estimation.cepstral_score import CepstralScore, cepstral_score
from molgrad_studio.estimation.crop import Crop, reduced, richest_region
from molgrad_studio.estimation.judge_network import CELL, JudgeNetwork
from molgrad_studio.estimation.judge_views import views_of
from molgrad_studio.estimation.kernel_step import centred, resample
from molgrad_studio.imaging.arrays import to_grey
from molgrad_studio.imaging.transfer import LINEAR, SRGB, TransferCurve
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.fourier import fast_length
from molgrad_studio.numerics.region import Region
from molgrad_studio.numerics.tiling import tiles
from molgrad_studio.psf.moments import spreads
from molgrad_studio.solver.borders import pad_smoothly

MOST_PIXELS = 1.3e6  # that one verdict looks at. It bounds the time, whatever the photo's size.
LEAST_SPREAD, MOST_SPREAD = 2.0, 8.0  # pixels: the kernels that the judge knows best
PADDING = 32
SAMPLE_SIDE, SAMPLES = 192, 20
# Dips in the spectrum show over a wider window than the network sees. A cepstral score above chance adds to the gain.
# tests/benchmarks/match_weight.py fits by how much.
SCORED_SIDE, CHANCE_MATCH, DECIBELS_PER_MATCH = 280, 0.1, 1.8
VISIBLE_SLOPE = 0.004  # for each pixel; flatter places say little about a blur


@dataclass(frozen=True, slots=True, eq=False)
class Verdict:
    """Maps over the judge's grid."""

    gain: Array  # dB
    share: Array
    evidence: Array  # from 0, where the picture is flat or is not scene, to 1
    match: float  # the cepstral score above chance, over the places where it gains
    sampled: bool = False  # from a few samples, for the picture is too large at the scale that the kernel needs


class Judge:
    """`curve` leads from the picture's values to linear light."""

    def __init__(
        self, network: JudgeNetwork, picture: Crop, curve: TransferCurve, most_pixels: float = MOST_PIXELS
    ) -> None:
        self.network, self.picture, self._given_curve = network, picture, curve
        self._curve = SRGB if curve.is_linear else curve  # the judge knows only pictures that are fit to look at
        self._size = picture.source.shape[0], picture.source.shape[1]
        self.frame_scale = _stepped(math.sqrt(most_pixels / math.prod(self._size)))
        rows, columns = (max(1, round(side * self.frame_scale / CELL)) for side in self._size)
        self.grid = rows, columns
        self._frames: dict[float, _Frame] = {}
        self._samples: dict[float, list[list[_Frame]]] = {}

    def about(self, picture: Crop) -> "Judge":
        return self if picture is self.picture else Judge(self.network, picture, self._given_curve)

    def scale_for(self, kernel: Array) -> float:
        spread = max(spreads(kernel)[1], 0.1)
        fitting = min(detail_scale(kernel), self.frame_scale)
        return fitting if spread * fitting >= LEAST_SPREAD else _stepped(1.5 * LEAST_SPREAD / spread)

    def verdict(self, kernel: Array, linear: bool, scale: float | None = None) -> Verdict:
        """Gains compare only at one scale: what a reduced picture has lost cannot count as an error."""
        scale = scale or self.scale_for(kernel)
        kernel = centred(kernel if scale == 1 else resample(kernel, scale))
        curve = self._curve if linear or self._given_curve.is_linear else LINEAR
        if scale <= self.frame_scale:
            if scale not in self._frames:
                self._frames[scale] = self._frame(Region.covering(self.picture.source), scale)
            maps = self._frames[scale].judged(self.network, kernel, curve)
        else:
            rows = self._sampled(scale)
            cells = [[_summed_up(frame.judged(self.network, kernel, curve)) for frame in row] for row in rows]
            maps = torch.tensor(cells).permute(2, 0, 1)
        gain, share, evidence, match = F.interpolate(maps[None], self.grid, mode="bilinear", antialias=True)[0].numpy()
        claim = gain.clip(0) * evidence
        return Verdict(
            gain, share, evidence, float((match * claim).sum() / (claim.sum() + 1e-6)), scale > self.frame_scale
        )

    def _frame(self, region: Region, scale: float) -> "_Frame":
        part = self.picture.part(region)
        grey = reduced(to_grey(part.pixels), scale)
        grey = SRGB.to_stored(grey) if self._given_curve.is_linear else grey
        return _Frame(grey.clip(0, 1), None if part.excluded is None else reduced(part.excluded, scale) > 0)

    def _sampled(self, scale: float) -> list[list["_Frame"]]:
        """The richest patch of each part of the picture, row by row."""
        if scale not in self._samples:
            source, rows = self.picture.source, dict[int, list[_Frame]]()
            for part in tiles(Region.covering(source), round(1.1 * math.sqrt(math.prod(self._size) / SAMPLES))):
                left, top, width, height = richest_region(part.cut(source), round(SAMPLE_SIDE / scale), detail=100)
                sample = Region(part.left + left, part.top + top, width, height)
                rows.setdefault(part.top, []).append(self._frame(sample, scale))
            self._samples[scale] = list(rows.values())
        return self._samples[scale]


class _Frame:
    """A grey picture at one scale, padded so that it wraps around."""

    def __init__(self, grey: Array, excluded: Array | None) -> None:
        self._cells = max(1, round(grey.shape[0] / CELL)), max(1, round(grey.shape[1] / CELL))
        rows, columns = (fast_length(side + PADDING, CELL) for side in grey.shape)
        self._padded = pad_smoothly(torch.from_numpy(grey.astype(np.float32)), (rows, columns))
        slope = ndimage.gaussian_gradient_magnitude(reduced(grey, 0.5), 1.0) / 2
        energy = F.adaptive_avg_pool2d(torch.from_numpy(slope**2)[None], self._cells)[0]
        self._evidence = energy / (energy + VISIBLE_SLOPE**2)
        self._scene = torch.ones(self._cells)
        picture, self._scores = Crop(grey, excluded), dict[int, list[CepstralScore]]()
        for tile in tiles(Region.covering(grey), SCORED_SIDE) if min(grey.shape) >= 2 * PADDING else ():
            self._scores.setdefault(tile.top, []).append(cepstral_score(picture.part(tile)))
        if excluded is not None:
            near = torch.from_numpy(ndimage.maximum_filter(excluded, CELL + 1)).float()
            self._scene -= F.adaptive_max_pool2d(near[None], self._cells)[0]

    def judged(self, network: JudgeNetwork, kernel: Array, curve: TransferCurve) -> Tensor:
        """Gain, share, evidence and match, for each cell."""
        views = views_of(self._padded, kernel, curve)
        opinion = network(views.pictures[None], views.facts[None])
        gain, share = (values[0, : self._cells[0], : self._cells[1]] for values in (opinion.gain, opinion.share))
        match = self._above_chance(kernel, share)
        gain = gain + DECIBELS_PER_MATCH * match * share * self._evidence
        # Wiener's estimate rings at the borders, as the solve does not. So the cells there have no say.
        rim = min(round(spreads(kernel)[1] / 3), min(self._cells) // 4)
        heard = self._scene * F.pad(torch.ones(self._cells[0] - 2 * rim, self._cells[1] - 2 * rim), [rim] * 4)
        return torch.stack([gain * heard, share, self._evidence * heard, match])

    def _above_chance(self, kernel: Array, share: Tensor) -> Tensor:
        """The cepstral score, cell by cell. It is skipped where the network would keep little of the change anyway."""
        if not self._scores:
            return torch.zeros_like(share)
        rows = list(self._scores.values())
        matches = torch.zeros(len(rows), len(rows[0]))
        for row, column in (F.adaptive_max_pool2d(share[None], matches.shape)[0] > 0.5).nonzero().tolist():
            matches[row, column] = rows[row][column].match(kernel)
        return F.interpolate((matches - CHANCE_MATCH).relu()[None, None], self._cells, mode="bilinear")[0, 0]


def detail_scale(kernel: Array) -> float:
    """The largest scale at which a kernel can be judged."""
    return _stepped(MOST_SPREAD / max(spreads(kernel)[1], 0.1))


def _summed_up(maps: Tensor) -> list[float]:
    gain, share, evidence, match = maps
    gain, share = ((values * evidence).sum() / (evidence.sum() + 1e-6) for values in (gain, share))
    return [float(gain), float(share), float(evidence.mean()), float(match.mean())]


def _stepped(scale: float) -> float:
    """The next lower power of √2, so that reduced pictures can be shared. At most 1."""
    return float(min(1.0, 2 ** (math.floor(2 * math.log2(scale) + 1e-6) / 2)))
