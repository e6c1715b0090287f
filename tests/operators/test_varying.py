import numpy as np
import pytest
from scipy import ndimage

import molgrad_studio as mg
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.psf.kernels import motion_kernel
from tests.helpers import noise, sharp

STREAKS = np.array([np.pad(k := motion_kernel(7, a), [((9 - n) // 2,) * 2 for n in k.shape]) for a in (0, 45, 90, 135)])
GRID = STREAKS.reshape(2, 2, 9, 9)


def test_each_pixel_is_blurred_by_the_kernel_interpolated_for_its_place():
    image, kernels = noise(21, 34).numpy(), noise(3, 2, 5, 3).abs().numpy()
    expected = np.zeros_like(image)
    for row, column in np.ndindex(3, 2):
        window = np.outer(
            np.interp(range(21), [0, 10, 20], np.eye(3)[row]), np.interp(range(34), [0, 33], np.eye(2)[column])
        )
        expected += window * ndimage.convolve(image, kernels[row, column] / kernels[row, column].sum(), mode="wrap")
    np.testing.assert_allclose(mg.operators.VaryingBlur(kernels).forward(image), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("kernels", "message"),
    [
        (GRID[0], "rows x columns"),
        (0 * GRID, "sums to zero"),
        (np.ones((40, 2, 1, 1)), "finer"),
        (np.ones((2, 2, 33, 3)), "larger"),
    ],
)
def test_a_grid_that_cannot_be_used_is_refused(kernels, message):
    with pytest.raises(mg.MolGradError, match=message):
        mg.operators.VaryingBlur(kernels).forward(np.zeros((32, 32)))


@pytest.mark.slow
def test_it_is_undone_with_a_proof():
    truth, operator = sharp(48, 64, top=250, left=640), mg.operators.VaryingBlur(GRID)
    observed = operator.forward(truth)
    result = mg.solve(observed, operator, noise=0.005)
    assert (result.guaranteed, psnr(result.image, truth) > psnr(observed, truth) + 4) == (True, True)
