from unittest.mock import Mock

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt

import molgrad_studio as mg
from molgrad_studio.cli.main import main
from molgrad_studio.estimation.camera.tidying import likeness
from molgrad_studio.gui.photo import jobs
from molgrad_studio.gui.widgets.image_view import Tool
from molgrad_studio.imaging.arrays import quantise
from molgrad_studio.photo.masks.editing import WHOLE_PHOTO
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.runtime.crashes import open_log
from molgrad_studio.solver.settings import Settings
from molgrad_studio.storage.places import log_file
from tests.gui.photo.conftest import LEFT, drag
from tests.helpers import KERNEL, SHAKE, blurred, sharp

QUICK = Recipe(SHAKE, settings=Settings(iterations=2))
ENDLESS = Recipe(SHAKE, settings=Settings(iterations=10**8))


def change_from_outside(path, pixels):
    """As another program would: this one never writes over the open photo."""
    mg.write_photo(path.with_stem("new"), mg.Photo(pixels))
    path.with_stem("new").replace(path)


def restore(tab, qtbot, until, recipe=QUICK):
    tab.document.edit(recipe)
    qtbot.mouseClick(tab.panel.restore, LEFT)
    until(lambda: tab.document.idle)


def start_endless(tab, until):
    tab.document.edit(ENDLESS)
    tab.run()
    until(
        lambda: (
            tab.curves.step.curves
            and tab.curves.step.curves["step"].xData is not None
            and len(tab.curves.step.curves["step"].xData) > 1
        )
    )


@pytest.mark.slow
def test_open_run_watch_and_save_gives_the_command_lines_pixels(tab, qtbot, until, user, tmp_path, shaken):
    frames = []
    tab.worker.progressed.connect(lambda p: frames.append(p) if isinstance(p, jobs.Frame) else None)
    restore(tab, qtbot, until, Recipe(SHAKE))
    assert any(frame.pictures for frame in frames)
    assert len(tab.curves.objective.curves["J"].xData) == tab.document.result.restored.result.iterations
    assert tab.panel.verdict.text().startswith("Convergence guaranteed: the solve converges to a minimiser")
    user.path = tmp_path / "window.png"
    qtbot.mouseClick(tab.panel.save, LEFT)
    until(lambda: user.path.exists())
    main(["deblur", str(shaken), "-o", str(tmp_path / "line.png"), "--kernel", SHAKE])
    assert user.path.read_bytes() == (tmp_path / "line.png").read_bytes()


@pytest.mark.slow
def test_restore_finds_the_blur(tab, qtbot, until, shaken):
    change_from_outside(shaken, blurred(sharp(220, 260, top=250, left=640), KERNEL, 0.005))
    tab.browser.take([shaken])
    until(lambda: tab.document.photo.size == (260, 220))
    qtbot.mouseClick(tab.panel.restore, LEFT)
    until(lambda: tab.document.idle)
    assert tab.panel.kernel.note.text().startswith("Camera shake, about")
    assert tab.document.current.restored.grade.value in tab.run_bar.message.text()
    assert likeness(tab.document.analysis.kernel, KERNEL) > 0.9
    tab.tools.show_map.trigger()
    assert tab.view.labels[0][0].startswith("Camera shake")


def test_the_view_draws_the_result_and_holds_to_compare(tab, qtbot, until):
    restore(tab, qtbot, until)
    tab.view_bar.actual.trigger()

    def on_screen():
        image, corner = tab.view.grab().toImage(), tab.view.transform().map(QPointF()).toPoint()
        return [image.pixelColor(corner.x() + x, corner.y() + 40).getRgb()[:3] for x in range(128)]

    np.testing.assert_array_equal(on_screen(), quantise(tab.document.result.restored.photo.pixels)[40])
    qtbot.keyPress(tab.view, Qt.Key.Key_Space)
    np.testing.assert_array_equal(on_screen(), quantise(tab.document.photo.pixels)[40])


