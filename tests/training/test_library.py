from dataclasses import replace

import pytest

from molgrad_studio.errors import ModelError
from molgrad_studio.priors import library
from molgrad_studio.priors.model_file import load_model, save_model
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.training.importing import add_model


@pytest.mark.slow
def test_a_model_is_measured_again_as_it_enters_and_can_leave(tmp_path):
    save_model(replace(load_model("plain"), lipschitz=0.5), tmp_path / "boast")
    assert finish(add_model(tmp_path / "boast", "Mine")).lipschitz > 1.5
    library.export_model("Mine", tmp_path / "copy", overwrite=False)
    assert load_model(tmp_path / "copy").sha256 == load_model("Mine").sha256
    assert library.free_name("mine") == "mine 2"
    library.delete_model("Mine")
    assert all(entry.shipped for entry in library.list_models())


@pytest.mark.parametrize("name", ["", "../up", "a/b", "Plain", "default", "x" * 61])
def test_bad_names_are_refused(name):
    with pytest.raises(ModelError):
        library.check_name(name)
    assert library.check_name(library.free_name(name)).parent.name == "models"


def test_shipped_models_stay():
    with pytest.raises(ModelError, match="shipped"):
        library.delete_model("plain")
