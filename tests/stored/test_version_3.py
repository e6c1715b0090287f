"""Files of version 3, and the first version of the formats that came with it. They are never made again."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import torch

import molgrad_studio as mg
from molgrad_studio.cli.main import main
from molgrad_studio.estimation.judge.network import JudgeNetwork, load_judge
from molgrad_studio.gui.shoot.remembered import last_shoot
from molgrad_studio.numerics.region import Region
from molgrad_studio.numerics.tensors import to_tensor
from molgrad_studio.photo.edits import load_recipe
from molgrad_studio.photo.identity import Identity
from molgrad_studio.shoot.sidecar import load_edits
from molgrad_studio.storage.places import data_folder
from molgrad_studio.storage.tensor_files import read_tensors
from molgrad_studio.training.checkpoint import JUDGE_CHECKPOINT, load_checkpoint
from molgrad_studio.training.judge import loop as judge_loop
from tests.stored.test_version_1 import observation
from tests.training.test_judge_training import photos  # noqa: F401

STORED = Path(__file__).with_name("version-3")


def test_a_recipe_keeps_its_regions_its_stencil_and_the_blur_that_was_found():
    recipe, box = load_recipe(STORED / "recipe.json").recipe, Region(1, 2, 30, 40)
    assert (recipe.protect, recipe.soft_background, recipe.subjects[0].kernel) == (True, True, "disk:2")
    for stencil in (recipe.strokes[0].stencil, recipe.subjects[0].extent):
        np.testing.assert_allclose(stencil.over(box, (3, 3)), np.eye(3), atol=1e-5)
    (layer,) = recipe.found.unpack().blur.layers
    assert (layer.kernel.tolist(), layer.weights.tolist(), layer.kind) == ([[0.25, 0.75]], [[0, 255]], "motion")


def test_a_sidecar_opens():
    edits = load_edits(STORED / "photo.png", Identity("31x42:0000abcd", "key", None))
    assert (edits.recipe, edits.photo) == (load_recipe(STORED / "recipe.json").recipe, "31x42:0000abcd")


def test_the_last_shoot_opens():
    shutil.copy(STORED / "shoot.json", data_folder())
    shoot, photo = last_shoot(), Path("day/a.jpg")
    assert (shoot.photos, shoot.current, shoot.saved) == ({photo: Path("day")}, photo, {photo: Path("out/a.jpg")})


@pytest.mark.slow
def test_a_judges_checkpoint_resumes_and_gives_a_judge(tmp_path, photos, monkeypatch):  # noqa: F811
    def another_network():  # the stored one is that of seed 0, which a resume would start from even if it read nothing
        torch.manual_seed(1)
        return JudgeNetwork()

    monkeypatch.setattr(judge_loop, "JudgeNetwork", another_network)
    shutil.copy(STORED / "judge.checkpoint", tmp_path)
    assert main(["train", str(photos), "-o", str(tmp_path / "judge"), "--goal", "judge", "--resume", "-q"]) == 0
    (before, stored, _), (after, trained, _) = (
        read_tensors(folder / "judge.checkpoint", JUDGE_CHECKPOINT) for folder in (STORED, tmp_path)
    )
    assert (before.state.step, after.state.step, after.config.batch) == (0, 1, 1)
    # One step of warm-up moves the stored weights, but only a little. A new network would lie far from them.
    moved = max(float((trained[name] - values).abs().max()) for name, values in stored.items())
    assert 0 < moved < 0.01
    best = trained if after.state.best_step else stored
    judge = {f"weights/{name}": values for name, values in load_judge(str(tmp_path / "judge")).state_dict().items()}
    torch.testing.assert_close(judge, {name: best[name] for name in judge}, rtol=0, atol=0)


def test_the_papers_network_means_what_it_meant():
    denoised = mg.load_denoiser(STORED / "paper.safetensors")(to_tensor(observation()), 0.1)
    np.testing.assert_allclose(denoised, np.load(STORED / "paper.npy"), atol=1e-5)


@pytest.mark.slow
def test_a_checkpoint_resumes(tmp_path, photo_folder):
    shutil.copy(STORED / "run.checkpoint", tmp_path)
    assert main(["train", str(photo_folder), "-o", str(tmp_path / "run"), "--resume", "-q"]) == 0
    after = load_checkpoint(tmp_path / "run.checkpoint")
    assert (after.state.step, after.config.echo, after.config.loss) == (2, 2, "squared")
