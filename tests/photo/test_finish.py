from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import molgrad_studio as mg
from molgrad_studio.cli.main import main
from molgrad_studio.imaging.arrays import to_grey
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.finish import apply as finishing
from molgrad_studio.photo.finish.apply import reduce_noise
from molgrad_studio.photo.finish.settings import NO_FINISH, Finish
from molgrad_studio.photo.pipeline import refinish, restore_photo
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.psf.kernels import gaussian_kernel
from molgrad_studio.runtime.jobs import finish
from tests.helpers import KERNEL, SHAKE, blurred, sharp

TRUTH = sharp(96, 120, top=250, left=640)
TRUTH[:48, :60] = 0.55  # as smooth as skin
PHOTO = mg.Photo(blurred(TRUTH, KERNEL, 0.01))


@cache
def solved():
    return finish(restore_photo(PHOTO, Recipe(SHAKE, light="stored", finish=NO_FINISH)))


def finished(photo=PHOTO, earlier=None, **changes):
    earlier = earlier or solved()
    recipe = replace(earlier.recipe, finish=replace(NO_FINISH, **changes))
    return finish(refinish(photo, recipe, earlier.analysis, earlier.solved, earlier.solved.region)).photo.pixels


def test_amount_runs_from_the_original_to_the_solve():
    np.testing.assert_array_equal(finished(), solved().result.image)
    np.testing.assert_allclose(finished(amount=0, grain=1, halo_suppression=1), PHOTO.pixels, atol=1e-6)
    np.testing.assert_allclose(finished(amount=0.5), (PHOTO.pixels + solved().result.image) / 2, atol=1e-6)


def test_grain_is_the_photos_own_and_has_no_colour():
    added, original = (finished(grain=1) - finished())[8:40, 8:50], to_grey(PHOTO.pixels)[8:40, 8:50]
    np.testing.assert_allclose(added[..., 0], added[..., 2], atol=1e-6)
    assert np.corrcoef(added[..., 0].ravel(), original.ravel())[0, 1] > 0.9
    assert 0.7 < added.std() / original.std() < 1.05


def test_halos_go_and_the_edge_and_a_thin_line_stay():
    truth = np.full((48, 160), 0.3, np.float32)
    truth[:, 40:80], truth[:, 130] = 0.7, 0.9
    photo = mg.Photo(blurred(truth, gaussian_kernel(1.5), 0.002))
    too_strong = finish(restore_photo(photo, Recipe("gaussian:1.9", light="stored", finish=NO_FINISH)))
    ringing, calm = (finished(photo, too_strong, halo_suppression=h).mean(0) for h in (0, 1))
    assert 0.3 - calm[:40].min() < 0.25 * (0.3 - ringing[:40].min())
    assert calm[41] - calm[38] > 0.36
    assert calm[130] - 0.3 > 0.85 * (min(ringing[130], 0.9) - 0.3)


def test_noise_reduction_treats_brightness_and_colour_apart_and_keeps_edges():
    clean = np.full((40, 80, 3), 0.3, np.float32)
    clean[:, 40:] = (0.8, 0.5, 0.3)
    noisy = blurred(clean, np.ones((1, 1)), 0.01)

    def spreads(pixels):
        flat = pixels[:, :25]
        return np.array([to_grey(flat).std(), (flat[..., 0] - flat[..., 2]).std()])

    for amounts, smoothed in (((1, 0), 0), ((0, 1), 1)):
        result = reduce_noise(noisy, 0.01, *amounts)
        shares = spreads(result) / spreads(noisy)
        assert shares[smoothed] < 0.4
        assert shares[1 - smoothed] == pytest.approx(1, abs=0.01)
        assert np.abs(result - clean)[:, 38:42].mean(0).max() < 0.025


def test_a_part_is_finished_as_in_the_whole():
    earlier, part = solved(), Region(31, 27, 50, 40)
    recipe = replace(earlier.recipe, finish=Finish(1.2, 1, 1, 0.5, 0.5))
    whole, alone = (
        finish(refinish(PHOTO, recipe, earlier.analysis, earlier.solved, r)) for r in (earlier.solved.region, part)
    )
    np.testing.assert_allclose(alone.photo.pixels, part.cut(whole.photo.pixels), atol=1e-4)


def test_finishing_in_place_gives_the_same_pixels(monkeypatch):
    monkeypatch.setattr(finishing, "TILE", 30)
    recipe = replace(solved().recipe, finish=Finish(1.2, 1, 1, 0.5, 0.5))
    apart, in_place = (finish(restore_photo(PHOTO, recipe, solved().analysis, in_place=flag)) for flag in (False, True))
    np.testing.assert_array_equal(in_place.photo.pixels, apart.photo.pixels)
    assert np.shares_memory(in_place.photo.pixels, in_place.result.image)


@pytest.mark.parametrize("flags", [["--amount", "2"], ["--grain", "-1"], ["--noise-reduction", "nan"]])
def test_a_finish_out_of_range_is_wrong_usage(shaken, tmp_path, flags):
    assert main(["deblur", str(shaken), "-o", str(tmp_path / "out.png"), *flags]) == 2
