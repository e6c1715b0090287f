"""A crop as the solve sees it: with its curve and its clipped lights accounted for."""

from molgrad_studio.estimation.crop import Crop
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.tensors import shape_of, to_pixels, to_tensor
from molgrad_studio.operators.varying import blur_operator
from molgrad_studio.psf.kernel_field import Kernels
from molgrad_studio.runtime.jobs import Job
from molgrad_studio.solver.parameters import LEAST_NOISE
from molgrad_studio.solver.problem.borders import observed_mask, pad_smoothly, padded_shape
from molgrad_studio.solver.problem.light import Lighting, correct_light


def observe(crop: Crop, kernel: Kernels, noise: float, lighting: Lighting) -> Job[Array]:
    """The y to solve for."""
    size = crop.source.shape[0], crop.source.shape[1]
    padded = pad_smoothly(to_tensor(crop.pixels).to(crop.device), padded_shape(size, kernel.shape, 2))
    known, blur = observed_mask(size, shape_of(padded), crop.excluded), blur_operator(kernel, padded, size)
    extent, level = max(kernel.shape), max(noise, LEAST_NOISE)
    corrected = yield from correct_light(padded, known.to(crop.device), blur, extent, level, lighting)
    return to_pixels(corrected)[: size[0], : size[1]]
