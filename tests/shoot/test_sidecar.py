import json
import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image
from PIL.TiffImagePlugin import IFDRational

import molgrad_studio as mg
from molgrad_studio.cli.main import main
from molgrad_studio.errors import SettingsError, WriteError
from molgrad_studio.estimation.estimate import Estimate
from molgrad_studio.imaging.arrays import quantise
from molgrad_studio.imaging.colour.profiles import to_srgb
from molgrad_studio.imaging.metadata.exif import exposure_of
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo import analyses
from molgrad_studio.photo.edits import Edits, merged
from molgrad_studio.photo.finish.settings import Finish
from molgrad_studio.photo.masks.brush import Stroke, brush_canvas, following_edges
from molgrad_studio.photo.masks.mask import PhotoMask
from molgrad_studio.photo.masks.soft_mask import SoftMask
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.photo.stored_estimate import StoredEstimate
from molgrad_studio.psf.field import BlurField, Layer
from molgrad_studio.psf.path import CameraPath
from molgrad_studio.runtime.jobs import Progress, finish
from molgrad_studio.shoot.export import identify
from molgrad_studio.shoot.sidecar import displaced_edits, load_edits, save_edits
from molgrad_studio.storage import documents
from molgrad_studio.storage.models import to_json_values, to_model
from molgrad_studio.storage.places import data_folder
from tests.helpers import KERNEL, sharp

STENCIL = SoftMask.of(np.eye(3), Region(1, 2, 30, 40))
FOUND = Estimate(
    "Shake", BlurField((Layer(CameraPath.of(KERNEL), "shake", np.eye(2, dtype=np.uint8), 0.01),)), True, (KERNEL,)
)
RICH = Recipe(
    strokes=(Stroke(((1, 2),), 3, False, STENCIL),),
    subjects=(PhotoMask(STENCIL, "disk:2"),),
    found=StoredEstimate.of(FOUND),
)


def save(photo, recipe, apart=False):
    return save_edits(photo, identify(photo), load(photo) or Recipe(), Edits(recipe), apart)


def load(photo):
    edits = load_edits(photo, identify(photo))
    return edits and edits.recipe


def test_edits_come_back_exactly(shaken):
    save(shaken, RICH)
    assert (load(shaken), load(shaken).found) == (RICH, RICH.found)
    assert load(shaken).found.unpack().kernel.tobytes() == KERNEL.tobytes()


def test_a_read_only_folder_sends_them_to_the_data_folder(shaken, monkeypatch):
    def write(path, data):
        if path.parent == shaken.parent:
            raise WriteError("Read-only")
        really_write(path, data)

    really_write = documents.write_atomically
    save(shaken, Recipe("disk:1"))
    monkeypatch.setattr(documents, "write_atomically", write)
    save(shaken, Recipe("disk:2"))
    assert load(shaken).kernel == "disk:2"


@pytest.mark.parametrize("apart", [False, True])
@pytest.mark.parametrize("text", ["{", '{"format": "molgrad-sidecar", "version": 99}'])
def test_a_sidecar_that_cannot_be_read_is_never_replaced(shaken, text, apart):
    save(shaken, Recipe("disk:1"), apart)
    (path,) = (data_folder() if apart else shaken.parent).rglob("*.molgrad")
    path.write_text(text)
    with pytest.raises(SettingsError):
        load(shaken)
    save_edits(shaken, identify(shaken), Recipe(), Edits(Recipe("disk:2")))
    assert (path.read_text(), load(shaken).kernel) == (text, "disk:2")


def test_changed_metadata_is_still_the_same_picture(shaken):
    save(shaken, RICH)
    rated = replace(mg.read_photo(shaken), xmp=b'<x:xmpmeta xmlns:x="adobe:ns:meta/"/>', path=None)
    mg.write_photo(shaken, rated, overwrite=True)
    assert load(shaken) == RICH


@pytest.mark.parametrize("apart", [False, True])
def test_each_card_in_a_slot_has_its_own_edits(shaken, apart):
    first = shaken.read_bytes()
    save(shaken, RICH, apart)
    mg.write_photo(shaken, mg.Photo(sharp(96, 128)), overwrite=True)
    assert (load(shaken), displaced_edits(shaken).recipe) == (None, RICH)
    save(shaken, Recipe("disk:3"), apart)
    shaken.write_bytes(first)
    assert load(shaken) == RICH


def test_a_sidecar_from_another_machine_outlives_edits_of_another_picture(shaken):
    first = shaken.read_bytes()
    save(shaken, RICH)
    shutil.rmtree(data_folder())
    mg.write_photo(shaken, mg.Photo(sharp(96, 128)), overwrite=True)
    save(shaken, Recipe("disk:3"))
    shaken.write_bytes(first)
    assert load(shaken) == RICH


