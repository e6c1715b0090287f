"""Improving a path against our own restoration, which is far nearer the sharp photo than a cartoon."""

from dataclasses import replace

import torch
from scipy import ndimage
from torch import Tensor

from molgrad_studio.estimation.camera.multiscale import KernelFormed
from molgrad_studio.estimation.camera.path_step import fit_path
from molgrad_studio.estimation.camera.tidying import prune, recentre
from molgrad_studio.estimation.camera.tiles import cut_tiles
from molgrad_studio.estimation.crop import Crop
from molgrad_studio.numerics.fourier import gradient_power, power
from molgrad_studio.numerics.neighbourhoods import gradients
from molgrad_studio.operators.convolution import Convolution
from molgrad_studio.psf.path import CameraPath
from molgrad_studio.runtime.jobs import Job, as_quiet_part
from molgrad_studio.solver.parameters import choose_parameters, for_photos, model_for
from molgrad_studio.solver.problem.posing import Weighting, pose
from molgrad_studio.solver.settings import Settings

STAGE = "Refining the blur"
NOISES = (0.08, 0.05, 0.03)  # far above the real level, so that the ringing of a wrong path is smoothed away
DOUBTED_NOISE, DOUBT = 0.02, 0.15  # the latter is the weight of what the restoration could not recover
REACH = 2  # pixels by which a path may grow in a round
SIDE, PIXELS, FLOOR, RIDGE = 96, 1.8e5, 0.015, 0.0005  # as in a `Schedule`


def refine_path(picture: Crop, path: CameraPath, gamma: float) -> Job[CameraPath]:
    tiles = cut_tiles(picture, 1, SIDE, max(path.exposure.shape), PIXELS, gamma)
    for index, noise in enumerate(NOISES):
        path = replace(path, exposure=recentre(path.exposure, (int(path.step > 0), REACH, REACH)))
        otfs = path.otfs(tiles.places, tiles.shape, tiles.blurred)
        restoring = restore_batch(tiles.blurred, otfs, noise)
        edges = gradients((yield from as_quiet_part(restoring, index / len(NOISES), (index + 1) / len(NOISES), STAGE)))
        # What the restoration could not recover counts against the path, as in EM. Else it speckles.
        variance = edges.square().sum(0).mean((1, 2), keepdim=True)
        noise_power = DOUBTED_NOISE**2 * gradient_power(tiles.shape, edges)
        lost = variance * noise_power / (variance * power(otfs) + noise_power + 1e-20)
        fitted = fit_path(tiles, edges, path, otfs, RIDGE, DOUBT * edges[0, 0].numel() * lost).exposure
        fitted = fitted * ndimage.binary_dilation(path.exposure > 0, iterations=REACH + 1)
        path = replace(path, exposure=prune(fitted, FLOOR)) if fitted.any() else path
        yield KernelFormed(STAGE, (index + 1) / len(NOISES), path.kernel)
    return replace(path, exposure=recentre(path.exposure))


def restore_batch(blurred: Tensor, otfs: Tensor, noise: float) -> Job[Tensor]:
    """The first iterate for each of N x H x W periodic pictures, which is very near the last."""
    settings = for_photos(Settings())
    model = model_for(settings).on(blurred.device, True)
    numbers = choose_parameters(settings, model, noise)
    weighting = Weighting(torch.full((len(blurred), 1, 1, 1), numbers.scale).to(blurred), numbers.weight, numbers.rho)
    posed = yield from pose(model, blurred[:, None], Convolution(otfs[:, None]), weighting, "none")
    assert posed.start is not None
    return (yield from posed.problem.prior.denoise(posed.start)).v[:, 0]
