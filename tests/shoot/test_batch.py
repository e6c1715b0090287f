import shutil

import numpy as np
import pytest

import molgrad_studio as mg
from molgrad_studio.cli.main import main
from molgrad_studio.photo.edits import Edits
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.shoot import batch
from molgrad_studio.shoot.export import Export, restore_file
from molgrad_studio.shoot.recipes import Recipes
from molgrad_studio.storage import cache
from tests.helpers import SHAKE, sharp

RECIPE = Recipe(SHAKE, light="stored")


@pytest.fixture
def shoot(tmp_path, shaken):
    for name in ("one/a.png", "one/b.png", "two/A.png"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copy(shaken, tmp_path / name)
    (tmp_path / "one/notes.txt").write_text("stray")
    (tmp_path / "one/aa broken.jpg").write_bytes(b"\xff\xd8\xff")
    return [tmp_path / "one", tmp_path / "two"]


def statuses(inputs, folder, recipe=RECIPE, **export):
    return {
        o.source.name: o.status
        for o in finish(batch.run_batch(inputs, folder, Recipes(Edits(recipe)), Export(**export)))
    }


@pytest.mark.slow
def test_a_batch_survives_strays_and_bad_files_and_matches_a_single_run(tmp_path, shoot, shaken):
    done = dict.fromkeys(["a.png", "b.png", "A.png"], "done")
    assert statuses(shoot, tmp_path / "out") == done | {"notes.txt": "skipped", "aa broken.jpg": "failed"}
    assert {path.name for path in (tmp_path / "out").glob("*.png")} == {"a.png", "b.png", "A-2.png"}
    finish(restore_file(shaken, tmp_path / "single.png", Edits(RECIPE), Export()))
    np.testing.assert_array_equal(*(mg.read_photo(tmp_path / name).pixels for name in ("single.png", "out/A-2.png")))


@pytest.mark.slow
def test_an_interrupted_batch_resumes(tmp_path, shoot):
    cache.set_limit(0)  # the photos are one picture, which would be solved only once
    job = batch.run_batch(shoot, tmp_path / "out", Recipes(Edits(RECIPE)), Export())
    next(p for p in job if isinstance(p, batch.Began) and p.source.name == "b.png")
    next(p for p in job if p.stage == "Restoring")
    job.close()
    assert statuses(shoot, tmp_path / "out").items() >= {("a.png", "already done"), ("b.png", "done")}


def test_another_recipe_neither_counts_as_done_nor_overwrites_unasked(tmp_path, shoot):
    folder, other = tmp_path / "out", Recipe("disk:2", light="stored")
    statuses(shoot[1:], folder)
    before = (folder / "A.png").read_bytes()
    assert statuses(shoot[1:], folder, other) == {"A.png": "failed"}
    assert (folder / "A.png").read_bytes() == before
    assert statuses(shoot[1:], folder, other, overwrite=True) == {"A.png": "done"}


def test_a_batch_into_its_own_folder_spares_originals_and_does_not_feed_on_itself(shoot, shaken):
    statuses(shoot[1:], shoot[1], overwrite=True)
    assert statuses(shoot[1:], shoot[1]) == {"A.png": "already done", "A-restored.png": "skipped"}
    assert (shoot[1] / "A.png").read_bytes() == shaken.read_bytes()


def test_named_results_and_results_sent_elsewhere_are_not_restored_again(tmp_path, shoot):
    statuses(shoot[1:], shoot[1])
    assert statuses(sorted(shoot[1].glob("*.png")), shoot[1])["A-restored.png"] == "skipped"
    assert statuses(shoot[1:], tmp_path / "out") == {"A.png": "done", "A-restored.png": "skipped"}


def test_a_file_that_the_batch_did_not_make_is_not_done(tmp_path, shoot, shaken):
    statuses(shoot[1:], tmp_path / "out")
    shutil.copy(shaken, tmp_path / "out/A.png")
    assert statuses(shoot[1:], tmp_path / "out") == {"A.png": "failed"}


def test_two_batches_in_one_folder_keep_each_others_records(tmp_path, shoot):
    inputs = [[shoot[0] / "a.png"], [shoot[1] / "A.png"]]
    jobs = [batch.run_batch(one, tmp_path / "out", Recipes(Edits(RECIPE)), Export()) for one in inputs]
    for job in jobs:
        next(progress for progress in job if progress.stage == "Restoring")
    assert [finish(job)[0].output.name for job in jobs] == ["a.png", "A-2.png"]
    assert [list(statuses(one, tmp_path / "out").values()) for one in inputs] == [["already done"]] * 2


@pytest.mark.parametrize("content", [b"", b'{"format": "molgrad-jou', bytes(99)])
def test_a_damaged_journal_is_begun_anew(tmp_path, shoot, content):
    (tmp_path / ".molgrad-batch.json").write_bytes(content)
    assert [statuses(shoot[1:], tmp_path)["A.png"] for _ in range(2)] == ["done", "already done"]


def test_a_link_in_the_output_folder_does_not_lead_to_an_input_being_replaced(tmp_path, shoot, shaken):
    (tmp_path / "a.png").symlink_to(shoot[0] / "b.png")
    assert statuses(shoot[:1], tmp_path, overwrite=True)["a.png"] == "failed"
    assert (shoot[0] / "b.png").read_bytes() == shaken.read_bytes()


def test_a_newer_journal_in_one_folder_fails_only_that_folders_photos(tmp_path, capsys):
    for name in ("a", "b"):
        (tmp_path / "in" / name).mkdir(parents=True)
        mg.write_photo(tmp_path / "in" / name / "p.png", mg.Photo(sharp(16, 16)))
    (tmp_path / "out" / "a").mkdir(parents=True)
    (tmp_path / "out" / "a" / ".molgrad-batch.json").write_text('{"format": "molgrad-journal", "version": 99}')
    assert main(["deblur", str(tmp_path / "in"), "-o", str(tmp_path / "out"), "--recursive", "--kernel", "disk:1"]) == 1
    assert "newer version" in capsys.readouterr().err
    assert (tmp_path / "out" / "b" / "p.png").exists()


def test_no_photo_in_the_output_folder_is_an_input(tmp_path):
    (tmp_path / "out").mkdir()
    for name in ("a.png", "out/other.png"):  # the second is in no journal
        mg.write_photo(tmp_path / name, mg.Photo(sharp(16, 16)))
    job = batch.run_batch([tmp_path], tmp_path / "out", Recipes(Edits(Recipe("disk:1"))), Export(), True)
    assert [outcome.source.name for outcome in finish(job)] == ["a.png"]
