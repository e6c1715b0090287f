"""Files that release 0.3.0 wrote: those of version 4, and the formats that changed with them. Never make them again."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from molgrad_studio.cli.main import main
from molgrad_studio.gui.shoot.remembered import last_shoot
from molgrad_studio.photo.edits import load_recipe
from molgrad_studio.photo.identity import Identity
from molgrad_studio.priors.model_file import load_model
from molgrad_studio.shoot.presets import Preset, own_presets
from molgrad_studio.shoot.sidecar import load_edits
from molgrad_studio.storage import cache
from molgrad_studio.storage.places import data_folder
from molgrad_studio.training.checkpoint import load_checkpoint

STORED = Path(__file__).with_name("version-4")


def test_a_recipe_keeps_its_mask_its_seed_and_a_path_that_rolls():
    recipe = load_recipe(STORED / "recipe.json").recipe
    (mask,), (layer,) = recipe.subjects, recipe.found.unpack().blur.layers
    assert (recipe.seed, recipe.focus) == ("disk:1", "all")
    assert (mask.kernel, mask.amount, mask.outlined, mask.alternatives) == ("disk:2", 0.5, True, ("disk:3",))
    assert (layer.path.step, layer.path.pivot, layer.outlined) == (0.01, (21, 15.5), True)
    np.testing.assert_array_equal(layer.path.exposure, [[[0.25]], [[0.5]], [[0.25]]])


def test_a_sidecar_opens():
    edits = load_edits(STORED / "photo.png", Identity("31x42:0000abcd", "key", None))
    assert (edits.recipe, edits.restored) == (load_recipe(STORED / "recipe.json").recipe, True)


def test_the_shoot_the_presets_and_the_caches_limit_open():
    for name in ("shoot.json", "presets.json", "cache.json"):
        shutil.copy(STORED / name, data_folder())
    shoot, photo = last_shoot(), Path("day/a.jpg")
    assert (shoot.doubtful, shoot.unchanged, shoot.details) == ((photo,), (photo,), {photo: "Camera shake."})
    assert own_presets() == {"Für Kunden": Preset(".jpg", 90, naming="{name}-web", long_side=1600, capture_date=True)}
    assert cache.limit() == 2.5


def test_weights_keep_their_witness():
    assert load_model(STORED / "layered.safetensors").witness.slope == pytest.approx(0.660, abs=0.001)


def test_a_record_replays():
    assert main(["replay", str(STORED / "record.json"), "-q"]) == 0


@pytest.mark.slow
def test_a_checkpoint_resumes(tmp_path, photo_folder):
    shutil.copy(STORED / "run.checkpoint", tmp_path)
    assert main(["train", str(photo_folder), "-o", str(tmp_path / "run"), "--resume", "-q"]) == 0
    before, after = (load_checkpoint(folder / "run.checkpoint") for folder in (STORED, tmp_path))
    assert (before.state.step, after.state.step, after.config.patch) == (0, 4, 16)
