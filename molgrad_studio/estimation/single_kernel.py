"""One kernel for a whole image, for callers who will deblur it as an array."""

from molgrad_studio.estimation.scene.mask import survey
from molgrad_studio.estimation.search import Question, estimate_blur
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.psf.field import BlurField
from molgrad_studio.runtime.devices import on_device
from molgrad_studio.runtime.jobs import Job


def single_kernel(photo: Photo, device: str) -> Job[Array]:
    scene, exposure = survey(photo)
    pixels = exposure.levels.to_unit(photo.pixels)
    estimate = yield from on_device(lambda chosen: estimate_blur(pixels, Question(device=chosen), scene), device)
    # The kernel will be applied everywhere, and a few soft patches are no reason for that.
    patchy = estimate.kind == "softness" and estimate.blur.coverage < 0.5
    return BlurField().main_kernel if patchy else estimate.kernel
