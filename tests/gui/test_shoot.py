import random
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import QObject, Qt
from PySide6.QtGui import QAction, QFileOpenEvent
from PySide6.QtWidgets import QApplication

import molgrad_studio as mg
from molgrad_studio.cli.main import main
from molgrad_studio.gui import app
from molgrad_studio.gui.finder import FinderEvents
from molgrad_studio.gui.photo import files
from molgrad_studio.gui.shoot.entry import ShootPhoto, State
from molgrad_studio.gui.shoot.remembered import RememberedShoot, last_shoot, remember_shoot
from molgrad_studio.gui.widgets.image_view import Tool
from molgrad_studio.imaging.colour.profiles import gamma_profile
from molgrad_studio.photo.finish.settings import Finish
from molgrad_studio.photo.pipeline import restore_photo
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.shoot.export import identify
from molgrad_studio.shoot.sidecar import load_edits
from molgrad_studio.storage.places import originals_folder
from tests.helpers import KERNEL, SHAKE, blurred, sharp

QUICK = Recipe("disk:1.5", light="stored")
EDIT_AND_DIE = """
import os, sys
from pathlib import Path
import numpy as np
from PySide6.QtWidgets import QApplication
from molgrad_studio.gui.widgets.image_view import Tool
from molgrad_studio.gui.window import MainWindow

def until(condition):
    while not condition():
        application.processEvents()

application, folder = QApplication([]), Path(sys.argv[1])
window = MainWindow()
window.show()
window.take([folder])
until(lambda: window.workspace and window.workspace.document.photo)
workspace = window.workspace
tab = workspace.photo
for index, kernel in enumerate(("auto", "disk:1.5", "motion:3,20")):
    until(lambda: tab.document.source.path.stem == str(index))
    tab.panel.kernel.chosen.emit(kernel)
    tab.panel.finish.sliders["grain"].setValue(10 * index)
    tab.panel.masks.mode.choose(True)
    tab.panel.choose_tool(Tool.PAINT)
    tab.view.drawn.emit(((10, 10), (30, 12 + index)))
    until(lambda: tab.document.current and workspace.idle)
    np.save(folder.parent / f"{index}.npy", tab.document.current.restored.photo.pixels)
    workspace.browser.step(1)
os._exit(9)
"""


@pytest.fixture
def workspace(window, shoot, until):
    window.take([shoot])
    until(lambda: window.workspace.document.photo)
    window.workspace.document.edit(QUICK)
    return window.workspace


def trigger(window, text):
    next(action for action in window.findChildren(QAction) if action.iconText() == text).trigger()


def own_recipe(path):
    return load_edits(path, identify(path)).recipe


def export_all(workspace, until):
    workspace.export.all.click()
    until(lambda: not (workspace.browser.pasting.busy or workspace.export.worker.busy))


@pytest.mark.slow
def test_edits_survive_a_kill_and_export_with_the_same_pixels(window, shoot, until, tmp_path, monkeypatch):
    (shoot / "0.png").unlink()
    mg.write_photo(shoot / "0.png", mg.Photo(blurred(sharp(150, 170, top=280, left=680), KERNEL, 0.004)))
    assert subprocess.run([sys.executable, "-c", EDIT_AND_DIE, shoot], timeout=300).returncode == 9
    monkeypatch.setattr("molgrad_studio.photo.analysis.estimate_blur", lambda *_: pytest.fail("searched again"))
    workspace, remembered = window.workspace, last_shoot()
    workspace.browser.resume(remembered)
    for index in range(3):
        workspace.browser.show(shoot / f"{index}.png")
        until(lambda: workspace.idle and workspace.document.current)
        recipe, restored = workspace.document.recipe, workspace.document.current.restored
        assert (recipe.finish.grain, recipe.strokes[0].points[1]) == (index / 10, (30, 12 + index))
        assert restored.result is not None
        np.testing.assert_array_equal(restored.photo.pixels, np.load(tmp_path / f"{index}.npy"))
    export_all(workspace, until)
    assert main(["deblur", str(shoot), "-o", str(tmp_path / "line"), "--sidecars", "-q"]) == 0
    for index in range(3):
        exported = shoot / "restored" / f"{index}.png"
        assert np.abs(mg.read_photo(exported).pixels - np.load(tmp_path / f"{index}.npy").clip(0, 1)).max() < 0.002
        assert exported.read_bytes() == (tmp_path / "line" / exported.name).read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("by_preference", [False, True])
