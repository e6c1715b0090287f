import numpy as np
import pytest

from molgrad_studio.psf import kernels
from tests.helpers import KERNEL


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
