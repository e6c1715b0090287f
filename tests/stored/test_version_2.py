"""Files of the formats that have a version 2. They are never made again."""

from pathlib import Path

from molgrad_studio.cli.main import main
from molgrad_studio.photo.edits import load_recipe
from molgrad_studio.photo.finish.settings import Finish
from molgrad_studio.photo.recipe import Recipe

STORED = Path(__file__).with_name("version-2")


def test_a_recipe_keeps_its_finish():
    assert load_recipe(STORED / "recipe.json").recipe == Recipe("disk:2", finish=Finish(1.2, 0.1, 0.2, 0.3, 0.4))


def test_a_record_of_another_task_replays():
    assert main(["replay", str(STORED / "record.json"), "-q"]) == 0
