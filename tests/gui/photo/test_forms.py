"""The Restore tab's parts, each by itself."""

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt

from molgrad_studio.gui.photo.finish_form import FinishForm
from molgrad_studio.gui.photo.panel import PhotoPanel
from molgrad_studio.gui.photo.picture_pane import PicturePane
from molgrad_studio.gui.preferences import Preferences
from molgrad_studio.gui.widgets.kernel_form import PLAIN_KINDS, KernelForm
from molgrad_studio.gui.widgets.pictures import Picture
from molgrad_studio.gui.widgets.run_bar import RunBar
from molgrad_studio.gui.widgets.solver_form import SolverForm
from molgrad_studio.gui.worker import Worker
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.finish.settings import Finish
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.solver.settings import Settings
from tests.gui.photo.conftest import LEFT
from tests.helpers import sharp


def test_a_shape_starts_from_the_size_and_angle_of_the_kernel_shown(show, qtbot):
    form = show(KernelForm(PLAIN_KINDS))
    form.show_choice(tuple(map(tuple, np.eye(12).tolist())))
    form.kind.choose("motion")
    with qtbot.waitSignal(form.chosen) as chosen:
        form.kind.activated.emit(0)
    assert [float(n) for n in chosen.args[0].removeprefix("motion:").split(",")] == pytest.approx([17, 135], abs=0.5)


def test_a_double_click_resets_a_slider(show, qtbot):
    form, finishes = show(FinishForm()), []
    form.changed.connect(lambda finish, _: finishes.append(finish))
    form.sliders["grain"].setValue(5)
    qtbot.mouseDClick(form.sliders["grain"], LEFT)
    assert (finishes[0], finishes[-1]) == (Finish(grain=0.05), Finish())


def test_the_form_says_when_sigma_is_past_the_bound_and_refuses_nonsense(show, qtbot):
    form, offered = show(SolverForm()), []
    form.show_settings(Settings(model="plain"))
    form.changed.connect(offered.append)
    for text, words in (("5", "outside"), ("x", "must be a number")):
        qtbot.keyClicks(form.numbers["sigma"], text)
        qtbot.keyClick(form.numbers["sigma"], Qt.Key.Key_Return)
        assert words in form.bound.text()
        assert offered == [Settings(model="plain", sigma=5)]


def test_an_area_can_be_cleared(show, qtbot):
    panel = show(PhotoPanel(Preferences()))
    assert panel.clear_area.isHidden()
    panel.show_recipe(Recipe(region=Region(0, 0, 60, 60)), None)
    assert panel.clear_area.isVisible()
    with qtbot.waitSignal(panel.edited) as edited:
        panel.clear_area.click()
    assert edited.args[0] == Recipe()


def test_the_navigator_appears_on_zooming_in_and_moves_both_sides(show, qtbot):
    pane = show(PicturePane())
    pane.show_before(Picture.of(sharp(96, 128)))
    pane.set_side_by_side(True)
    qtbot.wait(1)
    assert not pane.navigator.isVisible()
    pane.view.zoom_to(32)
    assert pane.navigator.isVisible()
    assert min(pane.original.visible_region()[:2]) > 0
    qtbot.mouseClick(pane.navigator, LEFT, pos=QPoint(1, 1))
    assert pane.view.visible_region()[:2] == pane.original.visible_region()[:2] == (0, 0)


def test_a_long_warning_is_not_cut_off(show, qtbot, qapp):
    bar = show(RunBar(Worker(qapp)))
    usual, message = bar.height(), bar.message
    bar.say("Saved.", "warn")
    assert bar.height() == usual
    bar.say("This format does not keep the layers. " * 22, "warn")
    qtbot.wait(1)
    assert message.height() >= message.heightForWidth(message.width()) > usual
