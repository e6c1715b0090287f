"""Going through a shoot: verdicts, ratings, filters, comparing, and results that come back from the cache."""

import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import QItemSelectionModel, QPointF, Qt
from PySide6.QtTest import QTest

import molgrad_studio as mg
from molgrad_studio.estimation.triage import Sharpness, Triage
from molgrad_studio.gui.photo.picture_pane import NOT_YET
from molgrad_studio.gui.shoot import scanner
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.runtime.jobs import Progress
from molgrad_studio.shoot import results
from molgrad_studio.shoot.export import identify
from molgrad_studio.shoot.ratings import rating_of
from molgrad_studio.shoot.scan import Scanned
from molgrad_studio.shoot.sidecar import load_edits

QUICK = Recipe("disk:1.5", light="stored")
SCANS = {
    "0": Scanned(Triage(Sharpness.SOFT, 50, (0.25, 0.75)), 100.0, ""),
    "1": Scanned(Triage(Sharpness.SHARP, 90), 101.0, ""),
    "2": Scanned(Triage(Sharpness.SHAKEN, 20), 50.0, ""),
}


@pytest.fixture
def workspace(window, shoot, until, monkeypatch):
    def scan(path, device):
        yield Progress("Scanning", 0)
        return SCANS[path.stem]

    monkeypatch.setattr(scanner, "scan_photo", scan)
    window.take([shoot])
    until(lambda: window.workspace.document.photo and any(p.burst for p in window.workspace.browser.shoot.entries))
    return window.workspace


def arrange(workspace, shown="All photos", order="By name"):
    bar = workspace.photo.triage
    bar.filter.choose(shown)
    bar.order.choose(order)
    bar.filter.activated.emit(0)
    return "".join(photo.path.stem for photo in workspace.browser.shoot.entries)


def test_the_scan_filters_and_sorts(workspace, until):
    assert arrange(workspace, order="Softest first") == arrange(workspace, order="By capture time") == "201"
    assert arrange(workspace, "Blurred: soft, shaken or moved") == "02"
    assert arrange(workspace, "The sharpest of each burst") == "12"
    until(lambda: workspace.document.source.path.stem == "1")
    assert arrange(workspace, "Check this one") == ""
    assert (arrange(workspace), [photo.path.stem for photo in workspace.browser.selected]) == ("012", ["1"])


def test_stars_are_written_and_rejected_photos_are_not_exported(workspace, shoot, until):
    keys = {action.shortcut().toString(): action for action in workspace.photo.shoot_actions.ratings}
    for key in "4X2":
        keys[key].trigger()
        workspace.browser.step(1)
    assert [rating_of(shoot / f"{index}.png") for index in range(3)] == [4, -1, 2]
    assert (arrange(workspace, "★★★ or more"), arrange(workspace)) == ("0", "012")
    form = workspace.export.panel
    form.presets.choice.choose("Web")
    form.presets.choice.activated.emit(0)
    form.long_side.setValue(28)
    assert (workspace.export.all.text(), form.presets.choice.currentText()) == ("Export the unrejected 2", "Custom")
    workspace.export.all.click()
    until(lambda: not workspace.export.worker.busy)
    exported = sorted((shoot / "restored").glob("*.jpg"))
    assert [(path.stem, max(mg.read_photo(path).size), rating_of(path)) for path in exported] == [
        ("0", 28, 4),
        ("2", 28, 2),
    ]
    assert load_edits(shoot / "2.png", identify(shoot / "2.png")).recipe.found is not None


def test_the_web_preset_drops_the_location_and_no_preset_brings_it_back(workspace):
    form = workspace.export.panel

    def keeps_location_under(name):
        form.presets.choice.choose(name)
        form.presets.choice.activated.emit(0)
        assert (form.presets.choice.currentText(), form.location.isChecked()) == (name, form.export().keep_location)
        return form.export().keep_location

    assert (keeps_location_under("Web"), keeps_location_under("Print")) == (False, True)
    form.location.click()
    assert not keeps_location_under("Print")


