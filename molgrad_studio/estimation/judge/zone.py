"""A part of a picture that is judged as one, such as a subject or its background."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from PIL import Image

from molgrad_studio.estimation.judge.blur_map import BlurMap
from molgrad_studio.estimation.judge.verdicts import Judge, Verdict
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.psf.field import enlarged

MARGIN = 24  # pixels of its surroundings that the judge sees too
COARSER = 4  # than the picture, is the map of its weights
MOST_SHARP = 0.12  # the share of a blurred zone that may pass for sharp


@dataclass(frozen=True, eq=False)
class Zone:
    judge: Judge  # of a box around it
    weights: Array  # on that judge's grid: how much each place counts

    @classmethod
    def of(cls, judge: Judge, weights: Array) -> "Zone":
        """`weights` lie on any grid over the judge's picture, and are 0 outside the zone."""
        whole = Region.covering(judge.picture.source)
        if judge.frame_scale < 1 and weights.any():  # in a box of its own, it is seen in more detail
            box = box_around(weights > 0, whole).grown(MARGIN).within(whole)
            coarse = [Region(*(value // COARSER for value in region)) for region in (box, whole)]
            inside, weights = enlarged(weights > 0, *coarse), enlarged(weights, *coarse)
            outside = np.asarray(Image.fromarray(inside < 0.5).resize(box[2:], Image.Resampling.NEAREST))
            judge = Judge(judge.network, judge.picture.part(box), judge.curve, unsampled=outside)
        grid = Region(0, 0, *judge.grid[::-1])
        return cls(judge, enlarged(weights, grid, grid))

    @cached_property
    def blur_map(self) -> BlurMap:
        """A slight blur vanishes in a reduced picture. So if that looks sharp, samples are read at full size."""
        reduced = self.judge.blur_map.weighted(self.weights)
        return reduced if reduced.blurriness > 1 - MOST_SHARP else self.judge.fine_blur_map.weighted(self.weights)

    @property
    def is_blurred(self) -> bool:
        """All over."""
        return self.blur_map.blurriness > 1 - MOST_SHARP

    def gain(self, verdict: Verdict) -> float:
        """The mean of one of its judge's verdicts, in dB."""
        return float(np.average(verdict.gain, weights=verdict.evidence * self.weights + 1e-9))


def box_around(mask: Array, whole: Region) -> Region:
    """In the pixels of `whole`, which the mask's grid spans."""
    box, scales = Region.around(mask), np.divide(whole[2:], mask.shape[::-1])
    (left, top), (width, height) = (np.rint(scales * pair).astype(int).tolist() for pair in (box[:2], box[2:]))
    return Region(whole.left + left, whole.top + top, width, height).within(whole)
