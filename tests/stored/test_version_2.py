"""Files of the formats that have a version 2. They are never made again."""

import shutil
from pathlib import Path

import numpy as np

import molgrad_studio as mg
from molgrad_studio.cli.main import main
from molgrad_studio.photo.edits import load_recipe
from molgrad_studio.photo.finish.settings import Finish
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.training.checkpoint import load_checkpoint
from tests.stored.test_version_1 import observation

STORED = Path(__file__).with_name("version-2")


def test_a_recurrent_guide_means_what_it_meant():
    result = mg.deblur(
        observation(), np.ones((2, 3)), 0.02, "periodic", iterations=40, model=STORED / "guided.safetensors"
    )
    np.testing.assert_allclose(result.image, np.load(STORED / "guided.npy"), atol=1e-3)


def test_a_checkpoint_resumes(tmp_path, photo_folder):
    shutil.copy(STORED / "run.checkpoint", tmp_path)
    assert main(["train", str(photo_folder), "-o", str(tmp_path / "run"), "--resume", "-q"]) == 0
    after = load_checkpoint(tmp_path / "run.checkpoint")
    assert (after.state.step, after.config.goal) == (4, "camera")


def test_a_recipe_keeps_its_finish():
    assert load_recipe(STORED / "recipe.json").recipe == Recipe("disk:2", finish=Finish(1.2, 0.1, 0.2, 0.3, 0.4))


def test_a_record_of_another_task_replays():
    assert main(["replay", str(STORED / "record.json"), "-q"]) == 0
