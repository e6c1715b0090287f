import numpy as np
import pytest

from molgrad_studio.errors import SettingsError
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.kernel_choice import described, kernel_values
from molgrad_studio.photo.masks.brush import Stroke, brush_canvas
from molgrad_studio.photo.masks.editing import NEW, WHOLE_PHOTO, with_stroke
from molgrad_studio.photo.masks.mask import MOST_MASKS, PhotoMask, masks_from, with_masks
from molgrad_studio.photo.masks.soft_mask import SoftMask
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.psf.field import BlurField, Layer, as_bytes
from molgrad_studio.psf.kernels import disk_kernel
from molgrad_studio.psf.path import CameraPath

SIZE, WHOLE = (100, 60), Region(0, 0, 100, 60)
LEFT = np.arange(100) * np.ones((60, 1)) < 40
FOUND = BlurField((Layer(CameraPath.of(disk_kernel(3)), "defocus", as_bytes(LEFT), outlined=True),))


def amount_after(stroke):
    recipe, _ = with_stroke(Recipe(feather=2), NEW, stroke, SIZE, masks_from(FOUND, WHOLE))
    return with_masks(FOUND, recipe.subjects, WHOLE).amount_in(WHOLE, WHOLE)[30]


def test_painting_adds_to_the_subject_that_was_found():
    assert amount_after(Stroke(((80, 30),), 8))[[20, 60, 80]].tolist() == [1, 0, 1]


def test_what_is_removed_from_the_subject_that_was_found_is_left_alone():
    assert amount_after(Stroke(((15, 30),), 12, erase=True))[[15, 35]].tolist() == [0, 1]


def test_removing_without_a_mask_protects_that_place_and_hides_no_later_mask():
    recipe, target = with_stroke(Recipe(), NEW, Stroke(((50, 30),), 30, erase=True), SIZE)
    assert (target, recipe.subjects) == (WHOLE_PHOTO, ())
    recipe, target = with_stroke(recipe, NEW, Stroke(((60, 30),), 8), SIZE)
    assert (target, np.asarray(brush_canvas(recipe.strokes, 1, SIZE))[30, [5, 35, 60]].tolist()) == (0, [255, 0, 255])


def test_removing_a_thing_leaves_no_hairline():
    nearly = SoftMask.of(np.arange(100) * np.ones((60, 1)) < 38, WHOLE)
    assert not amount_after(Stroke(((5, 5),), 0, True, nearly)).any()


@pytest.mark.parametrize("shape", ["disk:2.50", "disk:7.00", "gaussian:1.40"])
def test_a_round_kernel_is_described_by_its_size(shape):
    name, size = described(kernel_values(shape)).split(":")
    assert (name, float(size)) == (shape.split(":")[0], pytest.approx(float(shape.split(":")[1]), rel=0.03))
    assert not isinstance(described(kernel_values("motion:9,30")), str)


def test_there_is_a_most_of_masks():
    with pytest.raises(SettingsError, match="at most"):
        with_stroke(Recipe(subjects=(PhotoMask.empty(),) * MOST_MASKS), NEW, Stroke(((5, 5),), 2), SIZE)
