import numpy as np
import pytest
from PySide6.QtCore import QEvent, QPointF, Qt
from PySide6.QtGui import QEnterEvent
from PySide6.QtWidgets import QApplication

import molgrad_studio as mg
from molgrad_studio.gui.photo import document as documents
from molgrad_studio.gui.widgets.image_view import PREVIEW, Tool
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.kernel_choice import kernel_values
from molgrad_studio.photo.masks.editing import WHOLE_PHOTO
from molgrad_studio.photo.masks.mask import PhotoMask
from molgrad_studio.photo.masks.soft_mask import SoftMask
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.psf.moments import direction, spreads
from tests.gui.photo.conftest import drag
from tests.helpers import SHAKE, sharp


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_preview_can_be_dragged(tab, until, monkeypatch):
    monkeypatch.setattr(documents, "PREVIEW_PIXELS", 100)
    monkeypatch.setattr(documents, "PREVIEW_SIDE", 40)
    tab.document.edit(Recipe(SHAKE))
    until(lambda: tab.document.idle)
    drag(tab.view, tab.view.boxes[PREVIEW].centre, (30, 25))
    until(lambda: tab.document.idle)
    assert tab.document.preview.picture.region.centre == pytest.approx((30, 25), abs=1)


def test_red_is_on_what_is_painted_and_brackets_size_the_brush(tab, qtbot):
    tab.panel.choose_tool(Tool.PAINT)
    drag(tab.view, (30, 30))
    tint = tab.view.overlay.levels[0]
    assert (tint.pixelColor(30, 30).alpha() > 50, tint.pixelColor(90, 70).alpha()) == (True, 0)
    radius = tab.view.brush_radius
    with qtbot.waitActive(tab):
        tab.activateWindow()
    qtbot.keyClick(tab.view, Qt.Key.Key_BracketRight)
    assert tab.view.brush_radius > radius


@pytest.mark.slow
def test_streaks_are_traced_on_the_original(tab, until):
    def colour():
        return tab.view.grab().toImage().pixel(tab.view.transform().map(QPointF(60.5, 60.5)).toPoint())

    original = colour()
    tab.document.edit(Recipe("disk:4"))
    until(lambda: tab.document.idle)
    restored = colour()
    tab.panel.choose_tool(Tool.STREAK)
    assert colour() == original != restored


def test_the_map_draws_the_local_kernels_and_the_panel_shows_the_one_under_the_pointer(tab, until):
    document, (width, height) = tab.document, tab.view.photo_size
    left = SoftMask.of(np.array([[1, 1, 0, 0]]), Region(0, 0, width, height))
    document.edit(Recipe("motion:9,0", subjects=(PhotoMask(left, "motion:9,90"),)))
    until(lambda: document.idle)
    tab.tools.show_map.trigger()
    assert len({bytes(image.constBits()) for image, _ in tab.view.stamps}) == 2
    shown = []
    for x in (5, width - 5):
        tab.view.hovered.emit(QPointF(x, height / 2))
        shown.append(tab.panel.kernel.picture.image.size())
    assert shown[0] == shown[1].transposed() != shown[1]


@pytest.mark.slow
def test_the_map_shows_what_the_protection_spared_and_space_compares_after_a_click(empty_tab, tmp_path, until):
    mg.write_photo(tmp_path / "sharp.png", mg.Photo(sharp(124, 150, top=350, left=640)))
    tab, document = empty_tab, empty_tab.document
    tab.browser.take([tmp_path / "sharp.png"])
    until(lambda: document.photo)
    document.edit(Recipe(SHAKE, protect=True))
    tab.tools.show_map.setChecked(True)
    document.restore()
    until(lambda: document.current)
    assert [text for text, _ in tab.view.labels] == ["Nothing is deblurred"]
    tab.panel.by_eye.setFocus()
    assert tab.focusWidget() is tab.panel.by_eye
    QApplication.sendEvent(tab.view, QEnterEvent(QPointF(), QPointF(), QPointF()))
    assert tab.focusWidget() is tab.view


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


def test_a_mask_is_red_on_both_sides_of_the_split(tab, until):
    tab.document.edit(Recipe("disk:1", feather=0))
    tab.panel.masks.select(WHOLE_PHOTO)
    tab.panel.choose_tool(Tool.PAINT)
    tab.panel.masks.follow_edges.setChecked(False)
    tab.view_bar.split.setChecked(True)
    view, (width, height) = tab.view, tab.document.photo.size
    places = (0.2 * width, height / 2), (0.8 * width, height / 2)

    def redness():
        tab.document.restore()
        until(lambda: tab.document.idle)
        assert view.after and view.split is not None
        shown = view.grab().toImage()
        colours = (shown.pixelColor(view.transform().map(QPointF(*place)).toPoint()) for place in places)
        return np.array([colour.red() - colour.green() for colour in colours])

    plain = redness()
    drag(view, *places)
    assert (redness() > plain + 30).all()
