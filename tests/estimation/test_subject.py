"""What the photographer meant. The subject is an astronaut, before rocks."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import torch
from scipy import ndimage

import molgrad_studio as mg
from molgrad_studio.estimation import search
from molgrad_studio.estimation.camera import shake
from molgrad_studio.estimation.camera.comparison import Movement
from molgrad_studio.estimation.camera.tidying import likeness
from molgrad_studio.estimation.crop import Crop
from molgrad_studio.estimation.estimate import LeftAlone
from molgrad_studio.estimation.focus.round_blur import round_blurs
from molgrad_studio.estimation.grade import Grade, expected_gain, grade_of
from molgrad_studio.estimation.judge.network import load_judge
from molgrad_studio.estimation.judge.verdicts import Judge
from molgrad_studio.estimation.search import Question, estimate_blur
from molgrad_studio.estimation.subject import inside
from molgrad_studio.estimation.subject.dino import load_dino
from molgrad_studio.estimation.subject.finder import Finder
from molgrad_studio.estimation.subject.intent import Subject
from molgrad_studio.estimation.subject.model_files import DINO, folder_of
from molgrad_studio.imaging.colour.transfer import SRGB
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.photo.edits import Edits, load_recipe, save_recipe
from molgrad_studio.photo.pipeline import restore_photo
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.photo.stored_estimate import StoredEstimate
from molgrad_studio.psf.field import BlurField
from molgrad_studio.psf.kernels import disk_kernel, motion_kernel, trace_path
from molgrad_studio.psf.path import CameraPath
from molgrad_studio.runtime.jobs import Progress, finish
from molgrad_studio.studies.benchmarks.subjects import STILL, blurred_apart, subject_of
from tests.helpers import blurred, portrait, sharp

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("subject_models")]
EYES = np.s_[90:112, 237:267], np.s_[92:114, 283:313]


@cache
def restored(own, behind, focus="subject"):
    pixels, mask = portrait()
    kernels = {"": STILL, "soft": disk_kernel(3), "far": disk_kernel(8), "moved": motion_kernel(13, 20)}
    observed = blurred_apart(pixels, mask, kernels[own], kernels[behind])
    wanted = blurred_apart(pixels, mask, STILL, kernels[behind], 0)
    return observed, wanted, finish(restore_photo(mg.Photo(observed), Recipe(focus=focus)))


@pytest.mark.parametrize(("own", "behind"), [("soft", ""), ("soft", "far"), ("moved", "")])
def test_a_blurred_subject_is_restored_whole_and_its_background_stays(own, behind):
    (observed, wanted, result), mask = restored(own, behind), portrait()[1]
    pixels, far = result.photo.pixels, ndimage.distance_transform_edt(~mask) > 24
    for part in (*EYES, mask):
        assert psnr(pixels[part], wanted[part]) > psnr(observed[part], wanted[part]) + 1.5
    assert (pixels[far] != observed[far]).mean() < 0.01
    assert "subject" in result.summary()


def test_a_moved_subject_is_graded_apart_from_its_sharp_background():
    (observed, _, result), rocks = restored("moved", ""), sharp(340, 600, top=200, left=300)
    before, after = (Crop(np.hstack([pixels, rocks])) for pixels in (observed, result.photo.pixels))
    mask = np.pad(portrait()[1], [(0, 0), (0, 600)])
    blur = BlurField.stacked([inside.outlined(result.analysis.blur.layers[0], mask, mask.shape[1])])
    assert grade_of(expected_gain(Judge(load_judge(), before, SRGB), blur, after)) is not Grade.DOUBTFUL


@pytest.mark.parametrize("place", [np.s_[:2, :2], np.s_[150:153, :], np.s_[-1:, 200:204]])
def test_a_tiny_thing_can_be_graded(place):
    (observed, _, result), mask = restored("moved", ""), np.zeros_like(portrait()[1])
    mask[place] = True
    blur = BlurField.stacked([inside.outlined(result.analysis.blur.layers[0], mask, mask.shape[1])])
    assert np.isfinite(expected_gain(Judge(load_judge(), Crop(observed), SRGB), blur, Crop(result.photo.pixels)))


@pytest.mark.parametrize(("gain", "believed"), [(0.5, True), (0.2, False)])
def test_a_things_movement_is_believed_only_if_its_real_restoration_gains(gain, believed, monkeypatch):
    def rehearse(*arguments):
        verdict = yield from shake.rehearse(*arguments)
        return replace(verdict, gain=np.full_like(verdict.gain, gain))

    monkeypatch.setattr(inside, "rehearse", rehearse)
    judge = Judge(load_judge(), Crop(blurred_apart(*portrait(), motion_kernel(13, 20), STILL)), SRGB)
    assert finish(inside.movement_inside(judge, portrait()[1]))[1] == believed


def test_a_thin_trail_is_preferred_to_a_smudge_with_the_same_dips(monkeypatch):
    trail = motion_kernel(13, 20)
    paths = [CameraPath.of(kernel) for kernel in (ndimage.gaussian_filter(np.pad(trail, 3), 0.5), trail)]

    def candidates(*_):
        yield Progress("", 1)
        return [Movement(path) for path in paths]

    monkeypatch.setattr(inside, "small_movements", candidates)
    softer = ndimage.gaussian_filter(portrait()[0], 1.0, axes=(0, 1))  # so the judge likes the smudge
    judge = Judge(load_judge(), Crop(blurred_apart(softer, portrait()[1], trail, STILL)), SRGB)
    assert likeness(finish(inside.movement_inside(judge, portrait()[1]))[0].kernel, trail) > 0.999


def test_a_movement_that_is_proved_outweighs_the_readers_word_that_the_subject_is_sharp(monkeypatch):
    monkeypatch.setattr(Subject, "is_sharp", True)
    assert finish(estimate_blur(restored("moved", "")[0])).blur.is_outlined


@pytest.mark.parametrize(
    ("behind", "gain", "the_cameras"), [("still", -2, False), ("shaken", -2, True), ("still", 0, True)]
)
def test_a_movement_is_not_the_cameras_if_it_harms_a_background_that_lacks_its_dips(behind, gain, the_cameras):
    streak = motion_kernel(15, 20)
    picture = Crop(blurred_apart(*portrait(), streak, streak if behind == "shaken" else disk_kernel(2)))
    judge, path = Judge(load_judge(), picture, SRGB), CameraPath.of(streak)
    verdict = replace(judge.verdict(path), gain=np.full(judge.grid, gain, np.float32))
    assert finish(Subject.of(judge, Finder(picture, SRGB))).keeps_to_itself(path, verdict) != the_cameras


def test_a_movement_that_is_not_the_cameras_is_undone_on_the_subject_alone(monkeypatch):
    monkeypatch.setattr(Subject, "keeps_to_itself", lambda *_: True)
    monkeypatch.setattr(search, "ALL_BLURRED", 1)
    streak = motion_kernel(15, 20)
    assert finish(estimate_blur(blurred_apart(*portrait(), streak, streak))).blur.is_outlined


@pytest.mark.parametrize("behind", ["far", "moved"])
def test_a_sharp_subject_keeps_its_soft_or_panned_background(behind):
    observed, _, result = restored("", behind)
    assert result.summary() == LeftAlone.SUBJECT_IS_SHARP.value
    np.testing.assert_array_equal(result.photo.pixels, observed)


@pytest.mark.parametrize(("behind", "treated"), [(disk_kernel(8), False), (STILL, True)], ids=["bokeh", "sharp"])
def test_the_sharpest_thing_in_a_shallow_photo_needs_a_plain_gain(behind, treated, monkeypatch):
    def hardly_helping(zone):
        return [(layer, 0.1) for layer, _ in (yield from round_blurs(zone))]

    monkeypatch.setattr(search, "round_blurs", hardly_helping)
    assert finish(estimate_blur(blurred_apart(*portrait(), disk_kernel(3), behind))).found == treated


def test_a_compact_shake_is_found_though_the_photo_has_depth_of_field(monkeypatch):
    monkeypatch.setattr(Subject, "has_depth_of_field", True)
    turn = np.linspace(0, 1.6 * np.pi, 200)
    loop = trace_path(4 * np.sin(turn), 4 * np.cos(turn), np.ones(200))
    assert finish(estimate_blur(blurred(portrait()[0], loop, 0.003))).kind == "shake"


def test_a_sharp_thing_on_one_side_makes_the_call_too_close():
    (pixels, mask), trunk = portrait(), np.s_[:, 370:]
    observed = blurred_apart(pixels, mask, disk_kernel(4), disk_kernel(8))
    observed[trunk] = sharp(340, 110, top=220, left=850)
    assert mg.restore(mg.Photo(observed)).summary() == LeftAlone.PARTLY_SHARP.value


def test_every_depth_is_brought_into_focus_when_asked():
    (observed, _, result), (truth, mask) = restored("", "soft", "all"), portrait()
    far = ndimage.distance_transform_edt(~mask) > 24
    assert psnr(result.photo.pixels[far], truth[far]) > psnr(observed[far], truth[far]) + 0.5


@pytest.mark.parametrize("scene", [lambda: portrait()[0], lambda: sharp(300, 360, top=200)], ids=["portrait", "rocks"])
def test_a_photo_that_is_soft_all_over_is_treated_evenly(scene):
    (layer,) = mg.restore(mg.Photo(blurred(scene(), disk_kernel(3), 0.004))).analysis.blur.layers
    assert layer.weights is None


def test_a_thin_plane_of_focus_in_a_large_photo_keeps_the_rest_soft():
    scene = np.pad(sharp(600, 800, top=200, left=300), [(300, 300), (350, 350), (0, 0)], "symmetric")
    focused = ndimage.gaussian_filter(np.pad(np.ones((200, 330)), [(500, 500), (585, 585)]), 30)[..., None]
    observed = focused * scene + (1 - focused) * blurred(scene, disk_kernel(6), 0.002)
    estimate = finish(estimate_blur(observed.astype(np.float32), Question(subjects=False)))
    assert estimate.message == LeftAlone.PARTLY_SHARP.value


def test_selecting_the_subject_leaves_out_the_sky_around_it():
    pixels = pytest.importorskip("skimage.data").camera() / np.float32(255)
    mask = subject_of(pixels)
    assert mask[200:300, 50:150].mean() > 0.9  # his coat
    assert max(mask[:100, 350:].mean(), mask[400:, 440:].mean()) < 0.02  # the sky, and the lawn


def test_a_stored_subject_gives_the_same_pixels(tmp_path):
    observed, _, first = restored("moved", "")
    save_recipe(Edits(Recipe(found=StoredEstimate.of(first.analysis.estimate))), tmp_path / "found.json")
    assert load_recipe(tmp_path / "found.json").recipe.found.unpack().blur.is_outlined
    again = mg.restore(mg.Photo(observed), recipe=tmp_path / "found.json")
    np.testing.assert_array_equal(again.photo.pixels, first.photo.pixels)


def test_our_dino_agrees_with_its_publishers():
    from transformers import Dinov2Model

    folder, picture = finish(folder_of(DINO)), torch.randn(1, 3, 70, 112, generator=torch.Generator().manual_seed(0))
    theirs = Dinov2Model.from_pretrained(folder, attn_implementation="eager")(picture, output_attentions=True)
    attention, features = load_dino(folder, torch.device("cpu"))(picture)
    torch.testing.assert_close(attention, theirs.attentions[-1][0, :, 0, 1:].mean(0), atol=1e-5, rtol=1e-3)
    torch.testing.assert_close(features, theirs.last_hidden_state[0, 1:], atol=1e-3, rtol=1e-3)
