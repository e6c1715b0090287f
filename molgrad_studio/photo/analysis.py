"""What is found once for the whole photo, so that every block and every preview agree."""

import json
from dataclasses import dataclass, replace

from molgrad_studio.estimation.blur import Question, estimate_blur
from molgrad_studio.estimation.crop import Crop, richest_region
from molgrad_studio.estimation.estimate import Estimate
from molgrad_studio.estimation.judge import Judge
from molgrad_studio.estimation.judge_network import load_judge
from molgrad_studio.estimation.scene_mask import SceneMask, find_scene
from molgrad_studio.estimation.subject import find_subject
from molgrad_studio.imaging.appearance import curve_of
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.imaging.transfer import LINEAR, TransferCurve
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.fingerprint import fingerprint
from molgrad_studio.photo.journal import digest
from molgrad_studio.photo.kernel_choice import AUTO, kernel_choice, kernel_values
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.photo.stars import find_stars
from molgrad_studio.photo.stencil import Stencil
from molgrad_studio.photo.subjects import Subject, with_subjects
from molgrad_studio.photo.trials import choose_treatment
from molgrad_studio.psf.field import FULL, BlurField, Layer
from molgrad_studio.runtime.jobs import Job, Progress
from molgrad_studio.solver.borders import filled_pixels
from molgrad_studio.solver.exposure import Exposure, find_exposure
from molgrad_studio.solver.noise import estimate_noise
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
        """With the recipe's subjects laid over the blur."""
        if not recipe.subjects:
            return self
        linear = self.linear or (not self.blur.layers and recipe.light == AUTO and recipe.subjects[0].linear)
        return replace(self, blur=with_subjects(self.blur, recipe.subjects, self.scene.box), linear=linear, exact=False)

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


def survey(photo: Photo) -> tuple[SceneMask, Exposure]:
    """Where the scene is, and the range of its values."""
    scene = find_scene(photo.pixels, photo.alpha)
    return scene, find_exposure(scene.box.cut(photo.pixels), photo.bits, scene.excluded_in(scene.box))


def analyse(photo: Photo, recipe: Recipe) -> Job[Analysis]:
    """Of the photo apart from its subjects, which are cheap to add: see `Analysis.under`."""
    yield Progress("Studying the photo", 0)
    check_photo(photo.pixels)
    scene, exposure = survey(photo)
    pixels, curve, linear = exposure.levels.to_unit(photo.pixels), curve_of(photo), _light_asked(photo, recipe)
    if recipe.only_subjects:
        noise = estimate_noise(scene.box.cut(pixels), scene.excluded_in(scene.box))
        return Analysis(scene, exposure, BlurField(), curve, bool(linear), noise)
    if recipe.kernel == AUTO:
        estimate, question = recipe.found, question_of(photo, recipe)
        if estimate is None or estimate.question != question:
            finding = estimate_blur(pixels, Question(recipe.region, curve, linear, recipe.sharpen, recipe.judge), scene)
            estimate = replace((yield from finding), question=question)
        picture = _picture(pixels, scene, estimate.kernel)
        noise = estimate_noise(picture.source, picture.excluded)
        return Analysis(scene, exposure, estimate.blur, curve, linear or estimate.linear, noise, estimate)
    kernel = check_inputs(photo.pixels, kernel_values(recipe.kernel))[1]
    if scene.box.height < max(kernel.shape[0], SMALLEST_SIDE) or scene.box.width < max(kernel.shape[1], SMALLEST_SIDE):
        scene = replace(scene, box=Region.covering(pixels))
    choice = yield from choose_treatment(_picture(pixels, scene, kernel), kernel, curve, linear, exposure)
    blur = BlurField((Layer(kernel, guarded=recipe.protect),))
    return Analysis(scene, exposure, blur, curve, choice.linear, choice.noise, None, choice.exact)


def showpiece(photo: Photo, analysis: Analysis, side: int) -> Region:
    """The richest part, of about side² pixels, among those that the main blur treats."""
    box, layers = analysis.scene.box, analysis.blur.layers
    step = max(1, max(box[2:]) // 600)
    small = analysis.exposure.levels.to_unit(box.cut(photo.pixels)[::step, ::step])
    whole = Region.covering(small)
    weights = layers[0].weights_in(whole, whole) if layers else None
    untreated = None if weights is None else weights < weights.max() / 2
    left, top, width, height = (step * value for value in richest_region(small, side // step, untreated))
    return Region(box.left + left, box.top + top, width, height).within(box)


def subject_at(photo: Photo, recipe: Recipe, x: int, y: int) -> Job[Subject]:
    yield Progress("Studying the photo", 0)
    scene, exposure = survey(photo)
    picture = Crop(scene.box.cut(exposure.levels.to_unit(photo.pixels)), scene.excluded_in(scene.box))
    judge = Judge(load_judge(recipe.judge), picture, curve_of(photo))
    found = yield from find_subject(judge, x - scene.box.left, y - scene.box.top, _light_asked(photo, recipe))
    layer = found.layer
    assert layer.weights is not None
    extent = Stencil.of(layer.weights / FULL, scene.box)
    return Subject(extent, kernel_choice(layer.kernel), layer.kind, noise=layer.noise, linear=found.linear)


def question_of(photo: Photo, recipe: Recipe) -> str:
    """A digest of all that decides what automatic estimation finds."""
    asked = [fingerprint(photo), recipe.region, recipe.light, recipe.sharpen, recipe.judge]
    return digest(json.dumps(asked))


def _light_asked(photo: Photo, recipe: Recipe) -> bool | None:
    """Whether the blur acted in linear light, or None if that is to be chosen."""
    return {"linear": True, "stored": False}.get(recipe.light, True if curve_of(photo).is_linear else None)


def _picture(pixels: Array, scene: SceneMask, kernel: Array) -> Crop:
    picture = Crop(scene.box.cut(pixels), scene.excluded_in(scene.box))
    return picture.without(find_stars(picture.source, kernel))
