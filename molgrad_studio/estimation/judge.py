"""Asking the judge where a candidate blur helps a picture of any size."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch
import torch.nn.functional as F
from scipy import ndimage
from torch import Tensor

from molgrad_studio.estimation.blur_map import BlurMap
from molgrad_studio.estimation.crop import Crop, reduced, richest_region
from molgrad_studio.estimation.judge_network import CELL, STRIDE, JudgeNetwork, for_device
from molgrad_studio.estimation.judge_views import views_of
from molgrad_studio.estimation.kernel_step import centred, resample
from molgrad_studio.estimation.observed import observe
from molgrad_studio.estimation.periodicity import STEP, repeating
from molgrad_studio.imaging.arrays import to_grey
from molgrad_studio.imaging.clipped import find_lights
from molgrad_studio.imaging.colour.transfer import SRGB, TransferCurve
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.fourier import fast_length
from molgrad_studio.numerics.neighbourhoods import box_mean, gradients
from molgrad_studio.numerics.region import Region
from molgrad_studio.numerics.tiling import tiles
from molgrad_studio.psf.moments import spreads
from molgrad_studio.runtime.jobs import Job
from molgrad_studio.runtime.threads import each_done
from molgrad_studio.solver.problem.borders import pad_mirrored, pad_smoothly
from molgrad_studio.solver.problem.light import Lighting

MOST_PIXELS = 1.3e6  # that one verdict looks at. It bounds the time, whatever the photo's size.
LEAST_SPREAD, MOST_SPREAD = 2.0, 10.0  # pixels: the kernels that the judge knows best
PADDING = 32
SAMPLE_SIDE, SAMPLES = 192, 20
GLARE_REACH, NIGHT_NOISE = 2, 0.012  # the reach is in lengths of the kernel
VISIBLE_SLOPE = 0.004  # for each pixel; flatter places say little about a blur


@dataclass(frozen=True, slots=True, eq=False)
class Verdict:
    """Maps over the judge's grid."""

    gain: Array  # dB
    share: Array
    evidence: Array  # from 0, where the picture is flat or is not scene, to 1
    repeating: Array  # from 0 to 1, where the picture is a repeating pattern
    sampled: bool = False  # from a few samples, for the picture is too large at the scale that the kernel needs


class Judge:
    """`curve` leads from the picture's values to linear light. A linear picture is first made fit to look at."""

    def __init__(
        self, network: JudgeNetwork, picture: Crop, curve: TransferCurve, most_pixels: float = MOST_PIXELS
    ) -> None:
        self.network, self.picture, self._curve = network, picture, curve
        self._size = picture.source.shape[0], picture.source.shape[1]
        self.frame_scale = _stepped(math.sqrt(most_pixels / math.prod(self._size)))
        rows, columns = (max(1, round(side * self.frame_scale / CELL)) for side in self._size)
        self.grid = rows, columns
        self._frames: dict[float, _Frame] = {}
        self._samples: dict[float, list[list[_Frame]]] = {}

    def about(self, picture: Crop) -> "Judge":
        return self if picture is self.picture else Judge(self.network, picture, self._curve)

    def scale_for(self, kernel: Array) -> float:
        spread = max(spreads(kernel)[1], 0.1)
        fitting = min(detail_scale(kernel), self.frame_scale)
        return fitting if spread * fitting >= LEAST_SPREAD else _stepped(1.5 * LEAST_SPREAD / spread)

    @cached_property
    def blur_map(self) -> BlurMap:
        """Of the whole picture, at `frame_scale`."""
        maps = self._on_grid(self._whole(self.frame_scale).read())
        return BlurMap(maps[1:], maps[0], self.frame_scale)

    def best_chance_of_round(self, kernel: Array) -> float:
        """That some place has a round blur about as large. One too small for the frame is sought in the samples."""
        scale = self.scale_for(kernel)
        if scale <= self.frame_scale:
            return self.blur_map.best_chance_of_round(kernel)
        readings = (frame.read().cpu().numpy() for row in self._sampled(scale) for frame in row)
        return max(BlurMap(maps[1:], maps[0], scale).best_chance_of_round(kernel) for maps in readings)

    def verdict(self, kernel: Array, scale: float | None = None) -> Verdict:
        """Gains compare only at one scale: what a reduced picture has lost cannot count as an error."""
        scale = scale or self.scale_for(kernel)
        kernel = centred(kernel if scale == 1 else resample(kernel, scale))
        if scale <= self.frame_scale:
            maps = self._whole(scale).judged(kernel)
        else:
            rows = self._sampled(scale)
            frames = [frame for row in rows for frame in row]
            sums = each_done(lambda frame: _summed_up(frame.judged(kernel)), frames, self.picture.device)
            maps = torch.stack(list(sums), 1).unflatten(1, (len(rows), -1))
        gain, share, evidence, repeats = self._on_grid(maps)
        return Verdict(gain, share, evidence, repeats, scale > self.frame_scale)

    def without_glare(self, kernel: Array, first: Verdict) -> Job[Verdict]:
        """Wiener's estimate rings around clipped lights, as the solve does not. There the better of two looks counts.

        The second is at the picture that the solve is given.
        """
        scale = self.scale_for(kernel)
        small, kernel = self.picture.reduced(scale), centred(kernel if scale == 1 else resample(kernel, scale))
        lights = np.atleast_3d(find_lights(small.pixels, max(kernel.shape))).any(2)
        if not lights.any():
            return first
        glare = ndimage.maximum_filter(lights, 2 * GLARE_REACH * max(kernel.shape) + 1)
        near = self._on_grid(torch.from_numpy(glare)[None].float())[0]
        observed = yield from observe(small, kernel, NIGHT_NOISE, Lighting(self._curve))
        gain, share, *_ = self._on_grid(self._frame_of(to_grey(observed), small.excluded).judged(kernel))
        return replace(
            first,
            gain=first.gain + near * (gain - first.gain).clip(0),
            share=first.share + near * (share - first.share).clip(0),
        )

    def _on_grid(self, maps: Tensor) -> Array:
        resized: Array = F.interpolate(maps[None].cpu(), self.grid, mode="bilinear", antialias=True)[0].numpy()
        return resized

    def _whole(self, scale: float) -> "_Frame":
        if scale not in self._frames:
            self._frames[scale] = self._frame(Region.covering(self.picture.source), scale)
        return self._frames[scale]

    def _frame(self, region: Region, scale: float) -> "_Frame":
        part = self.picture.part(region)
        return self._frame_of(part.grey_at(scale), None if part.excluded is None else reduced(part.excluded, scale) > 0)

    def _frame_of(self, grey: Array, excluded: Array | None) -> "_Frame":
        grey = SRGB.to_stored(grey) if self._curve.is_linear else grey
        return _Frame(self.network, torch.from_numpy(grey.clip(0, 1)).to(self.picture.device, torch.float32), excluded)

    def _sampled(self, scale: float) -> list[list["_Frame"]]:
        """The richest patch of each part of the picture, row by row."""
        if scale not in self._samples:
            source = self.picture.source
            parts = tiles(Region.covering(source), round(1.1 * math.sqrt(math.prod(self._size) / SAMPLES)))

            def sample_of(part: Region) -> _Frame:
                sample = richest_region(part.cut(source), round(SAMPLE_SIDE / scale), detail=100)
                return self._frame(sample.moved(part.left, part.top), scale)

            rows = defaultdict(list)
            for part, frame in zip(parts, each_done(sample_of, parts, self.picture.device), strict=True):
                rows[part.top].append(frame)
            self._samples[scale] = list(rows.values())
        return self._samples[scale]


