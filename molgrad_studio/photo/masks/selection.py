"""Selecting things in a photo, and finding the blur inside a mask."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import torch

from molgrad_studio.errors import PhotoError, SubjectModelError
from molgrad_studio.estimation.crop import Crop
from molgrad_studio.estimation.judge.network import load_judge
from molgrad_studio.estimation.judge.verdicts import Judge
from molgrad_studio.estimation.scene.mask import SceneMask, survey
from molgrad_studio.estimation.subject.finder import Finder
from molgrad_studio.estimation.subject.inside import blurs_inside
from molgrad_studio.estimation.subject.outline import joined, outline
from molgrad_studio.estimation.subject.view import STAGE
from molgrad_studio.imaging.colour.appearance import curve_of
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.kernel_choice import AUTO
from molgrad_studio.photo.masks.brush import Stroke
from molgrad_studio.photo.masks.soft_mask import SoftMask
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.runtime.devices import on_device
from molgrad_studio.runtime.jobs import Job, Notice, Progress, in_turn
from molgrad_studio.solver.problem.exposure import Exposure

PLAIN_RADIUS = 0.12  # of the photo's short side
LARGEST_PART = 0.5  # of its thing


class Selector:
    """Of one photo, for one thread at a time. Only its first selection is slow. Each comes as a stroke."""

    def __init__(self, photo: Photo) -> None:
        self._photo, self._finders = photo, dict[torch.device, Finder]()

    @cached_property
    def _surveyed(self) -> tuple[SceneMask, Exposure]:
        return survey(self._photo)

    def get_ready(self, device: str) -> Job[object]:
        return on_device(lambda chosen: self._finder(chosen).segmenter(), device)

    def subject(self, device: str) -> Job[Stroke]:
        def attempt(chosen: torch.device) -> Job[Array]:
            finder, unknown = self._finder(chosen), np.zeros((1, 1))
            return (yield from outline(finder, (yield from finder.saliency()).foreground, unknown, unknown))

        mask = yield from on_device(attempt, device)
        if not mask.any():
            raise PhotoError("No subject stands out. Click on what should be sharp.")
        return self._stroke(mask)

    def thing(self, box: Region, device: str, whole: bool = True) -> Job[Stroke]:
        """In a box, or at a place if the box is empty. Unless the `whole` is wanted, a place means a part."""
        try:
            segmenter = yield from on_device(lambda chosen: self._finder(chosen).segmenter(), device)
        except SubjectModelError as error:
            yield Notice(STAGE, 0, f"{error} So the mask is a plain shape, which you can paint on.")
            plain = Stroke((box.centre,), PLAIN_RADIUS * min(self._photo.size))
            return replace(plain, stencil=SoftMask.of(np.ones((1, 1)), box)) if box.area else plain
        scene = self._surveyed[0].box
        left, top, width, height = np.divide(box.relative_to(scene), scene[2:] * 2).tolist()
        offered = segmenter.in_box(left, top, left + width, top + height) if box.area else segmenter.at(left, top)
        chosen = max(offered, key=lambda segment: segment.quality)
        if not box.area:
            chosen = max([chosen, *(segment for segment in offered if segment.is_sound)], key=lambda s: s.area)
            if not whole:  # the network doubts its parts of a blurred thing, but any is nearer than all of it
                parts = [segment for segment in offered if 0 < segment.area < LARGEST_PART * chosen.area]
                chosen = max(parts, key=lambda s: s.quality, default=min(offered, key=lambda s: s.area))
        return self._stroke(joined([chosen], next(iter(self._finders.values())).grid))

    def _finder(self, device: torch.device) -> Finder:
        if device not in self._finders:
            self._finders[device] = Finder(_picture(self._photo, *self._surveyed, device), curve_of(self._photo))
        return self._finders[device]

    def _stroke(self, mask: Array) -> Stroke:
        scene = self._surveyed[0].box
        return Stroke((scene.centre,), 0, stencil=SoftMask.of(mask, scene))


def with_mask_blurs(photo: Photo, recipe: Recipe) -> Job[Recipe]:
    """The recipe, with a blur for each mask that is yet to get one."""
    if all(mask.kernel != AUTO for mask in recipe.subjects):
        return recipe
    yield Progress("Studying the photo", 0)
    return (yield from on_device(partial(_with_mask_blurs, photo, recipe), recipe.settings.device))


def _with_mask_blurs(photo: Photo, recipe: Recipe, device: torch.device) -> Job[Recipe]:
    scene, exposure = survey(photo)
    judge = Judge(load_judge(recipe.judge), _picture(photo, scene, exposure, device), curve_of(photo))
    waiting = [mask for mask in recipe.subjects if mask.kernel == AUTO]
    jobs = [blurs_inside(judge, mask.extent.over(scene.box, mask.extent.shape) > 0.5) for mask in waiting]
    found = {mask: mask.with_blurs(blurs) for mask, blurs in zip(waiting, (yield from in_turn(jobs)), strict=True)}
    return replace(recipe, subjects=tuple(found.get(mask, mask) for mask in recipe.subjects))


def _picture(photo: Photo, scene: SceneMask, exposure: Exposure, device: torch.device) -> Crop:
    return scene.picture(exposure.levels.to_unit(photo.pixels), device)
