import pytest
import torch

from molgrad_studio.runtime.jobs import finish
from molgrad_studio.solver.problem.clipping import unclip, unclip_in_bands
from molgrad_studio.solver.problem.noise import measure_noise
from tests.helpers import KERNEL, blurred, noise, sharp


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
