import numpy as np
import pytest
import torch

from molgrad_studio.numerics.tensors import to_tensor
from molgrad_studio.psf.kernel_field import KernelField
from molgrad_studio.psf.kernels import motion_kernel
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.solver.parameters import for_photos
from molgrad_studio.solver.problem.borders import open_borders
from molgrad_studio.solver.settings import Settings
from molgrad_studio.solver.solve import Options, solve_checked
from tests.helpers import KERNEL, blurred, sharp

TURNING = KernelField((np.array([[motion_kernel(29, 45), motion_kernel(29, 135)]], np.float32),))


@pytest.mark.slow
@pytest.mark.parametrize("channels", [1, 3])
def test_filling_strip_by_strip_comes_as_near_the_likeliest_padding(channels):
    image = to_tensor(blurred(sharp(360, 400, top=100, left=400), KERNEL, 0.01))[:, :channels]
    best, whole, strips = (
        finish(open_borders(image, KERNEL, 0.01, 4, steps, fast=fast))
        for steps, fast in ((150, False), (30, False), (30, True))
    )
    assert torch.equal(strips[..., :360, :400], image)
    assert (strips - whole).norm() > 0
    assert (strips - best).norm() < 1.5 * (whole - best).norm()


def test_a_varying_blur_fills_the_padding_of_an_even_picture_evenly():
    image = torch.full((1, 1, 60, 80), 0.7)
    assert (finish(open_borders(image, TURNING, 0.01, 4)) - 0.7).abs().max() < 1e-4


def test_a_varying_blur_draws_no_bands_along_even_edges():
    scene = np.tile(np.interp(np.arange(240), [70, 170], [0.8, 0.4]).astype(np.float32), (120, 1))
    result = finish(solve_checked(scene, TURNING, for_photos(Settings(noise=0.008)), Options())).image
    assert np.abs(result - scene)[:, np.r_[:40, -40:0]].max() < 4 / 255