def test_a_preset_is_saved_and_deleted(workspace, user):
    form, user.answer = workspace.export.panel, "Delete"
    form.long_side.setValue(300)
    form.presets.save.click()
    assert (form.presets.choice.currentText(), form.export().long_side) == ("Small & <soft>", 300)
    form.presets.delete.click()
    assert form.presets.choice.currentText() == "Custom"


def test_zoom_and_place_stay_and_one_key_goes_to_the_subject(workspace, shoot, until):
    workspace.document.previews, tab, view = False, workspace.photo, workspace.photo.view
    for name, width in (("0.png", 3600), ("1.png", 3000)):
        Image.new("L", (width, 3000)).save(shoot / name)
    tab.files.opener.open(shoot / "0.png", [])
    until(lambda: view.photo_size == (3600, 3000))
    tab.to_subject.trigger()
    assert (view.zoom, view.visible_region().centre) == (1, pytest.approx((900, 2250), abs=2))
    tab.compare.trigger()
    assert workspace.browser.current.name == "0.png"
    QTest.keyClick(view, Qt.Key.Key_Right)
    until(lambda: view.photo_size == (3000, 3000))
    assert (view.zoom, view.visible_region().centre) == (1, pytest.approx((750, 2250), abs=2))
    view.centre_on(QPointF(1500, 1500))
    other = tab.stage.original
    assert (other.title, view.title, other.visible_region().centre) == (
        "0.png",
        "1.png: ratings go here",
        pytest.approx((1800, 1500), abs=2),
    )


def test_a_rating_while_comparing_goes_to_the_open_photo_alone_and_can_be_undone(workspace, shoot, until):
    workspace.document.previews, tab, browser = False, workspace.photo, workspace.browser
    browser.rate(3)
    flags = QItemSelectionModel.SelectionFlag
    browser.selection.select(browser.shoot.index(2, 0), flags.Select | flags.Rows)
    tab.compare.trigger()
    until(lambda: tab.stage.original.title == "2.png")
    browser.rate(-1)
    assert [rating_of(shoot / name) for name in ("0.png", "2.png")] == [-1, 0]
    tab.undo.trigger()
    assert rating_of(shoot / "0.png") == 3


def test_a_result_comes_back_unasked_and_the_main_button_becomes_save(workspace, shoot, until, monkeypatch):
    document, tab = workspace.document, workspace.photo
    document.previews = False
    document.edit(QUICK)
    until(lambda: workspace.idle)
    assert (tab.view.title, tab.view.split, tab.panel.restore.isVisible()) == (NOT_YET, 0.5, True)
    tab.panel.restore.click()
    until(lambda: document.current)
    first = document.current.restored.photo.pixels
    assert (tab.panel.restore.isVisible(), tab.panel.save.property("role")) == (False, "primary")
    monkeypatch.setattr(results, "solve_region", lambda *_: pytest.fail("solved again"))
    for name in ("2", "0"):
        workspace.browser.show(shoot / f"{name}.png")
        until(lambda name=name: document.source.path.stem == name and workspace.idle)
    np.testing.assert_array_equal(document.current.restored.photo.pixels, first)


def test_each_of_several_files_is_saved_and_returned(window, user, shoot, until):
    paths, user.answer = [shoot / "0.png", shoot / "1.png"], "Replace"
    before = [path.read_bytes() for path in paths]
    window.edit_for_another_program(paths)
    for path in paths:
        until(lambda path=path: window.workspace.document.source and window.workspace.document.source.path == path)
        window.workspace.document.edit(QUICK)
        window.workspace.photo.panel.give_back.click()
    until(lambda: not window.isVisible())
    assert [path.read_bytes() != old for path, old in zip(paths, before, strict=True)] == [True, True]
