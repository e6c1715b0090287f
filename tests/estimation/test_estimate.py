import numpy as np
import pytest

import molgrad_studio as mg
from molgrad_studio.errors import KernelError, PhotoError
from molgrad_studio.estimation.camera.multiscale import KernelFormed
from molgrad_studio.estimation.camera.tidying import likeness
from molgrad_studio.estimation.camera.trails import lift_kernel
from molgrad_studio.estimation.crop import richest_region
from molgrad_studio.estimation.search import Question, estimate_blur
from molgrad_studio.numerics.region import Region
from molgrad_studio.psf.kernels import disk_kernel, gaussian_kernel, motion_kernel, shake_kernel
from molgrad_studio.runtime.jobs import finish
from tests.helpers import blurred, sharp

SCENE = sharp(220, 260, top=250, left=640)


@pytest.mark.slow
@pytest.mark.parametrize(
    "kernel", [shake_kernel(17, 4), motion_kernel(15, 60), disk_kernel(5)], ids=["shake", "motion", "disk"]
)
def test_the_blur_is_found(kernel):
    seen = []
    estimate = finish(estimate_blur(blurred(SCENE, kernel, 0.004)), seen.append)
    assert likeness(estimate.kernel, kernel) > 0.93
    assert estimate.kernel.sum() == pytest.approx(1)
    assert any(isinstance(progress, KernelFormed) for progress in seen)


def test_mild_softness_is_found():
    estimate = finish(estimate_blur(blurred(SCENE, gaussian_kernel(1.5), 0.003)))
    assert likeness(estimate.kernel, gaussian_kernel(1.5)) > 0.9


@pytest.mark.parametrize("image", [SCENE, np.zeros((90, 90)), SCENE[:20], np.random.default_rng(0).random((99, 99))])
def test_no_blur_is_invented(image):
    assert mg.estimate_kernel(image).tolist() == [[1]]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["brick", "coffee"])
def test_a_sharp_pattern_does_not_pass_for_a_blur(name):
    assert mg.estimate_kernel(getattr(pytest.importorskip("skimage.data"), name)() / 255).tolist() == [[1]]


def test_a_region_outside_the_photo_is_refused():
    with pytest.raises(PhotoError, match="outside"):
        finish(estimate_blur(SCENE, Question(Region(250, 0, 100, 100))))


def test_the_region_chosen_has_the_detail():
    photo = np.full((900, 1200, 3), 0.5, np.float32)
    photo[600:820, 800:1060] = SCENE
    assert richest_region(photo, 200).cut(photo).std() > 0.8 * SCENE.std()


def test_a_kernel_is_lifted_from_a_light():
    night, kernel = np.full((90, 90), 0.01, np.float32), shake_kernel(17, 4)
    night[40, 50] = 9
    photo = blurred(night, kernel, 0) ** (1 / 2.2)
    assert likeness(lift_kernel(photo, 50, 40), kernel) > 0.97
    with pytest.raises(KernelError, match="no small light"):
        lift_kernel(photo, 8, 80)
