import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from molgrad_studio.blur import kernels
from molgrad_studio.blur.clipping import unclip, unclip_in_bands
from molgrad_studio.blur.noise import measure_noise
from molgrad_studio.blur.operator import blur, filtered, fourier, kernel_spectrum, power, spectral_sum
from molgrad_studio.runtime.jobs import finish
from tests.helpers import KERNEL, blurred, noise, sharp

sides = st.integers(1, 9)


@given(sides, sides, st.integers(9, 20), st.integers(9, 20))
def test_the_blur_is_true_convolution_with_the_right_adjoint(rows, columns, height, width):
    kernel, x, y = (
        noise(rows, columns).abs().numpy(),
        noise(1, 2, height, width, seed=1),
        noise(1, 2, height, width, seed=2),
    )
    direct = sum(kernel[i, j] * x.roll((i - rows // 2, j - columns // 2), (2, 3)) for i, j in np.ndindex(rows, columns))
    torch.testing.assert_close(blur(x, kernel), direct)
    adjoint = filtered(y, kernel_spectrum(kernel, (height, width), y).conj())
    assert float((direct * y).sum()) == pytest.approx(float((x * adjoint).sum()), abs=1e-9)
    assert spectral_sum(power(fourier(x)), (height, width)) == pytest.approx(float(x.square().sum()))


@pytest.mark.parametrize(
    "kernel", [kernels.motion_kernel(8, 30), kernels.disk_kernel(3.3), kernels.gaussian_kernel(1.4), KERNEL]
)
def test_made_kernels_sum_to_one_and_do_not_shift(kernel):
    assert kernel.sum() == pytest.approx(1)
    assert [(kernel * axis).sum() for axis in np.indices(kernel.shape)] == pytest.approx(
        [s // 2 for s in kernel.shape], abs=1e-3
    )


def test_a_motion_runs_anticlockwise_on_screen():
    kernel = kernels.motion_kernel(9, 45)
    assert kernel[1, -2] > 0 == kernel[1, 1]


@pytest.mark.parametrize("level", [0.01, 0.04])
@pytest.mark.parametrize("grey", [False, True])
def test_noise_is_measured(level, grey):
    image = sharp(200, 200)
    assert measure_noise(blurred(image[..., 1] if grey else image, KERNEL, level)) == pytest.approx(level, rel=0.2)


def test_unclipping_removes_most_of_the_bias_at_black():
    clipped = (0.03 * noise(1, 1, 300, 60)).clamp(min=0).float()
    whole = unclip(clipped, 0.03)
    assert abs(whole.mean()) < 0.25 * clipped.mean()
    finish(unclip_in_bands(clipped, 0.03))
    torch.testing.assert_close(clipped, whole)
