"""A camera that rolls. The scenes are warped pose by pose, so they share nothing with the operator."""

from dataclasses import replace

import numpy as np
import pytest

import molgrad_studio as mg
from molgrad_studio.estimation.camera.comparison import Comparison, Movement
from molgrad_studio.estimation.camera.movement import drawn_by_lights
from molgrad_studio.estimation.camera.shake import HARMFUL, layer_of, over_the_frame
from molgrad_studio.estimation.camera.tidying import likeness
from molgrad_studio.estimation.crop import Crop
from molgrad_studio.estimation.estimate import Estimate
from molgrad_studio.estimation.grade import Grade, expected_gain, grade_of
from molgrad_studio.estimation.judge.network import load_judge
from molgrad_studio.estimation.judge.verdicts import Judge
from molgrad_studio.estimation.search import LEAST_MOVED
from molgrad_studio.imaging.colour.transfer import SRGB
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.photo.analysis import analyse
from molgrad_studio.photo.blocks.block import BlockOptions
from molgrad_studio.photo.edits import Edits, load_recipe, save_recipe
from molgrad_studio.photo.pipeline import restore_photo
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.photo.stored_estimate import StoredEstimate
from molgrad_studio.psf.field import BlurField, Layer
from molgrad_studio.psf.kernels import motion_kernel, trace_path
from molgrad_studio.psf.path import CameraPath
from molgrad_studio.runtime.jobs import Progress, finish
from molgrad_studio.solver.settings import Settings
from molgrad_studio.studies.benchmarks.scenes import random_poses, spoil, through_path
from molgrad_studio.studies.benchmarks.tuning import wiener_gain
from tests.helpers import blurred, sharp

TRUTH = sharp(240, 320, top=250, left=600)
STEPS = np.arange(-4, 5)
POSES = np.stack([0 * STEPS, STEPS, 0.005 * STEPS])  # it pans as it rolls, by 2.3°
PATH = CameraPath(np.eye(9, dtype=np.float32)[:, None] / 9, 0.005, (119.5, 159.5))
OBSERVED = blurred(through_path(TRUTH, POSES), np.ones((1, 1)), 0.003)
INNER = np.s_[16:-16, 16:-16]


def under(path, recipe, **options):
    photo = mg.Photo(OBSERVED)
    analysis = replace(
        finish(analyse(photo, recipe)), blur=BlurField((Layer(path, "shake", noise=0.008),)), exact=False
    )
    return finish(restore_photo(photo, recipe, analysis, BlockOptions(**options)))


def test_a_paths_kernels_are_the_trails_of_points():
    points = np.zeros((240, 320), np.float32)
    points[[30, 210], [290, 40]] = 1
    trails = through_path(points, POSES)
    for row, column in np.argwhere(points):
        trail, kernel = trails[row - 15 : row + 16, column - 15 : column + 16], PATH.kernels_at(row, column)
        assert likeness(kernel, trail) > 0.95 > 0.8 > likeness(PATH.kernel, trail)
    assert wiener_gain(PATH, POSES, TRUTH.shape) > wiener_gain(CameraPath.of(PATH.kernel), POSES, TRUTH.shape) + 2


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 3])
def test_a_shake_is_found_in_dense_print(seed):
    scene = spoil(TRUTH, "text", np.random.default_rng([5, seed]))
    layer = finish(analyse(mg.Photo(scene.observed), Recipe())).estimate.blur.layers[0]
    true = CameraPath.of(trace_path(*scene.poses[:2], np.ones(scene.poses.shape[1])))
    assert likeness(layer.kernel, true.kernel) > 0.85


def test_specks_in_a_bright_texture_do_not_pass_for_lights():
    found = [Movement(CameraPath.of(kernel := motion_kernel(9, 30)), witnesses=20)]
    for brightness, believed in ((0.2, True), (1, False)):
        picture = Crop(blurred(brightness * TRUTH, kernel, 0.001))
        assert (drawn_by_lights(picture, found, Comparison(Judge(load_judge(), picture, SRGB))) is not None) == believed


@pytest.mark.slow
def test_a_roll_is_found_and_undone_in_every_corner():
    truth = pytest.importorskip("skimage.data").astronaut()[:384] / np.float32(255)
    poses = random_poses(12, 2, np.random.default_rng(0))
    observed = blurred(through_path(truth, poses), np.ones((1, 1)), 0.003)
    restored = mg.restore(mg.Photo(observed))
    (layer,) = restored.analysis.blur.layers
    assert layer.path.roll == pytest.approx(12**0.5 * poses[2].std(), rel=0.25)
    assert ("of roll" in restored.summary(), restored.report()["grade"]) == (True, "clear")
    for rows in (np.s_[16:170], np.s_[214:-16]):
        for columns in (np.s_[16:230], np.s_[282:-16]):
            before, after = (psnr(p[rows, columns], truth[rows, columns]) for p in (observed, restored.photo.pixels))
            assert after > before + 2


@pytest.mark.slow
def test_blocks_of_a_path_agree_with_one_whole_solve():
    recipe = Recipe("disk:1", light="stored")
    parts, whole = (under(PATH, recipe, side=side) for side in (170, 999))
    assert psnr(parts.photo.pixels, whole.photo.pixels) > 38  # their nodes lie differently
    assert psnr(whole.photo.pixels[INNER], TRUTH[INNER]) > psnr(OBSERVED[INNER], TRUTH[INNER]) + 2


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["exact", "algorithm1"])
def test_one_objective_falls_under_either_solver(solver):
    recipe = Recipe("disk:1", light="stored", settings=Settings(solver=solver, iterations=8))
    result = under(PATH, recipe, detailed=True).result
    assert (result.guaranteed, result.guarantee.blocks) == (True, 1)
    assert result.history[-1].objective < result.history[0].objective


