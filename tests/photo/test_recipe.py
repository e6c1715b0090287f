import json
import shutil
from dataclasses import asdict

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from molgrad_studio.errors import SettingsError
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.edits import RECIPE, Edits, load_recipe, save_recipe
from molgrad_studio.photo.finish.settings import Finish
from molgrad_studio.photo.kernel_choice import kernel_choice
from molgrad_studio.photo.masks.brush import Stroke
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.solver.settings import Settings
from molgrad_studio.storage.models import to_json_values
from molgrad_studio.storage.places import data_folder
from tests.helpers import KERNEL

HEAD = {"format": "molgrad-recipe", "version": 1}
places = st.floats(0, 5000)
recipes = st.builds(
    Recipe,
    kernel=st.sampled_from(["auto", "disk:2.5", kernel_choice(KERNEL)]),
    region=st.none() | st.builds(Region, *[st.integers(0, 999)] * 4),
    light=st.sampled_from(["auto", "linear"]),
    strokes=st.tuples() | st.tuples(st.builds(Stroke, st.tuples(st.tuples(places, places)), places, st.booleans())),
    finish=st.builds(Finish, *[st.floats(0, 1)] * 5),
    settings=st.builds(Settings, strength=st.floats(0.1, 10), noise=st.none() | st.floats(0, 1), model=st.text()),
)
anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from(["points", "radius", "mu", "x"]), inner)
    ),
    max_leaves=6,
)


@pytest.mark.slow
@given(recipes)
def test_recipes_round_trip(tmp_path, recipe):
    save_recipe(Edits(recipe, "1x2:3"), tmp_path / "r.json")
    assert load_recipe(tmp_path / "r.json") == Edits(recipe, "1x2:3")


@settings(max_examples=250)
@given(st.sampled_from([*to_json_values(Recipe()), *to_json_values(Recipe())["settings"], *asdict(Finish())]), anything)
def test_any_value_anywhere_loads_or_is_explained(tmp_path, name, value):
    body = to_json_values(Recipe())
    next(part for part in (body, body["settings"], body["finish"]) if name in part)[name] = value
    (tmp_path / "r.json").write_text(json.dumps(HEAD | body))
    try:
        outcome = load_recipe(tmp_path / "r.json")
    except SettingsError as error:
        outcome = str(error)
    assert "r.json" in outcome if isinstance(outcome, str) else hash(outcome) is not None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "not valid JSON"),
        ("[]", "not a MoL-Grad Studio recipe"),
        (json.dumps(HEAD | {"version": RECIPE.version + 1}), "newer version"),
        (json.dumps(HEAD | {"settings": {"strenght": 2}}), "strenght"),
        (json.dumps(HEAD | {"finish": {"grain": "lots"}}), "'finish.grain' must be a number"),
        (json.dumps(HEAD | {"strokes": [{"points": [[1, 2]]}]}), r"'strokes\[0\]' lacks 'radius'"),
        (json.dumps(HEAD | {"strokes": [{"points": [[1, 2]], "radius": -1}]}), "radius' must be a number at least 0"),
        (json.dumps(HEAD | {"strokes": [{"points": [[1, 2]], "radius": 1, "eraze": True}]}), "eraze"),
        (json.dumps(HEAD | {"strokes": [{"points": [[1, float("nan")]], "radius": 1}]}), "points"),
        (json.dumps(HEAD | {"region": [1, 2, 3]}), "'region' must be a list"),
        (json.dumps(HEAD | {"kernel": "elsewhere.csv"}), "kernel must be"),
    ],
)
def test_a_bad_recipe_names_its_cause(tmp_path, text, cause):
    (tmp_path / "r.json").write_text(text)
    with pytest.raises(SettingsError, match=cause):
        load_recipe(tmp_path / "r.json")


def test_a_recipe_holds_no_whole_path_and_still_finds_its_files(tmp_path):
    (private := tmp_path / "alice").mkdir()
    model, judge, path = private / "m.safetensors", private / "j.safetensors", tmp_path / "look.json"
    model.touch()
    judge.touch()
    recipe = Recipe(settings=Settings(model=str(model)), judge=str(judge))
    save_recipe(Edits(recipe), path)
    assert "alice" not in path.read_text()
    assert load_recipe(path).recipe == recipe
    shutil.rmtree(data_folder())  # as on another machine
    assert load_recipe(path).recipe.settings.model == str(tmp_path / "m.safetensors")
