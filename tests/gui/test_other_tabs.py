import json
from xml.etree import ElementTree

import numpy as np
import pytest
from PySide6.QtCore import QPoint
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QApplication, QFileDialog, QToolButton

import molgrad_studio as mg
from molgrad_studio.cli.main import main
from molgrad_studio.gui import app, theme
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.solver.settings import Settings
from molgrad_studio.storage.tables import read_csv
from molgrad_studio.training import loop
from tests.helpers import SHAKE


@pytest.fixture
def research(window, until):
    research = window.workspace.research
    research.panel.side.setValue(64)
    window.workspace.setCurrentWidget(research)
    until(lambda: research.scene and not research.worker.busy)
    return research


@pytest.fixture
def press(research, until):
    def press(button):
        button.click()
        until(lambda: not research.worker.busy)

    return press


def test_run_step_scrub_and_export(research, press, user, tmp_path):
    research.panel.solver.show_settings(Settings())
    press(research.panel.run)
    stopped = len(research.runs.chosen.state.rows)
    press(research.panel.step)
    assert len(research.runs.chosen.state.rows) == stopped + 1
    research.viewer.layer.choose("residual")
    research.viewer.scrub.setValue(1)
    assert research.viewer.caption.text().startswith("Iteration 2; grey is 0")
    for index in range(research.charts.quantities[0].count()):
        research.charts.quantities[0].setCurrentIndex(index)
    for name, path in (("curves", "c.csv"), ("record", "r.json"), ("plots", ""), ("arrays", "")):
        user.path = tmp_path / path
        press(research.panel.exports[name])
    assert float(read_csv(tmp_path / "c.csv")[-1]["psnr"]) == research.runs.chosen.state.rows[-1]["psnr"]
    np.testing.assert_array_equal(np.load(tmp_path / "image.npy"), research.runs.chosen.state.snapshots[1].image)
    assert "PSNR (dB)" in "".join(ElementTree.parse(tmp_path / "psnr.svg").getroot().itertext())
    assert mg.read_photo(tmp_path / "psnr.png").pixels.std() > 0.01
    assert (main(["replay", str(tmp_path / "r.json")]), user.told) == (0, [])


def test_the_relaxed_preset_runs_and_is_labelled(research, press):
    for preset, standing in (("conservative", "rests on an estimate"), ("relaxed", "violated")):
        press(research.panel.presets[preset])
        press(research.panel.step)
        assert research.tables.conditions.topLevelItem(2).text(1) == standing
    press(research.tables.reestimate)
    assert "Not guaranteed" in research.run_bar.message.text()


def test_kept_runs_keep_their_colours_and_the_one_clicked_is_shown_and_exported(research, press, until, user, tmp_path):
    press(research.panel.step)
    research.panel.values.setText("20 80")
    research.panel.solver.show_settings(Settings())
    press(research.panel.sweep)
    colours = [run.colour for run in research.runs.all]
    research.panel.kind.choose("wiener")
    press(research.panel.run)
    titles = [run.title for run in research.runs.all]
    assert list(research.charts.plots[1].curves) == titles
    assert set(research.charts.profile.curves) == {"input", "truth", *titles}
    assert [run.colour for run in research.runs.all][:3] == colours
    research.tables.runs.setCurrentItem(research.tables.runs.topLevelItem(1))
    until(lambda: research.runs.chosen.number == 2)
    for name, path in (("record", "r.json"), ("arrays", "")):
        user.path = tmp_path / path
        press(research.panel.exports[name])
    saved = json.loads((tmp_path / "r.json").read_text())
    assert (saved["parameters"]["mu"], saved["method"]["settings"]["boundary"]) == (pytest.approx(20), "periodic")
    np.testing.assert_array_equal(np.load(tmp_path / "image.npy"), research.runs.kept[1].state.snapshots[-1].image)
    research.charts.mu.setValue(30)
    assert "settings have changed" in research.run_bar.message.text()
    research.panel.seed.setValue(1)
    until(lambda: research.scene.seed == 1)
    assert research.runs.all == []


@pytest.mark.parametrize("task", ["inpaint", "upscale", "denoise"])
def test_the_other_tasks_run_proved(research, press, until, user, task):
    research.panel.task.choose(task)
    until(lambda: research.scene.task.name == task and not research.worker.busy)
    press(research.panel.run)
    research.viewer.layer.choose("residual")
    assert ("Convergence guaranteed" in research.run_bar.message.text(), user.told) == (True, [])
    assert research.viewer.snapshot.image.shape == (64, 64, 3)


def test_the_subspace_grows_with_mu(research):
    shares = []
    for steps in (10, 60):
        research.charts.mu.setValue(steps)
        shares.append(int(research.charts.share.text().split("%")[0].split()[-1]))
    assert shares[0] < shares[1]


def test_choose_train_stop_resume_and_use(window, tab, until, user, photo_folder, monkeypatch):
    monkeypatch.setattr(loop, "VALIDATION_BATCHES", 1)
    training, document = window.workspace.training, tab.document
    document.edit(Recipe(SHAKE))
    until(lambda: document.idle)
    before, form = document.current.restored.result, training.form
    window.workspace.setCurrentWidget(training)
    form.folder.setText(str(photo_folder))
    form.start.choose("energy")
    form.goal.choose("denoise")
    form.patch.setValue(16)
    form.steps.setText("20")
    form.train.click()
    until(lambda: training.monitor.loss.curves)
    training.run_bar.cancel.click()
    until(lambda: not training.worker.busy)
    assert form.resume.isEnabled()
    form.resume.click()
    until(lambda: not training.worker.busy)
    assert (training.library.names.currentItem().text(), user.told) == ("My model", [])
    assert training.monitor.psnr.curves["now"].xData.tolist() == [0, 5, 10, 15, 20]
    training.library.use.click()
    until(lambda: document.idle)
    after = document.current.restored.result
    assert (before.model, after.model) == ("studio", "My model")
    assert np.abs(after.image - before.image).max() > 0.01


def test_menus_switch_the_theme_and_copy_diagnostics(window, research):
    actions = {action.iconText(): action for action in window.findChildren(QAction)}
    for name, colours in (("Light theme", theme.LIGHT), ("Dark theme", theme.DARK)):
        actions[name].trigger()
        assert research.charts.profile.backgroundBrush().color().name() == colours.field
    actions["Copy diagnostics"].trigger()
    assert "Weights studio" in QApplication.clipboard().text()


def test_an_unexpected_error_shows_a_dialog(window, user):
    app.report_crash(KeyError, KeyError("odd"), None)
    assert "errors.log" in user.told[0]


def test_no_tab_needs_more_than_a_small_laptops_screen(window, tab, research):
    needed = window.minimumSizeHint()
    assert needed.width() <= 1366
    assert needed.height() <= 700


def test_the_file_choosers_buttons_have_room_for_their_icons(window):
    chooser = QFileDialog(window, options=QFileDialog.Option.DontUseNativeDialog)
    chooser.show()
    image = chooser.findChild(QToolButton, "newFolderButton").grab().toImage()
    middle = image.rect().center()
    assert len({image.pixel(middle + QPoint(x, y)) for x in range(-4, 4) for y in range(-4, 4)}) > 3
