"""Improving a kernel against our own restoration, which is far nearer the sharp photo than a cartoon."""

import torch
import torch.nn.functional as F
from scipy import ndimage
from torch import Tensor

from molgrad_studio.estimation.candidates import KernelFormed
from molgrad_studio.estimation.kernel_step import fit_kernel, prune, recentre
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.fourier import fast_length, gradient_power, kernel_otf, power
from molgrad_studio.numerics.neighbourhoods import dilate, gradients
from molgrad_studio.numerics.tensors import shape_of
from molgrad_studio.operators.convolution import blur
from molgrad_studio.runtime.jobs import Job, as_quiet_part
from molgrad_studio.solver.settings import Settings
from molgrad_studio.solver.solve import Options, solve

STAGE = "Refining the blur"
NOISES = (0.04, 0.03, 0.02, 0.015)  # far above the real level, so that ringing from a wrong kernel is smoothed away
DOUBT, DOUBTED_NOISE = 0.3, 0.02
FLOOR, RIDGE, REACH = 0.015, 0.1, 2


def refine_kernel(grey: Tensor, untrusted: Tensor, kernel: Array, noises: tuple[float, ...] = NOISES) -> Job[Array]:
    for index, noise in enumerate(noises):
        kernel = recentre(kernel, REACH, min(grey.shape) // 2)
        job = solve(
            grey.cpu().numpy(),
            kernel,
            Settings(noise=noise, iterations=3, device=str(grey.device)),
            Options(fill_steps=10),
        )
        result = yield from as_quiet_part(job, index / len(noises), (index + 1) / len(noises), STAGE)
        kernel = _fit(torch.from_numpy(result.image).to(grey), grey, untrusted, kernel)
        yield KernelFormed(STAGE, (index + 1) / len(noises), kernel)
    return kernel


def _fit(sharp: Tensor, blurred: Tensor, untrusted: Tensor, kernel: Array) -> Array:
    """Fits the change from the present kernel, so that what is masked out casts no vote."""
    height, width = blurred.shape
    padding = [0, fast_length(width + kernel.shape[1]) - width, 0, fast_length(height + kernel.shape[0]) - height]
    rows, columns = (side // 2 + 1 for side in kernel.shape)
    edges, seen = (F.pad(gradients(image)[:, :-1, :-1], [n + (n > 0) for n in padding]) for image in (sharp, blurred))
    valid = torch.zeros_like(edges[0])
    valid[rows : height - rows, columns : width - columns] = 1 - dilate(untrusted, 3)[rows:-rows, columns:-columns]
    # What the restoration could not recover counts against the kernel, as in EM. Else it speckles.
    shape = shape_of(edges)
    variance, noise = float(edges.square().sum(0).mean()), DOUBTED_NOISE**2 * gradient_power(shape, edges)
    lost = variance * noise / (variance * power(kernel_otf(kernel, shape, edges)) + noise + 1e-20)
    target = torch.lerp(blur(edges, kernel), seen, valid)
    fitted = fit_kernel(edges, target, kernel, RIDGE, DOUBT * height * width * lost)
    fitted = fitted * ndimage.binary_dilation(kernel > 0, iterations=REACH + 1)
    return prune(fitted, FLOOR, 0.02) if fitted.any() else kernel
