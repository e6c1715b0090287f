import numpy as np
import pytest
import torch

import molgrad_studio as mg
from molgrad_studio.estimation.camera.tidying import likeness
from molgrad_studio.imaging.colour.transfer import SRGB
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.photo.kernel_choice import kernel_choice
from molgrad_studio.photo.pipeline import restore_photo
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.priors.model_file import load_model, save_model
from molgrad_studio.psf.kernels import as_kernel
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.solver.settings import Settings
from molgrad_studio.training import loop
from molgrad_studio.training.config import TrainingConfig
from molgrad_studio.training.data.blurs import perturbed_kernel
from molgrad_studio.training.data.camera import ToneCurve, shoot
from tests.helpers import KERNEL, blurred, sharp

SCENE = sharp(64, 64)


def shots(count, kernel=KERNEL):
    return [shoot(SCENE, kernel, np.random.default_rng(seed)) for seed in range(count)]


@pytest.mark.parametrize("contrast", [0, 0.6])
def test_a_tone_curve_inverts(contrast):
    tone = ToneCurve(SRGB, contrast)
    np.testing.assert_allclose(tone.to_stored(tone.to_light(SCENE)), SCENE, atol=1e-3)


def test_the_srgb_curve_has_the_standards_values():
    assert SRGB.to_light(np.array([0, 0.02, 0.5, 1])) == pytest.approx([0, 0.02 / 12.92, 0.214041, 1], abs=1e-5)
    assert SRGB.to_stored(torch.tensor([0.001, 0.214041])).tolist() == pytest.approx([0.01292, 0.5], abs=1e-5)


def test_the_true_kernel_is_roughly_the_given_one():
    exact, rough = (
        [likeness(perturbed_kernel(KERNEL, error, np.random.default_rng(seed)), KERNEL) for seed in range(20)]
        for error in (0, 1.3)
    )
    assert min(exact) > 0.9999
    assert 0.8 < np.median(rough) < 0.98


def test_a_shot_is_blurred_by_about_the_kernel_and_is_not_shifted():
    lopsided = as_kernel(np.pad(KERNEL, ((0, 4), (4, 0))))
    for shot in shots(8, lopsided):
        ideal = blurred(shot.sharp, lopsided, 0, "wrap")
        assert psnr(shot.observed, ideal) > psnr(shot.observed, blurred(shot.sharp, KERNEL, 0, "wrap"))
        np.testing.assert_allclose(shot.observed * 255, np.rint(shot.observed * 255), atol=1e-3)


@pytest.mark.slow
def test_the_camera_model_beats_the_exact_one_on_a_cameras_photos():
    def score(model):
        recipe = Recipe(kernel_choice(KERNEL), settings=Settings(model=model, boundary="periodic"))
        return np.mean(
            [psnr(finish(restore_photo(mg.Photo(s.observed), recipe)).photo.pixels, s.sharp) for s in shots(10)]
        )

    assert score("camera") > score("studio") + 0.25


@pytest.mark.slow
def test_training_for_a_camera_starts_from_the_camera_model(photo_folder, tmp_path, monkeypatch):
    monkeypatch.setattr(loop, "VALIDATION_BATCHES", 1)
    config = TrainingConfig(
        str(photo_folder), str(tmp_path / "m"), "default", "camera", 2, patch=24, batch=2, learning_rate=1e-6
    )
    finish(loop.train(config))
    trained = load_model(tmp_path / "m")
    assert trained.card["goal"] == "camera"
    torch.testing.assert_close(
        trained.network.state_dict(), load_model("camera").network.state_dict(), atol=1e-4, rtol=0
    )


def test_a_converted_guide_restores_as_before_once_it_is_saved(tmp_path):
    save_model(load_model("studio-0.1.0"), tmp_path / "m")
    before, after = (mg.deblur(blurred(SCENE, KERNEL), KERNEL, model=m).image for m in ("studio-0.1.0", tmp_path / "m"))
    np.testing.assert_array_equal(after, before)
