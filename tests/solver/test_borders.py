import pytest
import torch

from molgrad_studio.numerics.tensors import to_tensor
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.solver.problem.borders import open_borders
from tests.helpers import KERNEL, blurred, sharp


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