@pytest.mark.slow
def test_a_streak_that_is_pointed_out_roughly_is_grown_into_the_blur():
    pixels = blurred(TRUTH, kernel := motion_kernel(17, 30), 0.003)
    found = finish(analyse(mg.Photo(pixels), Recipe(seed="motion:13,45"))).kernel
    assert likeness(found, kernel) > 0.93 > 0.85 > likeness(motion_kernel(13, 45), kernel)


@pytest.mark.slow
def test_the_trails_of_stars_prove_a_shake():
    scene = spoil(sharp(300, 300), "stars", np.random.default_rng(0))
    (layer,) = finish(analyse(mg.Photo(scene.observed), Recipe(light="linear"))).blur.layers
    assert (layer.weights, wiener_gain(layer.path, scene.poses, scene.sharp.shape) > 2) == (None, True)


@pytest.mark.slow
def test_a_shake_does_not_fade_around_lamps_where_only_wieners_estimate_rings():
    scene = spoil(TRUTH, "lamps", np.random.default_rng(1))
    path = CameraPath.of(trace_path(*scene.poses[:2], np.ones(scene.poses.shape[1])))
    comparison = Comparison(judge := Judge(load_judge(), Crop(scene.observed), SRGB))
    verdict = judge.verdict(path, as_proof=True)
    shake = finish(over_the_frame(layer_of(Movement(path), comparison), judge, verdict, comparison))
    assert (verdict.gain < HARMFUL).mean() > 0.05
    assert BlurField((shake,)).coverage > 0.98


@pytest.mark.slow
@pytest.mark.parametrize(
    ("match", "wieners", "real", "believed"),
    [
        (0.6, -0.2, 0.6, True),
        (0.6, -0.2, 0.2, False),
        (0.15, 0.7, 1.3, True),
        (0.15, 0.7, 0.6, False),
        (0.15, 0, 2, False),
    ],
)
def test_a_shake_whose_dips_match_weakly_must_gain_more(match, wieners, real, believed, monkeypatch):
    comparison = Comparison(judge := Judge(load_judge(), Crop(OBSERVED), SRGB))
    comparison.match = lambda path: match
    layer = Layer(CameraPath.of(motion_kernel(9, 30)), "shake")

    def verdict_of(gain):
        return replace(judge.verdict(layer.path), gain=np.full(judge.grid, gain, np.float32))

    def rehearse(*_):
        yield Progress("", 0)
        return verdict_of(real)

    monkeypatch.setattr("molgrad_studio.estimation.camera.shake.rehearse", rehearse)
    assert bool(finish(over_the_frame(layer, judge, verdict_of(wieners), comparison))) == believed


@pytest.mark.slow
def test_a_ruined_result_is_graded_as_one_to_check():
    photo, blur = mg.Photo(OBSERVED), BlurField.of(motion_kernel(21, 80))
    analysis = replace(finish(analyse(photo, Recipe("disk:1"))), blur=blur, estimate=Estimate("", blur))
    assert finish(restore_photo(photo, Recipe(), analysis)).grade is Grade.DOUBTFUL


def test_a_path_that_leaves_no_trace_in_the_spectrum_is_doubted_however_good_its_result_looks():
    judge = Judge(load_judge(), Crop(blurred(TRUTH, motion_kernel(11, 0), 0.003)), SRGB)
    true, false = (BlurField((Layer(CameraPath.of(motion_kernel(n, 0)), "shake"),)) for n in (11, 8))
    assert [grade_of(expected_gain(judge, blur, Crop(TRUTH))) for blur in (true, false)] == [
        Grade.CLEAR,
        Grade.DOUBTFUL,
    ]


@pytest.mark.parametrize("seed", [1, 7])
def test_the_bright_trails_of_stars_are_read_as_a_movement(seed):
    scene = spoil(sharp(300, 300), "stars", np.random.default_rng(seed))
    shaken, still = (Judge(load_judge(), Crop(sky), SRGB).blur_map for sky in (scene.observed, scene.sharp))
    assert shaken.share_moved() > LEAST_MOVED > still.share_moved()


def test_a_path_and_its_seed_are_stored_exactly(tmp_path):
    found = StoredEstimate.of(Estimate("Shake", BlurField((Layer(PATH, "shake"),))))
    save_recipe(Edits(Recipe(seed="motion:9,10", found=found)), tmp_path / "recipe.json")
    recipe = load_recipe(tmp_path / "recipe.json").recipe
    path = recipe.found.unpack().blur.layers[0].path
    assert (recipe.seed, path.step, path.pivot) == ("motion:9,10", PATH.step, PATH.pivot)
    np.testing.assert_array_equal(path.exposure, PATH.exposure)
    assert recipe.without_places().seed is None
    assert recipe.question("") != Recipe().question("")


def test_a_trail_that_was_found_is_not_thickened_by_centring_it():
    trail = np.array([[0, 0.3, 0], [0, 0.2, 0], [0, 0, 0.5]], np.float32)
    layer = layer_of(Movement(CameraPath.of(trail)), Comparison(Judge(load_judge(), Crop(OBSERVED), SRGB)))
    np.testing.assert_allclose(layer.kernel[layer.kernel > 0], [0.3, 0.2, 0.5])
