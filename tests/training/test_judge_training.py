import numpy as np
import pytest
import torch
from safetensors.torch import load_file

import molgrad_studio as mg
from molgrad_studio import assets
from molgrad_studio.cli.main import main
from molgrad_studio.estimation.camera.schedules import USUAL
from molgrad_studio.estimation.camera.tidying import centred, likeness
from molgrad_studio.estimation.judge.network import load_judge
from molgrad_studio.psf.kernels import shake_kernel
from molgrad_studio.runtime.jobs import Notice
from molgrad_studio.training.config import TrainingConfig
from molgrad_studio.training.judge import loop
from molgrad_studio.training.judge.batches import SceneBatch
from molgrad_studio.training.judge.blurs import SceneBlur, random_blur
from molgrad_studio.training.judge.fitting import fit_shakes
from molgrad_studio.training.judge.loop import STAGE
from molgrad_studio.training.judge.losses import Targets
from molgrad_studio.training.judge.scenes import Scene
from molgrad_studio.training.loop import train_judge
from tests.helpers import blurred, sharp


@pytest.fixture
def photos(tmp_path):
    (folder := tmp_path / "photos").mkdir()
    for index in range(2):
        mg.write_photo(folder / f"{index}.png", mg.Photo(sharp(256, 256, left=500 + 200 * index)))
    return folder


@pytest.mark.slow
def test_a_stopped_run_resumes_to_the_same_judge(photos, tmp_path, monkeypatch):
    monkeypatch.setattr(loop, "VALIDATION_ROUNDS", 1)
    flags = ["train", str(photos), "--goal", "judge", "-q", "-o"]
    assert main([*flags, str(tmp_path / "whole"), "--steps", "2", "--batch", "1"]) == 0
    job = train_judge(TrainingConfig(str(photos), str(tmp_path / "parts"), goal="judge", steps=2, batch=1))
    next(progress for progress in job if progress.stage == STAGE and not isinstance(progress, Notice))
    job.close()
    assert main([*flags, str(tmp_path / "parts"), "--resume"]) == 0
    whole, parts = (load_file(tmp_path / f"{name}.checkpoint") for name in ("whole", "parts"))
    torch.testing.assert_close(parts, whole)
    (tmp_path / "parts").unlink()
    assert main([*flags, str(tmp_path / "parts"), "--resume"]) == 0
    for name, values in load_judge(str(tmp_path / "parts")).state_dict().items():  # the lost output is made again
        torch.testing.assert_close(values, whole[f"weights/{name}"])


def test_a_model_is_not_taken_for_a_judge(shaken, tmp_path, capsys):
    model = assets.shipped_models()["plain"]
    assert main(["deblur", str(shaken), "-o", str(tmp_path / "out.png"), "--judge", str(model)]) == 1
    assert "not a MoL-Grad Studio judge" in capsys.readouterr().err


def test_the_blurs_of_scenes_move_nothing():
    for seed in range(40):
        kernel = random_blur(np.random.default_rng(seed)).kernel
        middle = (np.indices(kernel.shape) * kernel).sum((1, 2))
        assert middle == pytest.approx(np.floor_divide(kernel.shape, 2), abs=0.25)


def test_the_true_kernel_gains_and_another_harms_in_any_orientation():
    kernel, scene = centred(shake_kernel(15, 1)), sharp(128, 128).mean(2)
    observed = blurred(scene, kernel, 0, "wrap")
    shot = Scene(scene, observed, observed, (SceneBlur(kernel, True),) * 2, np.zeros_like(scene))
    for orientation in (0, 5):
        batch = SceneBatch.of(shot, [kernel, *[kernel.T] * 4])
        batch = batch._replace(restored=torch.from_numpy(np.stack([scene, 2 * observed - scene])[None]).half())
        right, wrong, *_, perfect, ruined = Targets.of(batch.in_orientation(orientation)).true_gain().mean((1, 2))
        assert perfect > right > 2 > 0 > max(wrong, ruined)


def test_the_batched_estimator_finds_a_shake():
    kernel = centred(shake_kernel(13, 1))
    scenes = torch.from_numpy(blurred(sharp(160, 160).mean(2), kernel, 0.003, "wrap"))[None]
    assert likeness(fit_shakes(scenes, 19, USUAL)[0].numpy(), kernel) > 0.85
