import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
import torch

import molgrad_studio as mg
from molgrad_studio.cli.main import main
from molgrad_studio.numerics.fourier import kernel_otf
from molgrad_studio.numerics.tensors import to_pixels, to_tensor
from molgrad_studio.priors.model_file import load_model, save_model
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.solver.settings import Settings
from molgrad_studio.workbench import baselines, record, trial
from molgrad_studio.workbench.experiment import Degradation, make_scene
from molgrad_studio.workbench.steppers import Method, least_squares
from molgrad_studio.workbench.trial import Trial
from tests.helpers import KERNEL, blurred, sharp

SCENE = make_scene(sharp(48, 48), KERNEL, 0.01, 5, "periodic")
PLAIN = Method(settings=Settings(model="plain"))


def nth(iterates, count):
    return to_pixels(next(itertools.islice(iterates, count - 1, None)))


@pytest.fixture
def restoration():
    return pytest.importorskip("skimage.restoration")


def test_wiener_agrees_with_scikit_image(restoration):
    image = SCENE.observed[..., 0]
    ours = baselines.wiener(to_tensor(image), kernel_otf(KERNEL, image.shape), 0.01)
    np.testing.assert_allclose(to_pixels(ours), restoration.wiener(image, KERNEL, 0.01, clip=False), atol=1e-4)


def test_richardson_lucy_agrees_with_scikit_image_where_borders_do_not_matter(restoration):
    image = blurred(np.pad(sharp(24, 24)[..., 0], 20), KERNEL, 0)
    ours = nth(baselines.richardson_lucy(to_tensor(image), kernel_otf(KERNEL, image.shape)), 15)
    np.testing.assert_allclose(ours, restoration.richardson_lucy(image, KERNEL, 15, clip=False), atol=1e-3)


def test_total_variation_agrees_with_scikit_image_as_a_denoiser(restoration):
    image = np.pad(sharp(20, 20)[..., 0], 6, constant_values=0.3)
    ours = nth(baselines.total_variation(to_tensor(image), torch.ones(1, 1) + 0j, 0.02), 400)
    theirs = restoration.denoise_tv_chambolle(np.tile(image, (3, 3)), 0.02, 0, 5000)  # tiled, for our borders wrap
    np.testing.assert_allclose(ours, theirs[32:64, 32:64], atol=2e-3)


def test_single_steps_make_the_same_run_as_deblur():
    run = Trial(SCENE, PLAIN)
    for count in (1, 1, 4):
        state = finish(run.advance(count))
    direct = mg.deblur(SCENE.observed, KERNEL, 0.01, "periodic", model="plain", iterations=6)
    np.testing.assert_array_equal(state.snapshots[-1].image, direct.image)
    assert state.column("iteration") == [1, 2, 3, 4, 5, 6]
    assert state.rows[-1]["psnr"] > state.rows[0]["psnr"]


def test_earlier_iterates_stay_within_their_memory(monkeypatch):
    monkeypatch.setattr(trial, "SNAPSHOT_BYTES", 8 * 3 * SCENE.observed.nbytes)
    kept = [s.iteration for s in finish(Trial(SCENE, Method("richardson-lucy")).advance(100)).snapshots]
    assert (kept[0], kept[-1]) == (1, 100)
    assert 4 < len(kept) <= 9


@pytest.mark.slow
def test_a_new_estimate_above_the_assumed_one_withdraws_the_label(tmp_path):
    save_model(replace(load_model("plain"), lipschitz=1.1), tmp_path / "m")
    run = Trial(SCENE, Method(settings=Settings(model=str(tmp_path / "m"), sigma=8)))
    assert finish(run.advance(1)).guarantee.proof != "proved"
    assert finish(run.reestimate()) > 1.2
    assert run.state.guarantee.proof == finish(run.advance(1)).guarantee.proof == "violated"


@pytest.mark.parametrize("method", [Method(), PLAIN, Method(settings=Settings(solver="certified")), Method("tv")])
def test_a_record_replays_to_the_same_numbers(tmp_path, method):
    scene = make_scene(sharp(48, 48), KERNEL, 0.02, 7, "open")
    record.save_record(tmp_path / "r.json", scene, finish(Trial(scene, method).advance(4)))
    assert finish(record.replay(tmp_path / "r.json")).difference == 0


@pytest.mark.parametrize("task", ["inpaint", "upscale", "denoise"])
def test_the_other_tasks_beat_total_variation_and_replay(tmp_path, task):
    scene = make_scene(sharp(32, 32), KERNEL, 0.03, 7, "open", task=Degradation(task))
    ours, theirs = (finish(Trial(scene, method).advance(n)) for method, n in ((Method(), 4), (Method("tv"), 60)))
    assert ours.rows[-1]["psnr"] > theirs.rows[-1]["psnr"] > 20
    record.save_record(tmp_path / "r.json", scene, ours)
    assert finish(record.replay(tmp_path / "r.json")).difference == 0


def test_both_ways_to_total_variation_agree():
    data = least_squares(SCENE, torch.device("cpu"))
    first = nth(baselines.total_variation(data.likelihood.observed, data.operator.otf, 0.002), 400)
    np.testing.assert_allclose(nth(baselines.total_variation_of(data, 0.002), 600), first, atol=5e-3)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"scene": {"seed": 6}}, "differ"),
        ({"weights_sha256": "0"}, "other weights"),
        ({"pixels": "AAAA"}, "damaged"),
        ({"scene": {"noise": 2}}, "'scene.noise' must be a number at most 1"),
    ],
)
def test_a_replay_notices_what_has_changed(tmp_path, capsys, change, cause):
    path = tmp_path / "r.json"
    record.save_record(path, SCENE, finish(Trial(SCENE, PLAIN).advance(2)))
    body = json.loads(path.read_text())
    path.write_text(json.dumps(body | {k: body[k] | v if isinstance(v, dict) else v for k, v in change.items()}))
    assert main(["replay", str(path)]) == 1
    assert cause in capsys.readouterr().err