def test_a_copy_starts_from_the_same_edits_and_then_goes_its_own_way(shaken):
    save(shaken, RICH)
    shutil.copy(shaken, copy := shaken.with_name("copy.png"))
    assert load(copy) == RICH
    save(copy, Recipe("disk:3"))
    assert (load(shaken), load(copy)) == (RICH, Recipe("disk:3"))


def test_two_windows_changes_are_merged():
    old, erased, mine, theirs = (Stroke(((x, 0),), 1) for x in range(4))
    before = Recipe(strokes=(old, erased))
    one = Recipe("disk:1", strokes=(old, mine), finish=Finish(amount=0.3))
    other = Recipe("disk:2", strokes=(old, erased, theirs), finish=Finish(grain=0.9), protect=True)
    both = Recipe("disk:1", strokes=(old, theirs, mine), finish=Finish(amount=0.3, grain=0.9), protect=True)
    assert merged(before, one, other) == both


def places_in(value, trail=()):
    yield trail
    children = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, child in children:
        yield from places_in(child, (*trail, key))


@pytest.mark.parametrize("junk", [None, -1, 1e99, "AAAA", [], {}, True])
def test_junk_anywhere_in_a_recipe_is_refused_or_harmless(junk):
    refused = 0
    for *trail, last in list(places_in(json.loads(json.dumps(to_json_values(RICH)))))[1:]:
        body = holder = json.loads(json.dumps(to_json_values(RICH)))
        for key in trail:
            holder = holder[key]
        holder[last] = junk
        try:
            to_model(body, Recipe)
        except mg.MolGradError:
            refused += 1
    assert refused > 50


def test_a_cancelled_analysis_goes_on_where_it_stopped(monkeypatch):
    def analyse(photo, recipe):
        for step in range(3):
            yield Progress("", step)
        return SimpleNamespace(estimate=None)

    monkeypatch.setattr(analyses, "analyse", analyse)
    known, seen = analyses.Analyses(mg.Photo(sharp(9, 9))), []
    next(first := known.of(Recipe()))
    first.close()
    finish(known.of(Recipe()), seen.append)
    assert [progress.fraction for progress in seen] == [1, 2]


def test_a_brush_that_follows_edges_stops_at_one():
    pixels = np.full((80, 100, 3), 0.2, np.float32)
    pixels[:, 50:] = 0.7
    stroke = following_edges(Stroke(((40, 30), (40, 50)), 25), lambda box, step: quantise(box.cut(pixels)), (100, 80))
    row = np.asarray(brush_canvas((stroke,), 24, (100, 80)))[40]
    assert (row[20:47].min(), row[54:].max()) == pytest.approx((255, 0), abs=2)


@pytest.mark.slow
def test_recursive_keeps_the_tree_and_passes_over_its_own_output(tmp_path):
    for name in ("a.png", "day 2/a.png", "day 2/late/b.png"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        mg.write_photo(tmp_path / name, mg.Photo(sharp(24, 24)))
    for _ in range(2):
        assert main(["deblur", str(tmp_path), "-o", str(tmp_path / "out"), "--recursive", "--kernel", "disk:1"]) == 0
    written = sorted(path.relative_to(tmp_path / "out").as_posix() for path in (tmp_path / "out").rglob("*.png"))
    assert written == ["a.png", "day 2/a.png", "day 2/late/b.png"]


@pytest.mark.parametrize("space", ["srgb", "adobe-rgb", "prophoto"])
def test_an_export_in_another_colour_space_looks_the_same(shaken, tmp_path, space):
    flags = ["--kernel", "disk:1", "--amount", "0", "--grain", "0", "--depth", "16", "--colour-space", space]
    assert main(["deblur", str(shaken), "-o", str(tmp_path / "out.tif"), *flags]) == 0
    before, after = mg.read_photo(shaken), mg.read_photo(tmp_path / "out.tif")
    assert (after.bits, np.abs(after.pixels - before.pixels).max() > 0.01) == (16, space != "srgb")
    assert np.abs(to_srgb(after.pixels, after.icc) - before.pixels).mean() < 0.002


def test_the_exposure_is_put_in_words():
    exif = Image.Exif()
    exif.get_ifd(34665).update(
        {33434: IFDRational(1, 250), 33437: IFDRational(28, 10), 34855: 400, 37386: IFDRational(35)}
    )
    assert exposure_of(exif.tobytes()[6:]) == ["1/250 s", "f/2.8", "ISO 400", "35 mm"]
