"""Edits belong to a picture. These use the Restore tab's models, and no window."""

import random
import shutil
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from PySide6.QtWidgets import QWidget

import molgrad_studio as mg
from molgrad_studio.cli.main import main
from molgrad_studio.gui.photo.document import Document
from molgrad_studio.gui.photo.files import REPLACE, SAVE_A_COPY, PhotoFiles
from molgrad_studio.gui.preferences import Preferences
from molgrad_studio.gui.preferences_dialog import PreferencesDialog
from molgrad_studio.gui.shoot.export_form import ExportForm
from molgrad_studio.gui.worker import Worker
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.photo.edits import ALREADY_RESTORED
from molgrad_studio.photo.finish.settings import Finish
from molgrad_studio.photo.kernel_choice import kernel_values
from molgrad_studio.photo.masks.brush import Stroke
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.psf.kernels import motion_kernel
from molgrad_studio.storage.places import data_folder, originals_folder
from tests.helpers import blurred, sharp

QUICK = Recipe("gaussian:0.8", light="stored")
STROKES = tuple(Stroke(((5.0 + number, 9.0),), 4.0) for number in range(20))
QUARTER_TURNS = [1, 8, 3, 6]  # EXIF's orientation after each quarter turn anticlockwise


class Editor(QWidget):
    def __init__(self, until, path, handed_over):
        super().__init__()
        self.until, self.document, self.notes = until, Document(self), []
        self.files = PhotoFiles(self, self.document, Preferences())
        self.document.previews, self.keeper = False, self.files.opener.keeper
        self.keeper.apart = {path} if handed_over else set()
        self.files.opener.noted.connect(self.notes.append)
        self.files.opener.open(path, [])
        until(lambda: self.document.source)

    def edit(self, recipe=None, **changes):
        self.document.edit(replace(recipe or self.document.recipe, **changes))
        self.keeper.flush()

    def look(self):
        self.document.restore()
        self.until(lambda: self.document.current)
        self.keeper.flush()

    def save_and_return(self):
        self.files.save_and_return()
        self.until(lambda: not self.files.saver.saving)

    def shut(self):
        self.document.cancel()
        self.files.opener.close()
        for worker in self.findChildren(Worker):
            worker.close()


@pytest.fixture
def editor(until, user):
    opened = []
    yield lambda path, handed_over=False: opened.append(Editor(until, path, handed_over)) or opened[-1]
    for each in opened:
        each.shut()


@pytest.fixture
def small(tmp_path):
    mg.write_photo(tmp_path / "a.png", mg.Photo(sharp(24, 32)))
    return tmp_path / "a.png"


def turn(path):
    """A quarter turn, as a file manager makes it: only the orientation changes."""
    with Image.open(path) as image:
        exif = image.getexif()
        exif[274] = QUARTER_TURNS[(QUARTER_TURNS.index(exif.get(274, 1)) + 1) % 4]
        image.copy().save(path, exif=exif)


def test_looking_at_a_turned_photo_keeps_its_strokes(editor, small):
    editor(small).edit(strokes=STROKES)
    for _ in range(4):
        turn(small)
        (last := editor(small)).look()
    assert last.document.recipe.strokes == STROKES


def test_two_windows_keep_each_others_edits(editor, small):
    one, other = editor(small), editor(small)
    one.edit(strokes=STROKES)
    other.edit(finish=Finish(grain=0.7))
    assert other.document.recipe == editor(small).document.recipe == Recipe(strokes=STROKES, finish=Finish(grain=0.7))


def test_a_newer_versions_sidecar_survives_looking_and_editing(editor, small):
    editor(small, handed_over=True).edit(QUICK)
    (kept,) = data_folder().rglob("*.molgrad")
    kept.write_text(text := kept.read_text().replace('"version": ', '"version": 9'))
    (later := editor(small)).look()
    later.edit(strokes=STROKES)
    assert (kept.read_text(), "newer version" in later.notes[0]) == (text, True)
    assert editor(small).document.recipe.strokes == STROKES


