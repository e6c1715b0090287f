from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import molgrad_studio as mg
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.analysis import analyse
from molgrad_studio.photo.blocks import layout
from molgrad_studio.photo.blocks.block import BlockOptions
from molgrad_studio.photo.blocks.layout import plan_blocks
from molgrad_studio.photo.blocks.solve import BlockDrawn
from molgrad_studio.photo.kernel_choice import kernel_values
from molgrad_studio.photo.pipeline import restore_photo
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.psf.field import BlurField, Layer
from molgrad_studio.psf.kernels import disk_kernel
from molgrad_studio.psf.path import CameraPath
from molgrad_studio.runtime.jobs import Notice, finish
from molgrad_studio.solver.settings import Settings
from tests.helpers import KERNEL, SHAKE, blurred, sharp

TRUTH = sharp(260, 300, top=230, left=600)


def in_blocks(photo, recipe, side, **options):
    return finish(restore_photo(photo, recipe, options=BlockOptions(side=side, **options)))


@pytest.mark.slow
@pytest.mark.parametrize(("kernel", "light"), [(SHAKE, "stored"), ("motion:21,20", "linear"), ("disk:5", "stored")])
def test_blocks_agree_with_one_whole_solve(kernel, light):
    photo, recipe = mg.Photo(blurred(TRUTH, kernel_values(kernel), 0.005)), Recipe(kernel, light=light)
    parts, whole = in_blocks(photo, recipe, 160), in_blocks(photo, recipe, 999)
    assert psnr(parts.photo.pixels, whole.photo.pixels.clip(0, 1)) > 45
    assert parts.result.label.startswith("Convergence guaranteed: each of 4 blocks converges")
    assert whole.result.label.startswith("Convergence guaranteed: the solve converges")


def test_each_place_may_have_its_own_blur_or_none():
    truth, thirds = TRUTH[:120], [np.s_[:, :85], np.s_[:, 115:185], np.s_[:, 215:]]
    observed = np.hstack([blurred(truth, KERNEL, 0.004)[:, :100], blurred(truth, disk_kernel(3), 0.004)[:, 100:]])
    maps = 255 * np.eye(3, dtype=np.uint8).repeat(10, 1)[:, None]
    blur = BlurField(
        (Layer(CameraPath.of(KERNEL), weights=maps[0]), Layer(CameraPath.of(disk_kernel(3)), weights=maps[1]))
    )
    photo, recipe = mg.Photo(observed), Recipe(SHAKE, light="stored")
    analysis = replace(finish(analyse(photo, recipe)), blur=blur)
    restored = finish(restore_photo(photo, recipe, analysis, BlockOptions(side=150)))
    result = restored.photo.pixels
    assert restored.result.label.startswith("Convergence guaranteed: each of 2 blocks")  # and not one for each layer
    for third in thirds[:2]:
        assert psnr(result[third], truth[third]) > psnr(observed[third], truth[third]) + 2
    np.testing.assert_array_equal(result[thirds[2]], observed[thirds[2]])


@given(st.integers(8, 400), st.integers(8, 400), st.integers(0, 50), st.integers(40, 200), st.integers(1, 40))
def test_blocks_cover_the_area_once_and_their_size_does_not_grow_with_it(width, height, left, side, extent):
    area, bounds = Region(left, 3, width, height), Region(0, 0, left + width + 9, height + 3)
    canvas = np.zeros((height, width), np.float32)
    for block in plan_blocks(area, bounds, BlurField.of(np.ones((extent, 1))), side):
        assert block.context.within(bounds) == block.context
        assert max(block.context[2:]) < side + 3 * extent + 100
        block.kept.relative_to(area).cut(canvas)[:] += block.fade(area)
    np.testing.assert_allclose(canvas, 1, atol=1e-6)


def test_a_notice_is_given_once_for_all_blocks():
    recipe, seen = Recipe("disk:1", settings=Settings(device="cuda:99", iterations=1)), []
    job = restore_photo(mg.Photo(TRUTH[:40, :120]), recipe, options=BlockOptions(side=60))
    assert len(finish(job, seen.append).result.notices) == sum(isinstance(p, Notice) for p in seen) == 1


@pytest.mark.parametrize("settings", [Settings(), Settings(model="plain", solver="algorithm1", iterations=3)])
def test_blocks_side_by_side_give_the_same_picture_and_one_curve_at_a_time(two_threads, monkeypatch, settings):
    def run():
        photo, seen = mg.Photo(blurred(TRUTH[:40, :120], KERNEL, 0.005)), []
        job = restore_photo(
            photo, Recipe(SHAKE, light="stored", settings=settings), options=BlockOptions(True, side=40)
        )
        pixels = finish(job, seen.append).photo.pixels
        assert [p.fraction for p in seen] == sorted(p.fraction for p in seen)
        return pixels, {p.region for p in seen if isinstance(p, BlockDrawn) and p.measures}

    together, followed = run()
    monkeypatch.setattr(layout, "available_memory", lambda: 10**8)
    in_turn, every = run()
    np.testing.assert_allclose(together, in_turn, atol=2e-3)
    assert (len(followed), len(every)) == (2, 3)
