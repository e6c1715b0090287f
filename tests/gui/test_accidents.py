"""Ordinary accidents in the window lose nothing, and typed values are not misread."""

import pytest
from PySide6.QtCore import QLocale, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QFileDialog

import molgrad_studio as mg
from molgrad_studio.errors import WriteError
from molgrad_studio.gui import dialogs
from molgrad_studio.gui.photo.files import preferred_export
from molgrad_studio.gui.preferences import Preferences
from molgrad_studio.gui.widgets.controls import AutoNumber, Number
from molgrad_studio.gui.worker import Worker
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.solver.settings import Settings
from molgrad_studio.storage.places import data_folder
from tests.helpers import sharp

RECIPE = Recipe("gaussian:0.8", light="stored")


@pytest.fixture
def other(tmp_path):
    mg.write_photo(tmp_path / "other.png", mg.Photo(sharp(40, 40)))
    return tmp_path / "other.png"


def type_in(field, text):
    field.selectAll()
    QTest.keyClicks(field, text)
    QTest.keyClick(field, Qt.Key.Key_Return)


@pytest.mark.slow
@pytest.mark.parametrize("act", ["open", "close"])
def test_a_save_that_must_restore_first_is_finished(window, tab, user, until, tmp_path, other, act):
    user.path, user.answer = tmp_path / "saved.png", "Finish saving first"
    tab.document.edit(RECIPE)
    tab.panel.save.click()
    window.take([other]) if act == "open" else window.close()
    until(lambda: tab.document.photo.path == other or not window.isVisible())
    assert (mg.read_photo(user.path).size, len(user.asked)) == ((128, 96), 1)


def test_a_save_whose_run_is_stopped_is_not_dropped_in_silence(tab, user, tmp_path):
    user.path = tmp_path / "saved.png"
    tab.document.edit(RECIPE)
    tab.panel.save.click()
    tab.stop()
    assert "saved.png was not saved" in user.told[0]


def test_a_photo_that_arrives_behind_the_save_dialog_is_not_saved(window, tab, user, until, monkeypatch, other):
    def dialog(parent, title, suggestion, *_):
        window.take([other])
        until(lambda: tab.document.photo.path == other)
        return suggestion

    monkeypatch.setattr(dialogs, "choose_destination", dialog)
    tab.panel.save.click()
    until(lambda: tab.document.idle)
    assert ("Nothing was saved" in user.told[0], list(other.parent.glob("*restored*"))) == (True, [])


@pytest.mark.slow
def test_an_undone_result_leaves_the_screen(tab, until):
    tab.document.edit(RECIPE)
    tab.run()
    until(lambda: tab.document.current and tab.document.idle)
    assert tab.view.after
    tab.document.previews = False
    tab.undo.trigger()
    until(lambda: tab.document.idle)
    assert not tab.view.after


@pytest.mark.slow
def test_a_diverged_result_is_not_saved(tab, user, until, tmp_path):
    user.path = tmp_path / "saved.png"
    tab.document.edit(Recipe("disk:2", settings=Settings(solver="algorithm1", tau=1e4, model="plain")))
    tab.panel.save.click()
    until(lambda: tab.document.idle)
    assert (user.path.exists(), "diverged" in " ".join(user.told)) == (False, True)


@pytest.mark.slow
def test_nothing_that_the_window_writes_replaces_the_open_photo(tab, shaken):
    with pytest.raises(WriteError, match="input"):
        mg.write_kernel(shaken, [[1]])


def test_a_mistyped_home_folder_is_explained(window, tab, user):
    export = window.workspace.export
    export.panel.choices["place"].choose("folder")
    export.panel.texts["folder"].setText("~restored")
    export.all.click()
    assert "~/restored" in user.told[0]


def test_the_save_dialog_does_not_offer_to_replace_an_original(qtbot, monkeypatch, other):
    names, asked = iter([other, other.with_stem("new")]), []
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(next(names)), ""))
    monkeypatch.setattr(dialogs, "ask", lambda parent, text, *answers: asked.extend(answers) or answers[0])
    assert dialogs.choose_destination(None, "", other, {"PNG": (".png",)}, [other]).name == "new.png"
    assert asked == ["Choose another name"]


def test_a_cancelled_choice_of_kernel_file_changes_nothing(tab):
    tab.document.edit(recipe := Recipe(region=Region(0, 0, 60, 60)))
    tab.panel.kernel.load()
    assert tab.document.recipe == recipe


@pytest.mark.parametrize(
    ("locale", "decimals", "text", "value"),
    [
        ("en_US", 2, "1,5", 1.5),
        ("de_DE", 2, "1.5", 1.5),
        ("de_DE", 2, "1,500", 1.5),
        ("en_US", 2, "1,500", 7),  # it could be either
        ("en_US", 0, "1,000", 1000),
        ("de_DE", 0, "1.000", 1000),
        ("en_US", 0, "1.5", 7),
        ("en_US", 2, "99999", 7),
    ],
)
def test_a_typed_number_means_what_it_says_or_changes_nothing(qtbot, locale, decimals, text, value):
    number, automatic = Number(7, 0, 2000, decimals, unit=" px"), AutoNumber(whole=not decimals)
    for field in (number, automatic):
        qtbot.addWidget(field)
        field.setLocale(QLocale(locale))
        type_in(field, text)
    assert number.value() == value
    assert automatic.value() == (99999 if text == "99999" else text if value == 7 else value)


@pytest.mark.parametrize(
    ("line", "kept"),
    [
        ("", True),
        ("keep_location=true", True),
        ("keep_location=false", False),
        ("keep_location=0 # private", False),
        ("Keep_Location = No", False),
        ("keep_location=", False),
        ("keep_location off", False),
        ("[restore]\nkeep_location=0", False),
    ],
)
def test_a_doubt_about_the_location_drops_it(qtbot, line, kept):
    (data_folder() / "settings.ini").write_text(f"[General]\n{line}\n")
    assert preferred_export(Preferences()).keep_location is kept


def test_a_preview_that_ends_does_not_wipe_what_is_being_typed(tab, until):
    tab.document.edit(RECIPE)
    fields = tab.panel.kernel.numbers["gaussian"]["Spread"], tab.panel.solver.numbers["noise"]
    for field, text in zip(fields, ("1.7", "0.02"), strict=True):
        field.selectAll()
        QTest.keyClicks(field, text)
    until(lambda: tab.document.current and tab.document.idle)
    assert [field.text() for field in fields] == ["1.7 px", "0.02"]


def test_a_job_that_is_asked_for_after_the_window_has_gone_is_not_started(qapp):
    worker = Worker(qapp)
    worker.close()
    worker.submit(lambda: iter(()))
    assert not worker.busy
