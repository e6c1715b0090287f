"""What is found once for the whole photo, so that every block and every preview agree."""

from dataclasses import dataclass, replace

from molgrad_studio.estimation.blur import Estimate, estimate_blur
from molgrad_studio.estimation.crop import Crop
from molgrad_studio.estimation.scene_mask import SceneMask, find_scene
from molgrad_studio.imaging.appearance import curve_of
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.imaging.transfer import LINEAR, TransferCurve
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.recipe import AUTO, Recipe, kernel_values
from molgrad_studio.photo.stars import find_stars
from molgrad_studio.photo.trials import LEAST_ADVANTAGE, LEAST_ADVANTAGE_IF_WHITE, MOST_COLOURING, Trials
from molgrad_studio.runtime.jobs import Job, Progress, as_part
from molgrad_studio.solver.borders import filled_pixels
from molgrad_studio.solver.exposure import Exposure, find_exposure
from molgrad_studio.solver.noise import estimate_noise
from molgrad_studio.solver.settings import Settings
from molgrad_studio.solver.solve import SMALLEST_SIDE, check_inputs, check_photo


@dataclass(frozen=True, slots=True, eq=False)
class Analysis:
    scene: SceneMask
    exposure: Exposure
    kernel: Array
    curve: TransferCurve  # to the light in which the blur acted
    linear: bool  # whether that is linear light
    noise: float  # in the exposure's range
    estimate: Estimate | None = None  # if the kernel was automatic
    exact: bool = False  # whether a given kernel explains all but white noise

    @property
    def nothing_to_do(self) -> bool:
        return self.estimate is not None and not self.estimate.found

    def noise_for(self, settings: Settings) -> float:
        """The level to work at, before Strength."""
        return self.noise if settings.noise is None else self.exposure.working_noise(settings.noise)

    def working_pixels(self, photo: Photo, region: Region) -> Array:
        """A part of the photo in the exposure's range, with whatever is not scene filled in."""
        return filled_pixels(self.exposure.levels.to_unit(region.cut(photo.pixels)), self.scene.excluded_in(region))


@dataclass(frozen=True, slots=True)
class Analysed(Progress):
    analysis: Analysis


def survey(photo: Photo) -> tuple[SceneMask, Exposure]:
    """Where the scene is, and the range of its values."""
    scene = find_scene(photo.pixels, photo.alpha)
    return scene, find_exposure(scene.box.cut(photo.pixels), photo.bits, scene.excluded_in(scene.box))


def analyse(photo: Photo, recipe: Recipe, estimate: Estimate | None = None) -> Job[Analysis]:
    """`estimate` is an earlier one for the same photo and region."""
    yield Progress("Studying the photo", 0)
    check_photo(photo.pixels)
    scene, exposure = survey(photo)
    pixels = exposure.levels.to_unit(photo.pixels)
    if recipe.kernel == AUTO:
        estimate = estimate or (yield from as_part(estimate_blur(pixels, recipe.region, scene), 0, 0.9))
        kernel = estimate.kernel
    else:
        estimate, kernel = None, check_inputs(photo.pixels, kernel_values(recipe.kernel))[1]
    if scene.box.height < max(kernel.shape[0], SMALLEST_SIDE) or scene.box.width < max(kernel.shape[1], SMALLEST_SIDE):
        scene = replace(scene, box=Region.covering(pixels))
    picture = Crop(scene.box.cut(pixels), scene.excluded_in(scene.box))
    picture = picture.without(find_stars(picture.source, kernel))
    noise = max(estimate_noise(picture.source, picture.excluded), estimate.noise if estimate else 0)
    # A picture that had to be lifted off a pedestal has so little contrast that any curve is straight across it.
    curve = curve_of(photo) if exposure.levels.black == 0 else LINEAR
    linear, exact = recipe.light == "linear" or (recipe.light == AUTO and curve_of(photo).is_linear), False
    if trials := Trials.of(picture, kernel, noise, exposure.clips_at):
        if estimate is None and (curve.is_linear or not linear):
            plain = yield from as_part(trials.run_plainly(), 0.9, 0.93)
            exact = plain.colouring < MOST_COLOURING
        if recipe.light == AUTO and not curve.is_linear:
            advantage = yield from as_part(trials.linear_advantage(curve), 0.93, 1)
            linear = advantage > (LEAST_ADVANTAGE_IF_WHITE if exact else LEAST_ADVANTAGE)
            exact = exact and not linear
        noise = plain.noise if exact else noise
    return Analysis(scene, exposure, kernel, curve if linear else LINEAR, linear, noise, estimate, exact)
