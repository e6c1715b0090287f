"""The mask tool, in the real tab."""

from dataclasses import replace

import numpy as np
import pytest

import molgrad_studio as mg
from molgrad_studio.estimation.subject.model_files import FOLDER_VARIABLE
from molgrad_studio.gui.widgets.image_view import Tool
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.kernel_choice import AUTO, kernel_choice
from molgrad_studio.photo.masks.mask import PhotoMask
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.psf.kernels import disk_kernel
from molgrad_studio.studies.benchmarks.subjects import blurred_apart
from tests.gui.photo.conftest import drag
from tests.helpers import portrait

pytestmark = pytest.mark.slow
FACE, SKY = np.s_[88:140, 245:305], np.s_[:60, :60]


@pytest.fixture
def soft(empty_tab, until, tmp_path):
    empty_tab.document.previews = False
    mg.write_photo(tmp_path / "soft.png", mg.Photo(blurred_apart(*portrait(), disk_kernel(3), disk_kernel(8))))
    empty_tab.browser.take([tmp_path / "soft.png"])
    until(lambda: empty_tab.document.photo)
    return empty_tab


def extent(tab):
    return tab.document.recipe.subjects[0].extent.over(Region(0, 0, 480, 340), (340, 480))


def result(tab, until):
    until(lambda: tab.document.idle)
    tab.document.restore()
    until(lambda: tab.document.current)
    return tab.document.current.restored.photo.pixels


@pytest.mark.usefixtures("subject_models")
def test_the_subject_is_selected_added_to_removed_from_and_restored(soft, until):
    document, form, (truth, figure) = soft.document, soft.panel.masks, portrait()
    form.subject.click()
    until(lambda: document.recipe.subjects and document.recipe.subjects[0].kernel != AUTO)
    assert (extent(soft) * figure).sum() > 0.9 * np.maximum(extent(soft), figure).sum()
    assert soft.view.overlay is not None and document.recipe.subjects[0].alternatives
    before, after = document.photo.pixels, result(soft, until)
    assert psnr(after[FACE], truth[FACE]) > psnr(before[FACE], truth[FACE]) + 1.5
    np.testing.assert_array_equal(after[SKY], before[SKY])

    form.follow_edges.setChecked(False)
    soft.panel.choose_tool(Tool.PAINT)
    drag(soft.view, (30, 30))
    painted = result(soft, until)
    assert psnr(painted[FACE], after[FACE]) > 45 and (painted[SKY] != before[SKY]).any()

    form.mode.choose(True)
    soft.panel.choose_tool(Tool.PICK)
    drag(soft.view, (203, 14), (353, 190))
    until(lambda: extent(soft)[FACE].max() < 0.5)
    assert extent(soft)[280:, 150:350].min() > 0.9
    soft.undo.trigger()
    assert extent(soft)[FACE].min() > 0.9

    before_click = extent(soft).sum()
    drag(soft.view, (275, 115))
    until(lambda: extent(soft)[115, 275] < 0.5)
    assert extent(soft).sum() > 0.4 * before_click  # a click takes away a part, and not the whole figure
    soft.undo.trigger()

    form.amount.setValue(0)
    np.testing.assert_array_equal(result(soft, until), before)
    form.delete.click()
    assert document.recipe.subjects == ()


def test_without_the_models_a_click_still_gives_a_mask_and_blurs_to_choose_from(soft, until, monkeypatch, tmp_path):
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path))
    document = soft.document
    soft.panel.choose_tool(Tool.PICK)
    drag(soft.view, (275, 115))
    until(lambda: document.recipe.subjects and document.recipe.subjects[0].kernel != AUTO)
    assert extent(soft)[115, 275] > 0.9 > 0.1 > extent(soft)[SKY].max()
    result(soft, until)
    first = document.recipe.subjects[0].kernel
    soft.panel.masks.by_eye.click()
    soft.tools.chooser.buttons.button(1).setChecked(True)
    soft.tools.chooser.accept()
    assert (document.recipe.kernel, document.recipe.subjects[0].kernel != first) == (AUTO, True)


@pytest.mark.parametrize(("kind", "name"), [("shake", "As found"), ("given", "Custom")])
def test_a_masks_blur_says_who_chose_it(empty_tab, kind, name):
    mask, form = replace(PhotoMask.empty(), kernel=kernel_choice(np.eye(5) / 5), kind=kind), empty_tab.panel.masks
    form.show_recipe(Recipe(subjects=(mask,)))
    assert form.kernel.kind.currentText() == name
