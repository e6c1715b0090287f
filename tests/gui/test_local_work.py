import numpy as np
import pytest
from PySide6.QtCore import QEvent, QPoint, QPointF, Qt
from PySide6.QtGui import QEnterEvent
from PySide6.QtWidgets import QApplication

import molgrad_studio as mg
from molgrad_studio.gui.photo import document as documents
from molgrad_studio.gui.widgets.image_view import PREVIEW, Tool
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.kernel_choice import kernel_values
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.psf.kernels import disk_kernel
from molgrad_studio.psf.moments import direction, spreads
from tests.gui.test_restore_tab import LEFT, drag
from tests.helpers import SHAKE, blurred, sharp


def test_a_click_restores_its_subject_and_keeps_the_background_soft(window, until, qtbot, tmp_path):
    truth, subject, background = sharp(160, 320, top=290, left=600), np.s_[20:-20, 20:120], np.s_[:, 220:]
    pixels = np.hstack(
        [blurred(truth, disk_kernel(2.5), 0.003)[:, :150], blurred(truth, disk_kernel(8), 0.003)[:, 150:]]
    )
    mg.write_photo(tmp_path / "depths.png", mg.Photo(pixels))
    window.take([tmp_path / "depths.png"])
    until(lambda: window.workspace.document.photo)
    tab, document = window.workspace.photo, window.workspace.document
    tab.panel.subjects.soft.click()
    drag(qtbot, tab.view, (70, 80))
    until(lambda: document.recipe.subjects and document.current)
    before, after = document.photo.pixels, document.current.restored.photo.pixels
    assert psnr(after[subject], truth[subject]) > psnr(before[subject], truth[subject]) + 1
    np.testing.assert_array_equal(after[background], before[background])
    tab.panel.subjects.amount.setValue(0)
    until(lambda: document.current)
    np.testing.assert_array_equal(document.current.restored.photo.pixels, before)
    tab.panel.subjects.remove.click()
    assert (document.recipe.subjects, tab.panel.subjects.soft.isChecked()) == ((), False)


@pytest.mark.parametrize("accepted", [False, True])
def test_choosing_by_eye_starts_from_the_blur_and_changes_nothing_until_accepted(tab, until, accepted):
    tab.document.edit(recipe := Recipe("motion:9,30"))
    until(lambda: tab.document.idle)
    tab.panel.by_eye.click()
    chooser = tab.tools.chooser
    assert chooser.angle.value() == pytest.approx(30, abs=2)
    chooser.angle.setValue(75)
    chooser.length.setValue(chooser.length.maximum())
    until(lambda: chooser.buttons.button(0).text().endswith("px"))
    assert tab.document.recipe == recipe
    chooser.done(accepted)
    kernel = kernel_values(tab.document.recipe.kernel)
    assert direction(kernel) == pytest.approx(75 if accepted else 30, abs=3)
    assert spreads(kernel)[1] == pytest.approx(2.35 * (1 + accepted), rel=0.1)


def test_a_shape_starts_from_the_size_and_angle_of_the_kernel_shown(tab):
    tab.document.edit(Recipe(tuple(map(tuple, np.eye(12).tolist()))))
    tab.panel.kernel.kind.choose("motion")
    tab.panel.kernel.kind.activated.emit(0)
    assert [float(n) for n in tab.document.recipe.kernel[7:].split(",")] == pytest.approx([17, 135], abs=0.5)


def test_the_preview_can_be_dragged(tab, qtbot, until, monkeypatch):
    monkeypatch.setattr(documents, "PREVIEW_PIXELS", 100)
    monkeypatch.setattr(documents, "PREVIEW_SIDE", 40)
    tab.document.edit(Recipe(SHAKE))
    until(lambda: tab.document.idle)
    drag(qtbot, tab.view, tab.view.boxes[PREVIEW].centre, (30, 25))
    until(lambda: tab.document.idle)
    assert tab.document.preview.picture.region.centre == pytest.approx((30, 25), abs=1)


def test_the_navigator_moves_both_sides(tab, qtbot):
    tab.side_by_side.trigger()
    qtbot.wait(1)
    assert not tab.stage.navigator.isVisible()
    tab.view.zoom_to(32)
    qtbot.mouseClick(tab.stage.navigator, LEFT, pos=QPoint(1, 1))
    assert tab.view.visible_region()[:2] == tab.stage.original.visible_region()[:2] == (0, 0)


def test_a_double_click_resets_a_slider(tab, qtbot):
    slider = tab.panel.finish.sliders["grain"]
    slider.setValue(5)
    qtbot.mouseDClick(slider, LEFT)
    assert tab.document.recipe == Recipe()


def test_red_is_on_what_is_painted_and_brackets_size_the_brush(window, tab, qtbot):
    tab.panel.choose_tool(Tool.BRUSH)
    drag(qtbot, tab.view, (30, 30))
    tint = tab.view.veil.levels[0]
    assert (tint.pixelColor(30, 30).alpha() > 50, tint.pixelColor(90, 70).alpha()) == (True, 0)
    radius = tab.view.brush_radius
    with qtbot.waitActive(window):
        window.activateWindow()
    qtbot.keyClick(tab.view, Qt.Key.Key_BracketRight)
    assert tab.view.brush_radius > radius


def test_streaks_are_traced_on_the_original(tab, until):
    def colour():
        return tab.view.grab().toImage().pixel(tab.view.transform().map(QPointF(60.5, 60.5)).toPoint())

    original = colour()
    tab.document.edit(Recipe("disk:4"))
    until(lambda: tab.document.idle)
    restored = colour()
    tab.panel.choose_tool(Tool.STREAK)
    assert colour() == original != restored


def test_the_map_shows_what_the_protection_spared_and_space_compares_after_a_click(window, tmp_path, until):
    mg.write_photo(tmp_path / "sharp.png", mg.Photo(sharp(124, 150, top=350, left=640)))
    window.take([tmp_path / "sharp.png"])
    document, tab = window.workspace.document, window.workspace.photo
    until(lambda: document.photo)
    document.edit(Recipe(SHAKE, protect=True))
    tab.tools.show_map.setChecked(True)
    document.restore()
    until(lambda: document.current)
    assert [text for text, _ in tab.view.labels] == ["Nothing is treated"]
    tab.panel.by_eye.setFocus()
    assert window.focusWidget() is tab.panel.by_eye
    QApplication.sendEvent(tab.view, QEnterEvent(QPointF(), QPointF(), QPointF()))
    assert window.focusWidget() is tab.view


def test_space_over_the_photo_compares_while_a_slider_keeps_the_focus(tab, qtbot):
    (slider := tab.panel.strength).setFocus()
    QApplication.sendEvent(tab.view, QEnterEvent(QPointF(), QPointF(), QPointF()))
    qtbot.keyPress(slider, Qt.Key.Key_Space)
    assert tab.view.comparing
    qtbot.keyRelease(slider, Qt.Key.Key_Space)
    qtbot.keyClick(slider, Qt.Key.Key_Right)
    assert (tab.view.comparing, slider.value()) == (False, 1)
    QApplication.sendEvent(tab.view, QEvent(QEvent.Type.Leave))
    qtbot.keyPress(slider, Qt.Key.Key_Space)
    assert not tab.view.comparing


def test_an_area_can_be_cleared(tab):
    assert tab.panel.clear_area.isHidden()
    tab.document.edit(Recipe(region=Region(0, 0, 60, 60)))
    assert tab.panel.clear_area.isVisible()
    tab.panel.clear_area.click()
    assert tab.document.recipe == Recipe()
