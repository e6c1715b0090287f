"""What is found once for the whole photo, so that every block and every preview agree."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch

from molgrad_studio.estimation.crop import Crop, richest_region
from molgrad_studio.estimation.estimate import Estimate
from molgrad_studio.estimation.scene.mask import SceneMask, survey
from molgrad_studio.estimation.search import Question, estimate_blur
from molgrad_studio.imaging.colour.appearance import curve_of
from molgrad_studio.imaging.colour.levels import UNIT, Levels
from molgrad_studio.imaging.colour.transfer import LINEAR, TransferCurve
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.blocks.stars import find_stars
from molgrad_studio.photo.identity import fingerprint
from molgrad_studio.photo.kernel_choice import AUTO, kernel_values
from molgrad_studio.photo.masks.mask import with_masks
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.photo.trials import LEAST_ADVANTAGE, LEAST_TRIAL_COVERAGE, Trials, choose_treatment, trial_side
from molgrad_studio.psf.field import BlurField, Layer
from molgrad_studio.runtime.devices import choose_device, on_device
from molgrad_studio.runtime.jobs import Job, Progress, as_part
from molgrad_studio.solver.problem.borders import filled_pixels
from molgrad_studio.solver.problem.exposure import Exposure
from molgrad_studio.solver.problem.noise import estimate_noise
from molgrad_studio.solver.settings import Settings
from molgrad_studio.solver.solve import SMALLEST_SIDE, check_inputs, check_photo


@dataclass(frozen=True, slots=True, eq=False)
class Analysis:
    scene: SceneMask
    exposure: Exposure
    blur: BlurField
    curve_to_light: TransferCurve  # the photo's own
    linear: bool  # whether the blur acted in linear light
    noise: float  # in the exposure's range
    estimate: Estimate | None = None  # if the kernel was automatic
    exact: bool = False  # whether a given kernel explains all but white noise

    @property
    def kernel(self) -> Array:
        return self.blur.main_kernel

    @property
    def curve(self) -> TransferCurve:
        """To the light in which the blur acted."""
        # A picture that had to be lifted off a pedestal has so little contrast that any curve is straight across it.
        return self.curve_to_light if self.linear and self.exposure.levels.black == 0 else LINEAR

    def under(self, recipe: Recipe) -> "Analysis":
        """With the recipe's masks laid over the blur."""
        if not recipe.subjects:
            return self
        linear = self.linear or (not self.blur.layers and recipe.light == AUTO and recipe.subjects[0].linear)
        return replace(self, blur=with_masks(self.blur, recipe.subjects, self.scene.box), linear=linear, exact=False)

    def noise_for(self, settings: Settings, layer: Layer | None = None) -> float:
        """The level to work at, before Strength. The main layer's, unless another is given."""
        if settings.noise is not None:
            return self.exposure.working_noise(settings.noise)
        return max([self.noise, *(entry.noise for entry in ((layer,) if layer else self.blur.layers[:1]))])

    def working_pixels(self, photo: Photo, region: Region) -> Array:
        """A part of the photo in the exposure's range, with whatever is not scene filled in."""
        return filled_pixels(self.exposure.levels.to_unit(region.cut(photo.pixels)), self.scene.excluded_in(region))


@dataclass(frozen=True, slots=True)
class Analysed(Progress):
    analysis: Analysis


def analyse(photo: Photo, recipe: Recipe) -> Job[Analysis]:
    """Of the photo apart from its masks, which are cheap to add: see `Analysis.under`."""
    device = str(choose_device(recipe.settings.device)[0])  # the solve says so if that is not the one asked for
    return on_device(partial(_analyse, photo, recipe), device)


