from dataclasses import asdict

import pytest
import safetensors.torch
import torch

from molgrad_studio.errors import ModelError
from molgrad_studio.priors.model_file import WEIGHTS, load_model, model_path, new_model, save_model
from molgrad_studio.storage.documents import Format
from molgrad_studio.storage.tensor_files import read_tensors, write_tensors


def altered(tmp_path, name, change, version=3, **keys):
    header, tensors, _ = read_tensors(model_path(name), WEIGHTS)
    change(tensors)
    write_tensors(tmp_path / "m", Format("weights", version, dict), asdict(header) | keys, tensors)
    return tmp_path / "m"


@pytest.mark.parametrize("family", ["energy", "layered", "guided"])
def test_a_model_survives_its_file(tmp_path, family):
    model = new_model(family, seed=3)
    save_model(model, tmp_path / "m")
    again = load_model(tmp_path / "m")
    assert (again.scaling, again.lipschitz) == (model.scaling, pytest.approx(model.lipschitz))
    torch.testing.assert_close(again.network.state_dict(), model.network.state_dict(), rtol=0, atol=0)


@pytest.mark.parametrize(
    ("change", "version", "cause"),
    [
        (lambda t: t["levels.0.mix_weight"][0, 0].fill_(-1e-6), 1, "negative"),
        (lambda t: t["levels.1.filters"].fill_(torch.nan), 1, "not finite"),
        (lambda t: t.pop("levels.0.floor"), 1, "do not match"),
        (lambda t: None, 5, "newer version"),
    ],
)
def test_unsound_weights_are_refused(tmp_path, change, version, cause):
    with pytest.raises(ModelError, match=cause):
        load_model(altered(tmp_path, "plain", change, version))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"lipschitz": 0}, "'lipschitz' must be a number"),
        ({"lipschitz": torch.nan}, "'lipschitz' must be a number"),
        ({"law": {"rho": 1.5}}, "'law.rho' must be a number at most 1"),
        ({"law": {"scale_power": torch.inf}}, "'law.scale_power' must be a number"),
        ({"law": {"scal": 1}}, "unknown key 'law.scal'"),
        ({"card": []}, "'card' must be"),
        ({"architecture": {"family": "energy", "levels": 3}}, "description of the network is damaged"),
    ],
)
def test_a_bad_header_is_refused_by_the_name_of_its_key(tmp_path, keys, cause):
    with pytest.raises(ModelError, match=cause):
        load_model(altered(tmp_path, "plain", lambda tensors: None, **keys))


def test_a_guided_bound_comes_from_the_weights_and_not_from_the_header(tmp_path):
    model = load_model(altered(tmp_path, "default", lambda t: t["fine"].mul_(2)))
    assert model.lipschitz == pytest.approx(4, rel=1e-3)
    assert model.rho >= 0.75


@pytest.mark.parametrize("data", [b"", b"not weights at all", safetensors.torch.save({"w": torch.ones(2)})])
def test_damaged_and_foreign_files_are_named(tmp_path, data):
    (tmp_path / "odd").write_bytes(data)
    with pytest.raises(ModelError, match=r"odd: it is (damaged|not a)"):
        load_model(tmp_path / "odd")
