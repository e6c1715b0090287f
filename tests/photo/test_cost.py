"""The time that is promised follows the blur that was found."""

import numpy as np
import pytest

from molgrad_studio.estimation.scene.mask import SceneMask
from molgrad_studio.imaging.colour.transfer import SRGB
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.analysis import Analysis
from molgrad_studio.photo.cost import estimate_cost
from molgrad_studio.psf.field import FULL, BlurField, Layer
from molgrad_studio.psf.kernels import disk_kernel
from molgrad_studio.psf.path import CameraPath
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.solver.problem.exposure import Exposure
from molgrad_studio.solver.settings import Settings

SIDE = 1900


def seconds(*layers):
    analysis = Analysis(SceneMask(Region(0, 0, SIDE, SIDE)), Exposure(), BlurField(layers), SRGB, True, 0.01)
    return finish(estimate_cost((SIDE, SIDE), Settings(), analysis=analysis)).seconds


def test_the_estimate_counts_what_will_be_solved():
    """The trial is timed once and remembered, so these ratios do not depend on the clock."""
    small, large = (CameraPath.of(disk_kernel(radius)) for radius in (3, 9))
    one = seconds(Layer(small))
    half, corner = np.full((20, 20), FULL // 2, np.uint8), np.pad(np.full((5, 5), FULL, np.uint8), (0, 15))
    assert one < seconds(Layer(small, weights=half), Layer(small, weights=half)) < 2 * one
    assert seconds(Layer(CameraPath(np.stack([small.kernel / 3] * 3), 0.002, (SIDE / 2, SIDE / 2)))) > 2 * one
    assert seconds(Layer(small, weights=corner)) == pytest.approx(one / 12, rel=0.3)
    assert seconds(Layer(large)) == pytest.approx(one / 4, rel=0.1)