def test_a_retouched_photo_starts_afresh_and_undo_offers_its_earlier_edits(editor, small):
    editor(small).edit(QUICK, strokes=STROKES)
    Image.fromarray(np.asarray(Image.open(small)) // 2).save(small)
    later = editor(small)
    assert (later.document.recipe, "Undo" in later.notes[0]) == (Recipe(), True)
    later.document.undo()
    assert later.document.recipe == replace(QUICK, strokes=STROKES)


def test_a_pasted_sidecar_of_an_earlier_release_does_not_outlive_save_and_return(editor, user, small):
    body = '{"format": "molgrad-sidecar", "version": 1, "photo": "", "recipe": {"kernel": "motion:5,0"}}'
    small.with_name("a.png.molgrad").write_text(body)
    user.answer = REPLACE
    editor(small, handed_over=True).save_and_return()
    (later := editor(small)).look()
    assert later.document.current.restored.summary() == ALREADY_RESTORED


def test_layers_are_named_before_a_file_is_replaced_and_a_copy_can_be_saved_instead(editor, user, tmp_path):
    layers, path = b"Adobe Photoshop Document Data Block\0MIB8ryaL" + bytes(40), tmp_path / "layered.tif"
    tags = [(37724, 7, len(layers), layers, True)]
    tifffile.imwrite(path, (sharp(24, 24) * 65535).astype("u2"), photometric="rgb", metadata=None, extratags=tags)
    before, user.answer, user.path = path.read_bytes(), SAVE_A_COPY, tmp_path / "copy.tif"
    (handed := editor(path, handed_over=True)).edit(QUICK)
    handed.save_and_return()
    assert ("layers" in user.asked[0], "temporary" in user.asked[0], path.read_bytes()) == (True, True, before)
    (copy := editor(user.path)).look()
    assert copy.document.current.restored.summary() == ALREADY_RESTORED


def test_a_file_is_not_replaced_if_no_copy_can_be_kept(editor, user, small):
    originals_folder().write_text("in the way")
    before, user.answer, failures = small.read_bytes(), REPLACE, []
    (handed := editor(small, handed_over=True)).edit(QUICK)
    handed.files.saver.worker.failed.connect(failures.append)
    handed.save_and_return()
    assert (small.read_bytes(), len(failures), handed.files.handed_over) == (before, 1, True)


@pytest.mark.parametrize("suffix", [".webp", ".jxl"])
def test_a_lossless_file_is_returned_lossless(editor, user, tmp_path, suffix):
    mg.write_photo(path := tmp_path / f"a{suffix}", mg.Photo(sharp(24, 24)), quality=100)
    user.answer = REPLACE
    (handed := editor(path, handed_over=True)).edit(QUICK)
    handed.save_and_return()
    result = handed.document.current.restored.photo.pixels.clip(0, 1)
    np.testing.assert_allclose(mg.read_photo(path).pixels, result, atol=0.51 / 255)


def test_the_location_never_ticks_itself_again(qtbot):
    preferences = Preferences()
    form, other_window, dialog = (
        ExportForm(preferences),
        ExportForm(Preferences()),
        PreferencesDialog(None, preferences),
    )
    dialog.changed.connect(form.follow_preferences)
    form.location.click()
    dialog.quality.setValue(90)
    other_window.store()
    assert [each.export().keep_location for each in (form, other_window, ExportForm(Preferences()))] == [False] * 3
    form.location.click()
    assert (form.export().keep_location, other_window.export().keep_location) == (True, False)


@dataclass
class Expected:
    """What a file should come back as. It is worked out with numpy, apart from the product's own turning."""

    path: Path
    truth: np.ndarray
    blur: np.ndarray
    dots: np.ndarray  # true at the middle of each stroke
    amount: float | None = None  # None until it is edited
    returned: bool = False

    def turned(self):
        return replace(self, truth=np.rot90(self.truth), blur=np.rot90(self.blur), dots=np.rot90(self.dots))


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 3))])
def test_in_any_order_no_edit_is_lost_and_no_blur_is_removed_twice(editor, user, tmp_path, seed):
    chance, user.answer, files, names = random.Random(seed), REPLACE, [], iter(range(1000))

    def new_path():
        (folder := tmp_path / str(next(names))).mkdir()
        return folder / chance.choice(["IMG_0001.png", "renamed.png"])

    def shoot():
        truth, blur, path = sharp(32, 40, left=500 + 40 * len(files)), motion_kernel(5, 20), new_path()
        mg.write_photo(path, mg.Photo(blurred(truth, blur, 0.002)))
        files.append(Expected(path, truth, blur, np.zeros((32, 40), bool)))
        return edit(files[-1])

    def edit(file):
        if file.returned:
            return file
        opened, dots, amount = editor(file.path), file.dots.copy(), chance.choice([0.8, 0.9, 1])
        row, column = (chance.randrange(side) for side in dots.shape)
        dots[row, column] = True
        strokes = (*opened.document.recipe.strokes, Stroke(((column + 0.5, row + 0.5),), 30))
        kernel = opened.document.recipe.kernel if file.amount else "motion:5,20"
        opened.edit(kernel=kernel, light="stored", strokes=strokes, finish=Finish(amount))
        opened.shut()
        return replace(file, dots=dots, amount=amount)

    def rotate(file):
        turn(file.path)
        return file.turned()

    def carry(file, how):
        path, sidecar = new_path(), file.path.with_name(file.path.name + ".molgrad")
        # A photo may go without its sidecar, unless a twin was edited since: nothing then tells whose edits it has.
        alone = chance.random() < 0.5 and sum(np.isclose(f.truth.sum(), file.truth.sum()) for f in files) == 1
        how(file.path, path)
        if sidecar.exists() and not alone:
            how(sidecar, path.with_name(path.name + ".molgrad"))
        return reopen(replace(file, path=path)) if alone else replace(file, path=path)

    def copy(file):
        files.append(edit(carry(file, shutil.copy)))
        return file

    def reopen(file):
        opened = editor(file.path)
        recipe, dots = opened.document.recipe, np.zeros(file.dots.shape, bool)
        opened.look()
        opened.shut()
        if file.returned:
            assert (recipe, opened.document.current.restored.result) == (Recipe(), None)
            return file
        for ((x, y),) in (stroke.points for stroke in recipe.strokes):
            dots[int(y), int(x)] = True
        assert (dots.tolist(), recipe.finish.amount) == (file.dots.tolist(), file.amount)
        np.testing.assert_allclose(kernel_values(recipe.kernel), file.blur, atol=1e-5)
        return file

    def give_back(file):
        before, handed = file.path.read_bytes(), editor(file.path, handed_over=True)
        handed.save_and_return()
        handed.shut()
        assert before in [kept.read_bytes() for kept in originals_folder().glob("*/*")]
        return replace(file, returned=True)

    def export(file):
        out = new_path().parent
        assert main(["deblur", str(file.path), "-o", str(out), "--sidecars", "-q"]) == 0
        before, after = (mg.read_photo(path).pixels for path in (file.path, out / file.path.name))
        assert (after == before).all() if file.returned else psnr(after, file.truth) > psnr(before, file.truth) + 1
        return file

    actions = [edit, edit, rotate, rotate, copy, lambda file: carry(file, shutil.move), reopen, give_back, export]
    for _ in range(2):
        file = shoot()
        files[-1] = file
    for action in chance.sample(actions * 3, 3 * len(actions)):
        index = chance.randrange(len(files))
        files[index] = action(files[index])
    for file in files:
        export(reopen(file))


@pytest.mark.parametrize(("version", "stored", "quality"), [(1, 95, None), (1, 80, 80), (2, 95, 95), (2, 0, None)])
def test_the_quality_is_automatic_unless_it_was_chosen(qtbot, version, stored, quality):
    (data_folder() / "settings.ini").write_text(f"[General]\nversion={version}\nquality={stored}\n")
    assert ExportForm(Preferences()).export().quality == quality
