"""A batch knows its photos by their content, and no one of them can end it."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import molgrad_studio as mg
from molgrad_studio.cli.main import main
from molgrad_studio.photo.edits import Edits, save_recipe
from molgrad_studio.photo.masks.brush import Stroke
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.shoot import batch, planning
from molgrad_studio.shoot.export import Export, identify
from molgrad_studio.shoot.journal import place_of
from molgrad_studio.shoot.recipes import ONLY_THE_LOOK, Recipes
from molgrad_studio.shoot.sidecar import DISPLACED, SIDECAR, save_edits
from molgrad_studio.storage.places import data_folder
from tests.helpers import sharp

QUICK = "--kernel gaussian:0.8 --light stored"
PAINTED = Recipe("gaussian:1", light="stored", strokes=(Stroke(((4.0, 4.0),), 3.0),), feather=1)


def photo(name, left=560, side=24):
    (path := Path(name)).parent.mkdir(parents=True, exist_ok=True)
    mg.write_photo(path, mg.Photo(sharp(side, side, left=left)), overwrite=True)
    return path


@pytest.fixture(autouse=True)
def two_photos(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    photo("in/a.png")
    photo("in/b.png", 700)


def run(command):
    main(["deblur", *command.split(), "--report", "report.json", "-q"])
    return {Path(entry["input"]).name: entry for entry in json.loads(Path("report.json").read_text())["photos"]}


def statuses(command):
    return {name: entry["status"] for name, entry in run(command).items()}


def changed_share(name):
    return (mg.read_photo(f"in/{name}").pixels != mg.read_photo(f"out/{name}").pixels).any(2).mean()


@pytest.mark.parametrize("move", [shutil.move, lambda old, new: shutil.copytree(old, new, copy_function=shutil.copy)])
def test_a_shoot_that_was_moved_resumes_without_decoding(move, monkeypatch):
    run(f"in -o in/out {QUICK}")
    move("in", "moved")
    monkeypatch.setattr(planning, "identify", lambda _: pytest.fail("decoded"))
    assert statuses(f"moved -o moved/out {QUICK}") == {"a.png": "already done", "b.png": "already done"}
    assert sorted(path.name for path in Path("moved/out").glob("*.png")) == ["a.png", "b.png"]


def test_a_renamed_photo_gets_its_earlier_result():
    run(f"in -o out {QUICK}")
    Path("in/a.png").rename("in/holiday.png")
    assert statuses(f"in -o out {QUICK}") == {"holiday.png": "already done", "b.png": "already done"}
    assert Path("out/holiday.png").read_bytes() == Path("out/a.png").read_bytes()


def test_results_beside_their_sources_are_not_restored_again_after_a_move():
    run(f"in -o in {QUICK}")
    Path("in").rename("moved")
    assert statuses(f"moved -o out {QUICK}")["a-restored.png"] == "skipped"


def test_a_changed_source_is_noticed_though_its_size_and_date_are_the_same():
    for shade in (90, 160):
        Image.new("RGB", (24, 24), (shade, 50, 50)).save("in/c.bmp")
        os.utime("in/c.bmp", (1e9, 1e9))
        entry = run(f"in/c.bmp -o out/ {QUICK}")["c.bmp"]
    assert (entry["status"], "from an earlier photo" in entry["message"]) == ("failed", True)


def test_a_recipe_gives_other_photos_only_its_look():
    save_recipe(Edits(PAINTED, identify(Path("in/a.png")).fingerprint), Path("look.json"))
    report = run("in -o out --recipe look.json")
    assert (changed_share("a.png") < 0.2, changed_share("b.png") > 0.5) == (True, True)
    assert (report["a.png"]["notices"], report["b.png"]["notices"]) == ([], [ONLY_THE_LOOK])
    other = mg.read_photo("in/b.png")
    assert (mg.restore(other, recipe="look.json").photo.pixels != other.pixels).mean() > 0.5


def test_a_recipe_that_names_no_photo_paints_only_one_that_is_alone():
    save_recipe(Edits(PAINTED), Path("look.json"))
    run("in -o out --recipe look.json")
    assert changed_share("a.png") > 0.5
    run("in/a.png -o out/a.png --recipe look.json --overwrite")
    assert 0 < changed_share("a.png") < 0.2


def test_a_recipe_acts_on_every_photo_that_has_no_edits():
    shutil.copy("in/a.png", "in/c.png")
    for name, recipe in (("in/a.png", Recipe()), ("in/b.png", PAINTED)):  # the first was only looked at
        save_edits(Path(name), identify(Path(name)), Recipe(), Edits(recipe))
    save_recipe(Edits(PAINTED.without_places()), Path("look.json"))
    run("in -o out --sidecars --recipe look.json")
    assert (changed_share("a.png") > 0.5, changed_share("b.png") < 0.2) == (True, True)
    assert Path("out/a.png").read_bytes() == Path("out/c.png").read_bytes()


def test_the_next_cards_photo_does_not_inherit_edits():
    path = photo("card/IMG_0001.png", side=64)
    save_edits(path, identify(path), Recipe(), Edits(Recipe("motion:11,30")), apart=True)
    photo(path, 200, 64)
    assert run("card -o out --sidecars")[path.name]["notices"] == [DISPLACED]
    np.testing.assert_array_equal(mg.read_photo("out/IMG_0001.png").pixels, mg.read_photo(path).pixels)


def test_a_loss_names_its_file_and_is_reported_even_when_resuming(capsys):
    mg.write_photo("in/deep.tif", mg.Photo(sharp(24, 24), bits=16))
    main(["deblur", "in", "-o", "out", "--format", "jpg", *QUICK.split()])
    assert f"{Path('in/deep.tif')}: JPEG holds 8 bits" in capsys.readouterr().out
    for command, status in (("in -o out --format jpg", "already done"), ("in/deep.tif -o single.jpg", "done")):
        entry = run(f"{command} {QUICK}")["deep.tif"]
        assert (entry["status"], "8 bits" in entry["losses"][0]) == (status, True)


def test_a_name_that_is_too_long_fails_alone():
    photo(f"in/{'あ' * 82}.png", 300)
    found = statuses(f"in {'x' * 300}.png -o in {QUICK}")
    assert sorted(found.values()) == ["done", "done", "failed", "failed"]


def test_an_unreadable_subfolder_fails_alone(monkeypatch):
    def scandir(path):
        if Path(path).name == "locked":
            raise PermissionError(13, "Permission denied", path)
        return really_scan(path)

    photo("in/locked/c.png")
    photo("in/open/d.png")
    really_scan = os.scandir
    monkeypatch.setattr(os, "scandir", scandir)
    found = statuses(f"in -o out --recursive {QUICK}")
    assert found == {"locked": "failed", "a.png": "done", "b.png": "done", "d.png": "done"}


def test_a_name_that_is_not_text_resumes():
    try:
        shutil.copy("in/a.png", os.fsdecode(b"in/caf\xe9.png"))
    except (OSError, UnicodeError):
        pytest.skip("This drive takes only names that are text.")
    assert [set(statuses(f"in -o out {QUICK}").values()) for _ in range(2)] == [{"done"}, {"already done"}]


def test_starting_looks_at_each_folder_a_fixed_number_of_times(monkeypatch):
    def stat(*arguments, **options):
        looks[-1] += 1
        return really_stat(*arguments, **options)

    really_stat, looks = os.stat, []
    for count in (10, 100):
        for number in range(count):
            Path(f"{count}/{number}").mkdir(parents=True)
            shutil.copy("in/a.png", f"{count}/{number}")
        looks.append(0)
        with monkeypatch.context() as patch:
            patch.setattr(os, "stat", stat)
            next(batch.run_batch([Path(str(count))], Path(f"out{count}"), Recipes(), Export(), True))
    assert looks[0] < looks[1] < 11 * looks[0]


def test_each_page_of_a_stack_is_restored():
    pages = np.stack([sharp(24, 24, left=left)[..., 1] for left in (300, 600)])
    tifffile.imwrite("in/stack.tif", (255 * pages).astype("u1"), imagej=True)
    tifffile.imwrite("in/last.tif", (255 * pages[1]).astype("u1"))
    run(f"in -o out {QUICK}")
    stack, last = (tifffile.imread(f"out/{name}.tif") for name in ("stack", "last"))
    assert (stack.shape, (stack[1] == last).all(), (last == (255 * pages[1]).astype("u1")).all()) == (
        (2, 24, 24),
        True,
        False,
    )


def test_a_jpeg_that_is_left_as_it_is_is_not_compressed_again():
    Image.fromarray((255 * sharp(24, 24)).astype("u1")).save("in/c.jpg", quality=70)
    run(f"in -o out {QUICK} --amount 0")
    assert changed_share("c.jpg") == 0


def test_a_result_that_was_rated_or_renamed_is_not_restored_again():
    run(f"in -o in {QUICK}")
    Image.open("in/a-restored.png").copy().save("in/a-restored.png", dpi=(300, 300))
    Path("in/b-restored.png").rename("in/best.png")
    expected = {"a.png": "already done", "a-restored.png": "skipped", "b.png": "done", "best.png": "skipped"}
    assert statuses(f"in -o in {QUICK}") == expected


@pytest.mark.parametrize("apart", [False, True])
def test_a_renamed_photo_finds_a_sidecar_that_an_earlier_release_wrote(apart):
    path = Path("in/a.png")
    sidecar = data_folder() / "sidecars" / f"{place_of(path)}.molgrad" if apart else Path("in/a.png.molgrad")
    sidecar.parent.mkdir(exist_ok=True)
    SIDECAR.write(sidecar, Edits(PAINTED, identify(path).fingerprint))
    path.rename("in/c.png")
    run("in -o out --sidecars")
    assert (0 < changed_share("c.png") < 0.2, changed_share("b.png")) == (True, 0)


def test_an_oversize_file_in_a_batch_is_never_read(monkeypatch):
    tifffile.imwrite("in/slide.tif", shape=(16000, 16000), dtype="u1")
    monkeypatch.setattr(planning, "sha256_of", lambda path: "0" if path.suffix == ".png" else pytest.fail("read"))
    assert "megapixels" in run(f"in -o out {QUICK}")["slide.tif"]["message"]
    Path("in/slide.tif").unlink()