def test_pause_holds_and_cancel_ends_a_run(tab, qtbot, until):
    start_endless(tab, until)
    qtbot.mouseClick(tab.run_bar.pause, LEFT)
    assert (tab.worker.paused, tab.run_bar.stage.text()) == (True, "Paused")
    with qtbot.waitSignal(tab.worker.ended, timeout=60_000) as ending:
        qtbot.mouseClick(tab.run_bar.cancel, LEFT)
    assert (ending.args, tab.document.result, tab.view.after, tab.panel.restore.isEnabled()) == (
        ["cancelled"],
        None,
        [],
        True,
    )


def test_reopening_a_changed_file_during_a_run_shows_nothing_stale(tab, until, shaken):
    start_endless(tab, until)
    change_from_outside(shaken, sharp(40, 50))
    tab.document.previews = False
    tab.browser.take([shaken])
    until(lambda: tab.document.photo.size == (50, 40) and tab.document.idle)
    assert (tab.view.after, tab.document.result, tab.document.analysis) == ([], None, None)
    assert "another picture of this name" in tab.run_bar.message.text()


def test_a_file_that_cannot_be_opened_leaves_the_result(tab, qtbot, until, user, tmp_path):
    restore(tab, qtbot, until)
    tab.browser.take([tmp_path / "missing.png"])
    until(lambda: user.told)
    assert tab.document.current
    assert "missing.png" in tab.run_bar.message.text()


def test_the_preview_follows_the_latest_control_and_undo_goes_back(tab, until):
    document = tab.document
    tab.view.zoom_to(16)
    document.edit(Recipe(SHAKE))
    for steps in (3, 7, 10):
        tab.panel.strength.setValue(steps)
    until(lambda: document.idle)
    assert (document.preview.restored.recipe.settings.strength, document.preview.picture.region) == (
        2,
        tab.view.visible_region(),
    )
    tab.undo.trigger()
    assert (document.recipe, tab.panel.strength.value()) == (Recipe(SHAKE), 0)
    tab.redo.trigger()
    assert tab.panel.strength.value() == 10


def test_gestures_edit_the_recipe(tab):
    document = tab.document
    document.previews = False
    tab.panel.masks.select(WHOLE_PHOTO)
    for tool, points in ((Tool.STREAK, [(20, 60), (32, 48)]), (Tool.PAINT, [(9, 9), (40, 9)])):
        tab.panel.choose_tool(tool)
        drag(tab.view, *points)
    assert [float(n) for n in document.recipe.seed[7:].split(",")] == pytest.approx([17, 45], abs=1)
    assert document.recipe.strokes[0].points[-1] == pytest.approx((40, 9), abs=0.5)


def test_the_profile_follows_its_line(tab, qtbot, until):
    restore(tab, qtbot, until)
    tab.view_bar.line.trigger()
    before = len(tab.curves.profile.curves["Result"].xData)
    drag(tab.view, tab.view.line.p2().toTuple(), (120, 20))
    assert len(tab.curves.profile.curves["Result"].xData) == len(tab.curves.profile.curves["Input"].xData) > before


def test_a_finish_slider_redraws_the_picture_and_is_undone(tab, qtbot, until):
    restore(tab, qtbot, until)
    tab.panel.finish.sliders["amount"].setValue(0)
    until(lambda: tab.document.idle)
    assert (tab.document.recipe.finish.amount, tab.view.after) == (0, [tab.document.current.picture])
    tab.undo.trigger()
    assert tab.panel.finish.sliders["amount"].value() == 100


@pytest.mark.slow
def test_an_error_in_a_run_becomes_a_message_and_the_next_run_works(tab, qtbot, until, user, monkeypatch):
    open_log()
    with monkeypatch.context() as broken:
        broken.setattr("molgrad_studio.shoot.results.solve_region", Mock(side_effect=RuntimeError("Odd fault")))
        restore(tab, qtbot, until)
    assert "odd fault" in user.told[0]
    assert "Odd fault" in log_file().read_text()
    restore(tab, qtbot, until)
    assert tab.document.current


def test_the_solvers_heading_and_its_button_are_one_switch(tab):
    heading = tab.panel.headers["Expert"]
    for switch, shown in ((heading.click, True), (tab.show_solver.trigger, False)):
        switch()
        assert {heading.isChecked(), tab.show_solver.isChecked(), tab.curves.objective.isVisible()} == {shown}
        assert tab.panel.solver.isVisible() == tab.document.wants_curves == shown