def test_the_round_trip_of_an_external_editor(window, user, until, tmp_path, by_preference):
    path, xmp = tmp_path / "handed over.tif", b'<x:xmpmeta xmlns:x="adobe:ns:meta/">rating</x:xmpmeta>'
    mg.write_photo(path, mg.Photo(blurred(sharp(64, 80), KERNEL), bits=16, icc=gamma_profile(1.8, False), xmp=xmp))
    before, original, user.answer = mg.read_photo(path), path.read_bytes(), "Replace"
    window.preferences.set("external_editor", by_preference)
    app.open_as_asked(window, *(([path], None) if by_preference else ([], [path])))
    until(lambda: window.workspace.document.photo)
    window.workspace.document.edit(Recipe(SHAKE))
    window.workspace.photo.panel.give_back.click()
    until(lambda: not window.isVisible())
    after = mg.read_photo(path)
    assert (after.bits, after.icc, after.xmp) == (16, before.icc, before.xmp)
    np.testing.assert_allclose(after.pixels, mg.restore(before, kernel=SHAKE).photo.pixels.clip(0, 1), atol=1e-5)
    assert ([file.name for file in tmp_path.iterdir()], own_recipe(path)) == ([path.name], Recipe())
    (kept,) = originals_folder().glob(f"*/{path.name}")
    assert (kept.read_bytes(), own_recipe(kept), len(user.asked)) == (original, Recipe(SHAKE), 1)


def test_a_photo_that_was_not_handed_over_is_not_replaced(window, tab, until, shaken):
    before = shaken.read_bytes()
    tab.files.save_and_return()
    assert (tab.panel.give_back.isVisible(), tab.files.saver.saving, shaken.read_bytes()) == (False, False, before)


def test_a_handed_over_file_that_has_changed_is_replaced_only_if_agreed(window, user, until, shaken):
    window.edit_for_another_program([shaken])
    until(lambda: window.workspace.document.photo)
    window.workspace.document.edit(QUICK)
    shaken.write_bytes(b"newer")
    window.workspace.files.save_and_return()
    until(lambda: window.workspace.idle)
    assert ("has changed the file" in user.asked[0], shaken.read_bytes(), window.isVisible()) == (True, b"newer", True)


def test_a_new_photo_starts_from_the_defaults_and_takes_pasted_settings(window, workspace, until, shoot):
    document = workspace.document
    document.edit(look := replace(QUICK, finish=Finish(0.7)))
    workspace.photo.panel.masks.mode.choose(True)
    workspace.photo.panel.choose_tool(Tool.PAINT)
    workspace.photo.view.drawn.emit(((9, 9),))
    trigger(window, "Copy settings")
    trigger(window, "Next photo")
    until(lambda: document.source.path.name == "1.png")
    assert document.recipe == Recipe()
    workspace.photo.filmstrip.selectAll()
    trigger(window, "Paste settings")
    until(lambda: workspace.idle)
    assert document.recipe == own_recipe(shoot / "2.png") == look
    assert own_recipe(shoot / "0.png").strokes


def test_a_paste_spares_a_blur_chosen_by_hand_and_can_be_undone_later(workspace, until, shoot):
    document, browser = workspace.document, workspace.browser
    browser.step(1)
    until(lambda: document.source.path.name == "1.png")
    workspace.photo.filmstrip.selectAll()
    browser.paste(Recipe(finish=Finish(0.7)))
    browser.show(shoot / "0.png")
    until(lambda: document.source.path.name == "0.png" and workspace.idle)
    assert (document.recipe.kernel, document.recipe.finish.amount) == (QUICK.kernel, 0.7)
    document.undo()
    assert document.recipe == QUICK


def test_what_was_saved_is_remembered_until_it_is_edited(workspace, until, shoot):
    workspace.export.export(workspace.browser.shoot.entries[:1])
    until(lambda: not workspace.export.worker.busy)
    workspace.browser.remember()
    assert last_shoot().saved == {shoot / "0.png": shoot / "restored/0.png"}
    workspace.document.edit(Recipe("disk:1"))
    until(lambda: not last_shoot().saved)


def test_the_next_photos_blur_is_found_meanwhile(workspace, until, shoot):
    ready = workspace.files.opener.ready
    until(lambda: shoot / "1.png" in ready and ready[shoot / "1.png"].analyses.found)
    workspace.browser.step(1)
    assert workspace.document.analysis.estimate.question == ready[shoot / "1.png"].analyses.found.question


@pytest.mark.slow
@pytest.mark.parametrize(
    ("answer", "replaced"), [("Skip these photos", False), ("Replace the files", True), (None, False)]
)
def test_export_asks_once_about_files_that_exist(workspace, until, user, shoot, answer, replaced):
    (shoot / "restored").mkdir()
    for name in ("0-x.tif", "1-x.tif"):
        (shoot / "restored" / name).write_bytes(b"mine")
    workspace.photo.filmstrip.selectAll()
    workspace.browser.paste(QUICK)
    panel, user.answer = workspace.export.panel, answer
    for name, value in (("format", ".tif"), ("depth", "16"), ("colour", "prophoto")):
        panel.choices[name].choose(value)
    panel.texts["naming"].setText("{name}-x")
    export_all(workspace, until)
    assert (len(user.asked), (shoot / "restored/0-x.tif").read_bytes() != b"mine") == (1, replaced)
    assert (shoot / "restored/2-x.tif").exists() == (answer is not None)
    if answer:
        assert mg.read_photo(shoot / "restored/2-x.tif").bits == 16


