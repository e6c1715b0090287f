"""Between a block's pixels and the model y = A v: what goes into its solve, and what the solve cannot explain."""

from scipy import ndimage

from molgrad_studio.imaging.arrays import to_grey
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.tensors import shape_of, to_pixels, to_tensor
from molgrad_studio.operators.convolution import Convolution, blur
from molgrad_studio.runtime.jobs import Job
from molgrad_studio.solver.borders import observed_mask, pad_smoothly, padded_shape
from molgrad_studio.solver.light import Lighting, correct_light
from molgrad_studio.solver.parameters import LEAST_NOISE

TEXTURE_SIGMA = 2.5  # pixels; what is coarser is not grain
TEXTURE_LIMIT = 1.2  # times the noise; what is stronger is the trace of an edge


def observe(pixels: Array, excluded: Array | None, kernel: Array, noise: float, lighting: Lighting) -> Job[Array]:
    """The y to solve for."""
    size = pixels.shape[0], pixels.shape[1]
    padded = pad_smoothly(to_tensor(pixels), padded_shape(size, kernel.shape, 2))
    known, blur = observed_mask(size, shape_of(padded), excluded), Convolution.of(kernel, padded)
    corrected = yield from correct_light(padded, known, blur, max(kernel.shape), max(noise, LEAST_NOISE), lighting)
    return to_pixels(corrected)[: size[0], : size[1]]


def keep_flat_areas(restored: Array, pixels: Array, kernel: Array) -> None:
    """In place. Where the photo has one exact value as far as the blur reaches, so had the scene: white stays white."""
    grey, reach = to_grey(pixels), (kernel.shape[0] + 4, kernel.shape[1] + 4)
    flat = ndimage.maximum_filter(grey, reach) - ndimage.minimum_filter(grey, reach) < 1e-6
    restored[flat] = pixels[flat]


def lost_texture(observed: Array, restored: Array, kernel: Array, noise: float) -> Array:
    """The fine part of y − A v in brightness: the photo's grain, and detail too faint to tell from it."""
    height, width = observed.shape[:2]
    padded = pad_smoothly(to_tensor(to_grey(restored)), padded_shape((height, width), kernel.shape, 2))
    residual = to_grey(observed) - to_pixels(blur(padded, kernel))[:height, :width]
    residual -= ndimage.gaussian_filter(residual, TEXTURE_SIGMA)
    strength = ndimage.uniform_filter(residual**2, 5) / (TEXTURE_LIMIT * max(noise, LEAST_NOISE)) ** 2
    texture: Array = residual / (1 + strength**2)
    return texture