class _Frame:
    """A grey picture at one scale, padded so that it wraps around."""

    def __init__(self, network: JudgeNetwork, grey: Tensor, excluded: Array | None) -> None:
        self._cells = max(1, round(grey.shape[0] / CELL)), max(1, round(grey.shape[1] / CELL))
        rows, columns = (fast_length(side + PADDING, STRIDE) for side in grey.shape)
        self._network, self._padded = for_device(network, grey.device), pad_smoothly(grey, (rows, columns))[None]
        self._reading = self._network.reader(pad_mirrored(grey, (rows, columns))[None, None])
        slopes = half_size_slopes(self._padded[0])
        energy = self._cut(F.avg_pool2d(slopes.square().sum(0, keepdim=True), CELL // 2))[0]
        coarse = repeating(slopes)[None, None]
        self._repeating = self._cut(F.interpolate(coarse, scale_factor=2 * STEP / CELL, mode="bilinear"))[0, 0]
        self._scene = torch.ones_like(energy)
        if excluded is not None:
            near = torch.from_numpy(ndimage.maximum_filter(excluded, CELL + 1)).float()
            self._scene -= F.adaptive_max_pool2d(near[None], self._cells)[0].to(energy)
        self._evidence = energy / (energy + VISIBLE_SLOPE**2) * self._scene

    def read(self) -> Tensor:
        """The evidence, and then the chance of each class, for each cell."""
        return torch.cat([self._evidence[None], self._cut(self._reading.log_chances[0]).exp()])

    def judged(self, kernel: Array) -> Tensor:
        """The maps of a `Verdict`, for each cell."""
        views = views_of(self._padded, torch.from_numpy(kernel)[None].to(self._padded))
        opinion = self._network.critic(views, self._reading)
        # Wiener's estimate rings at the borders, as the solve does not. So the cells there have no say.
        rim = min(round(spreads(kernel)[1] / 3), min(self._cells) // 4)
        heard = self._scene * F.pad(self._scene.new_ones(self._cells[0] - 2 * rim, self._cells[1] - 2 * rim), [rim] * 4)
        return torch.stack(
            [self._cut(opinion.gain[0]) * heard, self._cut(opinion.share[0]), self._evidence * heard, self._repeating]
        )

    def _cut(self, cells: Tensor) -> Tensor:
        return cells[..., : self._cells[0], : self._cells[1]]


def half_size_slopes(grey: Tensor) -> Tensor:
    """2 x H/2 x W/2, smoothed, and for each pixel of the full size."""
    return gradients(box_mean(F.avg_pool2d(grey[None], 2)[0], 1)) / 2


def detail_scale(kernel: Array) -> float:
    """The largest scale at which a kernel can be judged."""
    return _stepped(MOST_SPREAD / max(spreads(kernel)[1], 0.1))


def _summed_up(maps: Tensor) -> Tensor:
    gain, share, evidence, repeats = maps
    means = ((values * evidence).sum() / (evidence.sum() + 1e-6) for values in (gain, share))
    return torch.stack([*means, evidence.mean(), repeats.mean()])


def _stepped(scale: float) -> float:
    """The next lower power of √2, so that reduced pictures can be shared. At most 1."""
    return float(min(1.0, 2 ** (math.floor(2 * math.log2(scale) + 1e-6) / 2)))