def test_a_failure_stands_out_and_a_double_click_reviews(workspace, until, shoot, qtbot):
    workspace.photo.filmstrip.selectAll()
    workspace.browser.paste(QUICK)
    (shoot / "1.png").write_bytes(b"broken")
    workspace.setCurrentWidget(workspace.export)
    export_all(workspace, until)
    model, table = workspace.browser.shoot, workspace.export.table
    assert [entry.state for entry in model.entries] == [State.SAVED, State.FAILED, State.SAVED]
    for click in (qtbot.mouseClick, qtbot.mouseDClick):
        click(table.viewport(), Qt.MouseButton.LeftButton, pos=table.visualRect(model.index(2, 1)).center())
    until(lambda: workspace.document.source.path.name == "2.png")
    assert workspace.tab is workspace.photo


@pytest.mark.slow
def test_300_random_actions_never_show_or_save_a_wrong_result(
    window, workspace, user, qtbot, until, tmp_path, monkeypatch
):
    chance, tab, document, browser = random.Random(16), workspace.photo, workspace.document, workspace.browser
    wanted, saved, shown_count, really_save = {}, {}, [], files.save_restored
    tab.filmstrip.selectAll()
    browser.paste(QUICK)

    def save_restored(restored, source, path, export):
        saved[path] = restored
        return really_save(restored, source, path, export)

    def save():
        user.path = tmp_path / f"{len(wanted)}.png"
        wanted[user.path] = document.photo, document.recipe
        tab.panel.save.click()

    def finished(shown):
        shown_count.append(shown)
        assert shown.restored.photo.path == document.source.path
        assert shown.restored.recipe.equals(document.recipe)

    def paint():
        tab.panel.masks.mode.choose(chance.random() < 0.5)
        tab.panel.choose_tool(chance.choice([Tool.PAINT, Tool.PAINT, Tool.STREAK]))
        tab.view.drawn.emit(((20, 20), (chance.uniform(17, 23), chance.uniform(17, 23))))

    monkeypatch.setattr(files, "save_restored", save_restored)
    document.finished.connect(finished)
    actions = [
        *[lambda: browser.step(chance.choice([-1, 1]))] * 3,
        lambda: tab.panel.finish.sliders["amount"].setValue(chance.randrange(150)),
        lambda: tab.panel.strength.setValue(chance.randrange(-9, 9)),
        lambda: tab.panel.kernel.chosen.emit(f"disk:{chance.choice([1, 2])}"),
        lambda: tab.view.zoom_to(chance.choice([1, 32])),
        lambda: chance.choice([tab.side_by_side, tab.tools.show_map, tab.show_solver]).trigger(),
        lambda: workspace.export.worker.busy or workspace.export.export(browser.selected),
        lambda: until(lambda: workspace.idle),
        *(tab.undo.trigger, tab.redo.trigger, tab.run, tab.stop, browser.copy, save, paint),
        lambda: browser.copied and browser.paste(),
    ]
    for _ in range(300):
        user.answer = chance.choice(["Finish saving first", "Do not save", None]) if tab.files.saver.waiting else None
        chance.choice(actions)()
        user.answer = None
        qtbot.wait(chance.choice([0, 0, 30]))
        assert tab.view.before is document.source.picture
        if workspace.idle and tab.view.after:
            shown = document.current or document.preview
            assert (tab.view.after, shown.restored.recipe.equals(document.recipe)) == ([shown.picture], True)
    until(lambda: workspace.idle and not workspace.export.worker.busy)
    assert (len(saved) > 2, len(shown_count) > 10) == (True, True)
    assert [text for text in user.told if "was not saved" not in text] == []
    for path in saved:
        expected = finish(restore_photo(*wanted[path])).photo.pixels.clip(0, 1)
        assert np.abs(mg.read_photo(path).pixels - expected).max() < 0.003


def test_photos_from_the_finder_open_as_one_shoot(window, shoot, until):
    app = QObject()
    FinderEvents(app).opened.connect(window.take)
    for path in sorted(shoot.iterdir())[:2]:
        QApplication.sendEvent(app, QFileOpenEvent(str(path)))
    until(lambda: window.workspace.document.photo)
    assert len(window.workspace.browser.shoot.entries) == 2


def test_a_result_in_another_folder_is_not_shown_under_the_originals_name(tmp_path):
    entry = ShootPhoto(tmp_path / "a.jpg", Path(), output=tmp_path / "restored" / "a.jpg")
    assert Path(entry.saved_as) == Path("restored", "a.jpg")
    entry.output = tmp_path / "a-sharp.jpg"
    assert entry.saved_as == "a-sharp.jpg"


@pytest.mark.parametrize(("within", "kept"), [("day/one", True), ("day/../..", False), ("/elsewhere", False)])
def test_a_remembered_subfolder_cannot_lead_out_of_the_export_folder(tmp_path, within, kept):
    remember_shoot(RememberedShoot({tmp_path / "a.png": Path(within)}))
    assert (last_shoot() is not None) == kept
