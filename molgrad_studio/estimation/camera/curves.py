"""A smooth curve whose spectrum has the same dips as the photo's.

It needs no clear edges, so it finds a shake in print and in texture. A spectrum cannot tell a curve from its mirror
image through the origin, so both are returned.
"""

import math

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from molgrad_studio.estimation.camera.cepstral_score import ENVELOPE_LAG, CepstralScore
from molgrad_studio.estimation.camera.multiscale import STAGE
from molgrad_studio.psf.kernels import trace_path
from molgrad_studio.psf.path import CameraPath
from molgrad_studio.runtime.jobs import Job, Progress

SIDE = 64  # of the spectra
SHORTEST, LONGEST = 6, 28  # pixels, of the curves that it starts from
MOMENTS = 40
HARMONICS = (2, 3, 6)  # each is tried, since a freer curve also fits the dips of the scene's own spectrum
DEEPEST = 0.01  # of a dip, in power; noise fills the rest
# Low frequencies first, which have fewer false optima: how many curves, for how many steps, up to what frequency.
STAGES = ((40, 20, 0.12), (16, 20, 0.2), (5, 35, 0.35))
STEP = 0.4  # pixels


def find_curves(score: CepstralScore) -> Job[list[CameraPath]]:
    (pattern, weights), found = score.coarse(SIDE), []
    for index, harmonics in enumerate(HARMONICS):
        basis = _basis(harmonics).to(pattern)
        curves = _random_curves(STAGES[0][0], basis)
        for count, steps, highest in STAGES:
            yield Progress(STAGE, index / len(HARMONICS))
            curves = _fitted(curves[:count], basis, pattern, weights, highest, steps)
        points = F.interpolate(curves[:1] @ basis, 5 * MOMENTS, mode="linear", align_corners=True)[0].cpu().double()
        down, across = (points - points.mean(1, keepdim=True)).numpy()
        found += [CameraPath.of(trace_path(sign * down, sign * across, np.ones_like(down))) for sign in (1, -1)]
    return found


def _basis(harmonics: int) -> Tensor:
    """A steady drift, and waves that slow it down or bend it."""
    time, waves = torch.linspace(0, 1, MOMENTS), torch.arange(1, harmonics + 1)[:, None]
    return torch.cat([2 * time[None] - 1, (math.pi * waves * time).cos() / waves])


def _random_curves(count: int, basis: Tensor) -> Tensor:
    """Each is two rows of coefficients, for down and across."""
    curves = torch.randn(count, 2, len(basis), generator=torch.Generator().manual_seed(0))
    points = (curves := (curves / torch.arange(1, len(basis) + 1).sqrt()).to(basis)) @ basis
    lengths = torch.linspace(SHORTEST, LONGEST, count).to(basis)
    return curves * (lengths / (points.amax(2) - points.amin(2)).amax(1))[:, None, None]


@torch.enable_grad()
def _fitted(curves: Tensor, basis: Tensor, pattern: Tensor, weights: Tensor, highest: float, steps: int) -> Tensor:
    """The best comes first."""
    rows, columns = torch.fft.fftfreq(SIDE).to(basis)[:, None], torch.fft.rfftfreq(SIDE).to(basis)
    window = (-0.5 * (torch.hypot(rows, columns) / highest) ** 2).exp()
    long_lags = 1 - (-0.5 * (SIDE * torch.hypot(rows, rows.T) / ENVELOPE_LAG) ** 2).exp()
    curves = curves.clone().requires_grad_()
    mean, variance = torch.zeros_like(curves), torch.zeros_like(curves)
    for step in range(1, steps + 1):
        phases = -2 * math.pi * curves @ basis
        down, across = phases[:, 0, None] * rows, phases[:, 1, :, None] * columns
        waves = torch.cat([down.cos(), down.sin()], 2)
        real, imaginary = (
            waves @ torch.cat(pair, 1) for pair in ((across.cos(), -across.sin()), (across.sin(), across.cos()))
        )
        logarithm = ((real.square() + imaginary.square()) / MOMENTS**2 + DEEPEST).log()
        dips = torch.fft.rfft2(torch.fft.irfft2(logarithm, (SIDE, SIDE)) * long_lags).real * (weights * window)
        matches = (dips * (pattern * window)).sum((1, 2)) / (dips.flatten(1).norm(dim=1) + 1e-3)
        # Adam's step. Importing torch's optimisers would take longer than the whole fit.
        (slope,) = torch.autograd.grad(matches.sum(), curves)
        mean, variance = mean.lerp(slope, 0.1), variance.lerp(slope.square(), 1 / step)
        curves.data += STEP * mean / (1 - 0.9**step) / (variance.sqrt() + 1e-8)
    return curves.detach()[matches.argsort(descending=True)]
