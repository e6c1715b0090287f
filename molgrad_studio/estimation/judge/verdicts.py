"""Asking the judge where a candidate blur helps a picture of any size."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
import torch.nn.functional as F
from scipy import ndimage
from torch import Tensor

from molgrad_studio.estimation.camera.tidying import centred, scaled
from molgrad_studio.estimation.crop import Crop, reduced, richest_region
from molgrad_studio.estimation.judge.blur_map import BlurMap
from molgrad_studio.estimation.judge.network import CELL, STRIDE, JudgeNetwork, for_device
from molgrad_studio.estimation.judge.periodicity import STEP, repeating
from molgrad_studio.estimation.judge.views import views_of, views_of_grid
from molgrad_studio.imaging.colour.transfer import SRGB, TransferCurve
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.fourier import fast_length
from molgrad_studio.numerics.neighbourhoods import box_mean, gradients
from molgrad_studio.numerics.region import Region
from molgrad_studio.numerics.tensors import shape_of
from molgrad_studio.numerics.tiling import tiles
from molgrad_studio.operators.varying import VaryingConvolution
from molgrad_studio.psf.moments import spreads
from molgrad_studio.psf.path import CameraPath
from molgrad_studio.runtime.threads import each_done
from molgrad_studio.solver.problem.borders import pad_mirrored, pad_smoothly

MOST_PIXELS = 1.3e6  # that one verdict looks at. It bounds the time, whatever the photo's size.
LEAST_SPREAD, MOST_SPREAD = 2.0, 10.0  # pixels: the kernels that the judge knows best
PADDING = 32
SAMPLE_SIDE, SAMPLES = 192, 20
NODE_SPACING = 128  # pixels; the critic needs a path's kernels less finely than a solve
VISIBLE_SLOPE = 0.004  # for each pixel; flatter places say little about a blur
NEAR, FAR = 1.5, 7.0  # cells: the reach of an opinion, and of the neighbourhood that flat places follow
NEIGHBOURHOOD, FAINT = 0.35, 0.03  # the weights of that neighbourhood and of the whole, against full evidence
DOUBTFUL, SURE = 0.4, 1.0  # dB: the gains between which a place goes from left alone to treated
PLAINLY_MOVED = (0.85, 0.95)  # shares of a picture. Lines of print repeat too, but their letters show a movement.
FULL_SHARE = 0.8  # of Wiener's change; the solve rings less, so from here on all of its change is kept


@dataclass(frozen=True, eq=False)
class Verdict:
    """Maps over the judge's grid, smoothed and carried into the flat places."""

    gain: Array  # dB
    share: Array
    evidence: Array  # from 0, where the picture is flat or is not scene, to 1
    sampled: bool = False  # from a few samples, for the picture is too large at the scale that the blur needs

    def mean(self, values: Array) -> float:
        return float((values * self.evidence).sum() / (self.evidence.sum() + 1e-6))

    def benefit(self, over: Array | float = 0.0) -> float:
        """The mean gain in dB over the whole picture, if it is used only where it beats `over`."""
        return float(((self.gain - over).clip(0) * self.evidence).mean())

    @property
    def trust(self) -> Array:
        """How much of its restoration to keep, if each place is decided by itself."""
        trust: Array = ((self.gain - DOUBTFUL) / (SURE - DOUBTFUL)).clip(0, 1)
        return trust * (self.share / FULL_SHARE).clip(0, 1)


def spread(values: Array, evidence: Array, reach: float = NEAR) -> Array:
    """A weighted mean nearby. Where there is little evidence, a wider one counts for more, and then the whole."""
    sums = values * evidence
    mean = sums.mean() / (evidence.mean() + FAINT)
    for sigma, weight in ((max(FAR, 2 * reach), FAINT), (reach, NEIGHBOURHOOD)):
        nearby, seen = (ndimage.gaussian_filter(part, sigma) for part in (sums, evidence))
        mean = (nearby + weight * mean) / (seen + weight)
    return np.asarray(mean, np.float32)


