"""Files that the first release wrote. They are never made again: every later release must open them as they are."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import molgrad_studio as mg
from molgrad_studio.cli.main import main
from molgrad_studio.gui.preferences import Preferences
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.edits import load_recipe
from molgrad_studio.photo.masks.brush import Stroke
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.solver.settings import Settings
from molgrad_studio.storage.places import data_folder
from molgrad_studio.training.checkpoint import load_checkpoint
from molgrad_studio.workbench.rival import load_rival

STORED = Path(__file__).with_name("version-1")


def observation():
    return (0.5 + 0.1 * np.sin(np.arange(16 * 16 * 3) ** 1.3)).reshape(16, 16, 3).astype(np.float32)


@pytest.mark.parametrize("family", ["energy", "layered", "guided"])
def test_weights_mean_what_they_meant(family):
    model = STORED / f"{family}.safetensors"
    result = mg.deblur(observation(), np.ones((2, 3)), 0.02, "periodic", iterations=40, model=model)
    np.testing.assert_allclose(result.image, np.load(STORED / f"{family}.npy"), atol=1e-3)


def test_a_checkpoint_resumes(tmp_path, photo_folder):
    shutil.copy(STORED / "run.checkpoint", tmp_path)
    assert main(["train", str(photo_folder), "-o", str(tmp_path / "run"), "--resume", "-q"]) == 0
    before, after = (load_checkpoint(folder / "run.checkpoint") for folder in (STORED, tmp_path))
    assert (before.state.step, after.state.step, after.config.goal, after.config.patch) == (2, 4, "denoise", 16)
    assert after.state.history[0] == before.state.history[0]


def test_a_record_replays():
    assert main(["replay", str(STORED / "record.json"), "--model", str(STORED / "energy.safetensors"), "-q"]) == 0


def test_a_recipe_keeps_every_setting():
    settings = Settings(1.5, 0.02, "periodic", "algorithm1", "paper", 30, 0.5, 0.01, 7, 9, None, "plain")
    strokes = (Stroke(((5, 6), (7, 8)), 9, True),)
    recipe = Recipe(((1, 2), (3, 4)), Region(1, 2, 60, 70), "linear", False, strokes, 12, settings)
    assert load_recipe(STORED / "recipe.json").recipe == recipe


def test_a_kernel_and_a_rival_open():
    assert mg.read_kernel(STORED / "kernel.csv").tolist() == [[0.125, 0.375], [0.5, 0]]
    rival = load_rival(STORED / "rival.safetensors")
    assert (rival.network.kind, rival.jacobian_norm, rival.parameters_at(0.01)) == ("mmo", 0.9, (0.02, 1.9))


def test_settings_are_remembered():
    shutil.copy(STORED / "settings.ini", data_folder())
    found = Preferences()
    assert (found.text("theme"), found.number("quality"), found.number("keep_location", 1)) == ("light", 88, 0)
    assert found.recent() == [Path("b.jpg"), Path("a, é.jpg")]
