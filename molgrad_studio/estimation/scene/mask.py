"""Which pixels are blurred scene. Transparent ones, frames, bars, mounts and date stamps are not."""

from dataclasses import dataclass

import numpy as np
import torch

from molgrad_studio.estimation.crop import Crop
from molgrad_studio.estimation.scene.frames import find_mount, inside_frame
from molgrad_studio.estimation.scene.stamps import find_stamps
from molgrad_studio.imaging.colour.levels import full_scale, thinned
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.solver.problem.exposure import Exposure, find_exposure

TRANSPARENT = 0.1  # of the largest alpha: below it a stored colour is mostly rounding, or junk


@dataclass(frozen=True, slots=True, eq=False)
class SceneMask:
    box: Region  # all of the scene lies in it
    excluded: Array | None = None  # booleans for the whole photo

    def picture(self, pixels: Array, device: torch.device) -> Crop:
        """The part of a photo's pixels that is scene."""
        return Crop(self.box.cut(pixels), self.excluded_in(self.box), device)

    def excluded_in(self, region: Region) -> Array | None:
        """None if all of the region is scene."""
        part = None if self.excluded is None else region.cut(self.excluded)
        return part if part is not None and part.any() else None


def find_scene(pixels: Array, alpha: Array | None = None) -> SceneMask:
    excluded = np.zeros(pixels.shape[:2], bool)
    if alpha is not None:
        excluded = alpha <= TRANSPARENT * alpha.max()
        if excluded.any():  # a cut-out: its hidden colours must not pass for a frame or a stamp
            return _boxed(excluded)
    low, high = np.percentile(thinned(pixels), [0.5, 99.5]).tolist()
    white = full_scale(pixels, 32)
    contrast = max(high - low, 0.5 * white if high > 0.2 * white else 1e-30)
    box = inside_frame(pixels, contrast)
    excluded[:] = True
    inside, picture = box.cut(excluded), box.cut(pixels)
    mount = find_mount(picture, contrast)
    inside[:] = find_stamps(picture, contrast) if mount is None else mount
    return _boxed(excluded)


def _boxed(excluded: Array) -> SceneMask:
    whole = Region.covering(excluded)
    if not excluded.any():
        return SceneMask(whole)
    return SceneMask(whole if excluded.all() else Region.around(~excluded), excluded)


def survey(photo: Photo) -> tuple[SceneMask, Exposure]:
    """Where the scene is, and the range of its values."""
    scene = find_scene(photo.pixels, photo.alpha)
    return scene, find_exposure(scene.box.cut(photo.pixels), photo.bits, scene.excluded_in(scene.box))