class Judge:
    """`curve` leads from the picture's values to linear light. A linear picture is first made fit to look at.

    A large picture is judged in detail from samples, which keep out of the pixels that are `unsampled`.
    """

    def __init__(
        self,
        network: JudgeNetwork,
        picture: Crop,
        curve: TransferCurve,
        most_pixels: float = MOST_PIXELS,
        unsampled: Array | None = None,
    ) -> None:
        self.network, self.picture, self.curve = network, picture, curve
        self._size, self._unsampled = (picture.source.shape[0], picture.source.shape[1]), unsampled
        self.frame_scale = _stepped(math.sqrt(most_pixels / math.prod(self._size)))
        rows, columns = (max(1, round(side * self.frame_scale / CELL)) for side in self._size)
        self.grid = rows, columns
        self._frames: dict[float, _Frame] = {}
        self._samples: dict[float, list[list[_Frame]]] = {}

    def about(self, picture: Crop) -> "Judge":
        return self if picture is self.picture else Judge(self.network, picture, self.curve)

    def scale_for(self, path: CameraPath) -> float:
        size = spread_of(path)
        fitting = min(detail_scale(path), self.frame_scale)
        return fitting if size * fitting >= LEAST_SPREAD else _stepped(1.5 * LEAST_SPREAD / size)

    @cached_property
    def blur_map(self) -> BlurMap:
        """Of the whole picture, at `frame_scale`."""
        maps = self._on_grid(self._whole(self.frame_scale).read())
        return BlurMap(maps[1:], maps[0], self.frame_scale)

    @cached_property
    def fine_blur_map(self) -> BlurMap:
        """At full size."""
        if self.frame_scale == 1:
            return self.blur_map
        maps = self._on_grid(self._from_samples(1.0, lambda frame: _means(frame.read(), 0)))
        return BlurMap(maps[1:], maps[0], 1.0)

    def best_chance_of_round(self, kernel: Array) -> float:
        """That some place has a round blur about as large. One too small for the frame is sought in the samples."""
        scale = self.scale_for(CameraPath.of(kernel))
        if scale <= self.frame_scale:
            return self.blur_map.best_chance_of_round(kernel)
        readings = (frame.read().cpu().numpy() for row in self._sampled(scale) for frame in row)
        return max(BlurMap(maps[1:], maps[0], scale).best_chance_of_round(kernel) for maps in readings)

    def verdict(
        self, path: CameraPath, scale: float | None = None, restored: Crop | None = None, as_proof: bool = False
    ) -> Verdict:
        """Of Wiener's estimate, or of a picture that was `restored` with the path.

        Gains compare only at one scale: what a reduced picture has lost cannot count as an error.
        `as_proof` of a movement, a repeating pattern may speak against it, but not for it, unless the reader is sure.
        """
        scale = scale or self.scale_for(path)
        if scale <= self.frame_scale:
            maps = self._whole(scale).judged(path, restored)
        else:
            maps = self._from_samples(scale, lambda frame: _means(frame.judged(path, restored), 2))
        gain, share, evidence, repeats = self._on_grid(maps)
        if as_proof:
            gain -= np.interp(self.blur_map.share_moved(), PLAINLY_MOVED, (1, 0)) * repeats * gain.clip(0)
        return Verdict(spread(gain, evidence), spread(share, evidence), evidence, scale > self.frame_scale)

    def _from_samples(self, scale: float, summary: Callable[["_Frame"], Tensor]) -> Tensor:
        rows = self._sampled(scale)
        summaries = each_done(summary, [frame for row in rows for frame in row], self.picture.device)
        return torch.stack(list(summaries), 1).unflatten(1, (len(rows), -1))

    def _on_grid(self, maps: Tensor) -> Array:
        resized: Array = F.interpolate(maps[None].cpu(), self.grid, mode="bilinear", antialias=True)[0].numpy()
        return resized

    def _whole(self, scale: float) -> "_Frame":
        if scale not in self._frames:
            self._frames[scale] = _Frame(self, Region.covering(self.picture.source), scale)
        return self._frames[scale]

    def _sampled(self, scale: float) -> list[list["_Frame"]]:
        """The richest patch of each part of the picture, row by row."""
        if scale not in self._samples:
            source = self.picture.source
            parts = tiles(Region.covering(source), round(1.1 * math.sqrt(math.prod(self._size) / SAMPLES)))

            def sample_of(part: Region) -> _Frame:
                avoided = None if self._unsampled is None else part.cut(self._unsampled)
                sample = richest_region(part.cut(source), round(SAMPLE_SIDE / scale), avoided, SAMPLE_SIDE // 2)
                return _Frame(self, sample.moved(part.left, part.top), scale)

            rows = defaultdict(list)
            for part, frame in zip(parts, each_done(sample_of, parts, self.picture.device), strict=True):
                rows[part.top].append(frame)
            self._samples[scale] = list(rows.values())
        return self._samples[scale]


class _Frame:
    """A part of the judge's picture at one scale: grey, and padded so that it wraps around."""

    def __init__(self, judge: Judge, region: Region, scale: float) -> None:
        self._region, self._scale, self._curve = region, scale, judge.curve
        grey, excluded = self._grey(judge.picture), judge.picture.part(region).excluded
        self._size = shape_of(grey)
        self._cells = max(1, round(grey.shape[0] / CELL)), max(1, round(grey.shape[1] / CELL))
        rows, columns = (fast_length(side + PADDING, STRIDE) for side in grey.shape)
        self._network, self._padded = for_device(judge.network, grey.device), pad_smoothly(grey, (rows, columns))[None]
        self._reading = self._network.reader(pad_mirrored(grey, (rows, columns))[None, None])
        slopes = gradients(box_mean(F.avg_pool2d(self._padded, 2)[0], 1)) / 2
        energy = self._cut(F.avg_pool2d(slopes.square().sum(0, keepdim=True), CELL // 2))[0]
        coarse = F.interpolate(repeating(slopes)[None, None], scale_factor=2 * STEP / CELL, mode="bilinear")
        self._repeating = self._cut(coarse)[0, 0]
        self._scene = torch.ones_like(energy)
        if excluded is not None:
            near = torch.from_numpy(ndimage.maximum_filter(reduced(excluded, scale) > 0, CELL + 1)).float()
            self._scene -= F.adaptive_max_pool2d(near[None], self._cells)[0].to(energy)
        self._evidence = energy / (energy + VISIBLE_SLOPE**2) * self._scene

    def read(self) -> Tensor:
        """The evidence, and then the chance of each class, for each cell."""
        return torch.cat([self._evidence[None], self._cut(self._reading.log_chances[0]).exp()])

    def judged(self, path: CameraPath, restored: Crop | None) -> Tensor:
        """The maps of a `Verdict`, for each cell."""
        small = scaled(path.seen_from(self._region.left, self._region.top), self._scale)
        grid = small.grid(self._size, NODE_SPACING)
        if grid.shape[:2] == (1, 1):
            views = views_of(self._padded, torch.from_numpy(centred(grid[0, 0]))[None].to(self._padded))
        else:
            views = views_of_grid(self._padded, VaryingConvolution.of(grid, self._padded, self._size))
        if restored is not None:
            views.pictures[:, 1] = pad_smoothly(self._grey(restored), shape_of(self._padded))
        opinion = self._network.critic(views, self._reading)
        # Wiener's estimate rings at the borders, as the solve does not. So the cells there have no say.
        rim = min(round(spread_of(small) / 3), min(self._cells) // 4)
        heard = self._scene * F.pad(self._scene.new_ones(self._cells[0] - 2 * rim, self._cells[1] - 2 * rim), [rim] * 4)
        return torch.stack(
            [self._cut(opinion.gain[0]), self._cut(opinion.share[0]), self._evidence * heard, self._repeating]
        )

    def _grey(self, picture: Crop) -> Tensor:
        grey = picture.part(self._region).grey_at(self._scale)
        grey = SRGB.to_stored(grey) if self._curve.is_linear else grey
        return torch.from_numpy(grey.clip(0, 1)).to(picture.device, torch.float32)

    def _cut(self, cells: Tensor) -> Tensor:
        return cells[..., : self._cells[0], : self._cells[1]]


def spread_of(path: CameraPath) -> float:
    """Of its kernel at the pivot, along the longest axis, with what the roll adds half way to the corner."""
    return max(math.hypot(spreads(path.kernel)[1], path.roll * math.hypot(*path.pivot) / 2 / math.sqrt(12)), 0.1)


def detail_scale(path: CameraPath) -> float:
    """The largest scale at which a path can be judged."""
    return _stepped(MOST_SPREAD / spread_of(path))


def _means(maps: Tensor, evidence_at: int) -> Tensor:
    """Of each map, weighted by the one that is the evidence."""
    evidence = maps[evidence_at]
    means = (maps * evidence).sum((1, 2)) / (evidence.sum() + 1e-6)
    means[evidence_at] = evidence.mean()
    return means


def _stepped(scale: float) -> float:
    """The next lower power of √2, so that reduced pictures can be shared. At most 1."""
    return float(min(1.0, 2 ** (math.floor(2 * math.log2(scale) + 1e-6) / 2)))