def _analyse(photo: Photo, recipe: Recipe, device: torch.device) -> Job[Analysis]:
    yield Progress("Studying the photo", 0)
    check_photo(photo.pixels)
    scene, exposure = survey(photo)
    pixels, curve, linear = exposure.levels.to_unit(photo.pixels), curve_of(photo), _light_asked(photo, recipe)
    picture = scene.picture(pixels, device)
    if recipe.only_subjects:
        return Analysis(
            scene, exposure, BlurField(), curve, bool(linear), estimate_noise(picture.source, picture.excluded)
        )
    if recipe.kernel == AUTO:
        digested = recipe.question(fingerprint(photo.pixels))
        if recipe.found is not None and recipe.found.question == digested:
            estimate = recipe.found.unpack()
        else:
            seed = None if recipe.seed is None else kernel_values(recipe.seed)
            question = Question(recipe.region, curve, recipe.sharpen, recipe.judge, device, seed, recipe.focus == "all")
            estimate = yield from estimate_blur(pixels, question, scene)
            estimate = replace(estimate, question=digested * estimate.complete)
            if estimate.found and linear is None:
                choosing = suits_linear_light(picture, estimate.blur, curve, exposure)
                estimate = replace(estimate, linear=(yield from as_part(choosing, 1, 1)))
        noise = _noise_under(estimate.blur, _without_stars(picture, estimate.kernel))
        return Analysis(scene, exposure, estimate.blur, curve, linear or estimate.linear, noise, estimate)
    kernel = check_inputs(photo.pixels, kernel_values(recipe.kernel))[1]
    if scene.box.height < max(kernel.shape[0], SMALLEST_SIDE) or scene.box.width < max(kernel.shape[1], SMALLEST_SIDE):
        scene = replace(scene, box=Region.covering(pixels))
    choice = yield from choose_treatment(
        _without_stars(scene.picture(pixels, device), kernel), kernel, curve, linear, exposure
    )
    blur = BlurField.of(kernel, recipe.protect)
    return Analysis(scene, exposure, blur, curve, choice.linear, choice.noise, None, choice.exact)


def showpiece(photo: Photo, analysis: Analysis, side: int) -> Region:
    """The richest part, of about side² pixels, among those that the main blur treats."""
    box, layers = analysis.scene.box, analysis.blur.layers
    part = _richest_treated(box.cut(photo.pixels), layers[0] if layers else None, side, analysis.exposure.levels)
    return part.moved(box.left, box.top)


def _richest_treated(pixels: Array, layer: Layer | None, side: int, levels: Levels = UNIT) -> Region:
    step = max(1, max(pixels.shape[:2]) // 600)
    small = levels.to_unit(pixels[::step, ::step])
    weights = layer.weights_in(Region.covering(small), Region.covering(small)) if layer else None
    untreated = None if weights is None else weights < weights.max() / 2
    return Region(*(step * value for value in richest_region(small, side // step, untreated))).within(
        Region.covering(pixels)
    )


def suits_linear_light(picture: Crop, blur: BlurField, curve: TransferCurve, exposure: Exposure) -> Job[bool]:
    """For a blur that was found. A camera blurs in linear light, but a file may misstate its curve.

    Trial solves can tell only for a movement that fills the picture. Elsewhere they favour the stored values, wrongly.
    """
    layer = blur.layers[0]
    if not layer.is_movement or blur.coverage < LEAST_TRIAL_COVERAGE:
        return True
    region = _richest_treated(picture.source, layer, trial_side(layer.kernel))
    kernel = layer.path.kernels_at(*np.array(region.centre[::-1]))
    part = _without_stars(picture.part(region), kernel)
    noise = max(layer.noise, estimate_noise(part.source, part.excluded))
    trials = Trials.of(part, kernel, noise, exposure.clips_at)
    return trials is not None and (yield from trials.linear_advantage(curve)) > LEAST_ADVANTAGE


def _light_asked(photo: Photo, recipe: Recipe) -> bool | None:
    """Whether the blur acted in linear light, or None if that is to be chosen."""
    return {"linear": True, "stored": False}.get(recipe.light, True if curve_of(photo).is_linear else None)


def _noise_under(blur: BlurField, picture: Crop) -> float:
    """The texture of a sharp background would pass for noise."""
    if blur.is_outlined:
        whole = Region.covering(picture.source)
        picture = picture.without(blur.amount_in(whole, whole) < 1)
    return estimate_noise(picture.source, picture.excluded)


def _without_stars(picture: Crop, kernel: Array) -> Crop:
    return picture.without(find_stars(picture.source, kernel))
