"""Made-up candidates for the judge to learn from: right, and wrong in each way that a search can be."""

import numpy as np
from scipy import ndimage

from molgrad_studio.estimation.camera.cepstral_score import CepstralScore
from molgrad_studio.estimation.camera.streaks import find_streak
from molgrad_studio.estimation.camera.tidying import prune, resample
from molgrad_studio.estimation.crop import Crop
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.psf import kernels
from molgrad_studio.psf.moments import direction, spreads
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.training.data.blurs import perturbed_kernel
from molgrad_studio.training.judge.blurs import LONGEST, SceneBlur, random_blur


def random_candidate(blurs: tuple[SceneBlur, ...], random: np.random.Generator) -> Array:
    kind, truth = random.random(), blurs[random.integers(len(blurs))]
    if truth.kernel.size == 1 and random.random() < 0.7:
        truth = max(blurs, key=lambda blur: blur.kernel.size)
    if truth.kernel.size == 1 or max(truth.kernel.shape) > 1.6 * LONGEST:
        kind = 0.66 + 0.34 * kind
    if kind < 0.24:
        return _as_estimated(perturbed_kernel(truth.kernel, random.uniform(0, 1.2) ** 2, random), random)
    if kind < 0.32:
        return _as_estimated(resample(truth.kernel, np.exp(random.normal(0, 0.3))), random)
    if kind < 0.61:
        return _shape_like(truth, random)
    if kind < 0.66:
        return _cut_short(truth.kernel, random)
    if kind < 0.77:
        fits = max(truth.kernel.shape) <= 1.6 * LONGEST and random.random() < 0.7
        head = truth.kernel if fits else kernels.gaussian_kernel(random.uniform(0.5, 1.5))
        return _as_estimated(_with_tails(head, random), random)
    if kind < 0.86:
        return kernels.disk_kernel(1.5 * 8 ** random.random())
    return kernels.gaussian_kernel(random.uniform(0.6, 2)) if kind < 0.94 else random_blur(random).kernel


def searched_streak(observed: Array) -> Array:
    """What the search for a streak finds. In a repeating pattern that is often a multiple of its period."""
    return finish(find_streak(CepstralScore(Crop(observed), Region.covering(observed)), LONGEST)).kernel


def _shape_like(truth: SceneBlur, random: np.random.Generator) -> Array:
    """A streak, a disc or a Gaussian of about the same size, and mostly of the right kind."""
    least, most = spreads(truth.kernel)
    error = random.uniform(0, 1) ** 2
    size = np.exp(random.normal(0, 0.04 + 0.35 * error))
    if truth.moved == (random.random() < 0.85):
        return kernels.motion_kernel(
            max(2, 12**0.5 * most * size), direction(truth.kernel) + random.normal(0, 20 * error)
        )
    spread = size * np.hypot(least, most) / 2**0.5
    return kernels.gaussian_kernel(spread) if spread < random.uniform(0.7, 2.2) else kernels.disk_kernel(2 * spread)


def _cut_short(kernel: Array, random: np.random.Generator) -> Array:
    ramp = np.tensordot(random.standard_normal(2), np.indices(kernel.shape), 1)
    return kernels.as_kernel(kernel * (ramp >= np.quantile(ramp[kernel > 0.1 * kernel.max()], random.random() / 2)))


def _with_tails(head: Array, random: np.random.Generator) -> Array:
    """The estimator's commonest mistake: the scene's own lines, as faint tails on a small kernel."""
    reach = LONGEST // 2 + max(head.shape) // 2
    kernel = np.pad(head, [(reach - side // 2,) * 2 for side in head.shape])
    for _ in range(random.integers(1, 4)):
        heading = random.integers(4) * np.pi / 2 if random.random() < 0.4 else random.uniform(0, 2 * np.pi)
        headings = heading + np.cumsum(random.normal(0, random.uniform(0, 0.15), 2 * random.integers(4, LONGEST // 2)))
        path = reach + np.cumsum([np.sin(headings), np.cos(headings)], 1) / 2
        tail = np.zeros_like(kernel)
        np.add.at(tail, tuple(np.rint(path).astype(int)), 1 / len(headings))
        kernel += random.uniform(0.03, 0.45) * ndimage.gaussian_filter(tail, random.uniform(0.5, 1.5))
    return kernels.as_kernel(kernel)


def _as_estimated(kernel: Array, random: np.random.Generator) -> Array:
    """Often speckled and pruned, lest the estimator's kernels be known by their look."""
    if random.random() < 0.4:
        return kernel
    return prune(kernel * np.exp(random.normal(0, random.uniform(0, 0.25), kernel.shape)), random.uniform(0, 0.05))
