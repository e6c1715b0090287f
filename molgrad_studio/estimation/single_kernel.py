"""One kernel for a whole image, for callers who will deblur it as an array."""

from molgrad_studio.estimation.scene.mask import survey
from molgrad_studio.estimation.search import Question, estimate_blur
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.runtime.devices import on_device
from molgrad_studio.runtime.jobs import Job


def single_kernel(photo: Photo, device: str) -> Job[Array]:
    scene, exposure = survey(photo)
    pixels = exposure.levels.to_unit(photo.pixels)
    estimate = yield from on_device(
        lambda chosen: estimate_blur(pixels, Question(device=chosen, subjects=False), scene), device
    )
    return estimate.kernel
