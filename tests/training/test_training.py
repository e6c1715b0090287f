import shutil
import socket
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial

import pytest
import torch

import molgrad_studio as mg
from molgrad_studio.cli.main import main
from molgrad_studio.errors import MolGradError, TrainingError
from molgrad_studio.priors import steepest
from molgrad_studio.priors.model_file import load_model, model_path
from molgrad_studio.runtime.jobs import Notice, finish
from molgrad_studio.storage.tensor_files import read_tensors
from molgrad_studio.training import loop, losses
from molgrad_studio.training.checkpoint import MODEL_CHECKPOINT, checkpoint_path, load_checkpoint
from molgrad_studio.training.config import TrainingConfig
from molgrad_studio.training.data.photos import store_photos
from molgrad_studio.training.data.samples import make_batch
from molgrad_studio.training.data.tasks import operator_of
from molgrad_studio.training.loop import Stepped, train
from tests.helpers import sharp

FLAGS = ["--goal", "denoise", "--patch", "16", "--device", "cpu", "--threads", "1", "-q"]


@pytest.fixture
def config(photo_folder, tmp_path, monkeypatch):
    monkeypatch.setattr(loop, "VALIDATION_BATCHES", 1)
    monkeypatch.setattr(steepest, "STEPS", 3)
    return TrainingConfig(str(photo_folder), str(tmp_path / "m"), steps=5, patch=16, batch=2, device="cpu")


@pytest.fixture
def run_here(config, request):
    """A command in this process, which spares loading torch again."""
    request.addfinalizer(partial(torch.set_num_threads, torch.get_num_threads()))

    def run(words):
        assert main(words[2:]) == 0

    return run


def stop_at(job, step):
    next(p for p in job if isinstance(p, Stepped) and p.step == step)
    job.close()


def weights(output):
    return read_tensors(checkpoint_path(output), MODEL_CHECKPOINT)[1]


def command(photos, output, *flags):
    return ["-m", "molgrad_studio", "train", str(photos), "-o", str(output), *FLAGS, *flags]


@pytest.mark.parametrize("start", ["energy", "default", "certified"])
@pytest.mark.slow
def test_two_stretches_give_the_weights_of_one(config, start):
    config = replace(config, start=start, collage=0.5)
    finish(train(config))
    other = replace(config, output=config.output + "2")
    stop_at(train(other), 2)
    finish(train(other, resume=True))
    torch.testing.assert_close(weights(other.output), weights(config.output), rtol=0, atol=0)


@pytest.mark.slow
def test_workers_and_echoes_resume_to_the_same_weights(config, request):
    request.addfinalizer(partial(torch.set_num_threads, torch.get_num_threads()))
    torch.set_num_threads(1)  # as in a worker; a batch made on more threads is rounded differently
    config = replace(config, start="default", goal="general", echo=2, steps=3)
    finish(train(config))
    other = replace(config, output=config.output + "2", workers=1)
    stop_at(train(other), 1)
    finish(train(other, resume=True))
    torch.testing.assert_close(weights(other.output), weights(config.output), rtol=0, atol=0)


@pytest.mark.parametrize("orientation", [1, 6])
def test_a_turned_batch_still_follows_its_operator(photo_folder, tmp_path, orientation):
    photos, config = (
        finish(store_photos(photo_folder, tmp_path, 24)),
        TrainingConfig("", "", goal="general", noise=1e-4),
    )
    for first in (0, 2, 4):
        batch = make_batch(photos, config, range(first, first + 2), 24, True, torch.device("cpu")).in_orientation(
            orientation
        )
        seen = operator_of(batch.task, batch.otf, batch.kept, (24, 24)).forward(batch.sharp)
        torch.testing.assert_close(seen.clamp(0, 1), batch.observed.clamp(0, 1), rtol=0, atol=1e-3)


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_weights(photo_folder, tmp_path, run_here):
    killed = subprocess.Popen([sys.executable, *command(photo_folder, tmp_path / "b", "--steps", "15")])
    while killed.poll() is None and not (
        checkpoint_path(tmp_path / "b").exists() and load_checkpoint(checkpoint_path(tmp_path / "b")).state.step
    ):
        time.sleep(0.02)
    killed.kill()
    assert killed.wait() != 0
    assert load_checkpoint(checkpoint_path(tmp_path / "b")).state.step < 15
    run_here(command(photo_folder, tmp_path / "a", "--steps", "15"))
    run_here(command(photo_folder, tmp_path / "b", "--resume"))
    torch.testing.assert_close(weights(tmp_path / "b"), weights(tmp_path / "a"), rtol=0, atol=0)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="gloo on loopback is only tried on Linux")
def test_two_processes_match_one_with_twice_the_batch(photo_folder, tmp_path, monkeypatch, run_here):
    monkeypatch.setenv("GLOO_SOCKET_IFNAME", "lo")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    # Every process saves what it ends with, which the command itself leaves to the leader.
    (tmp_path / "each.py").write_text(
        "import os, sys\nfrom molgrad_studio.cli.main import main\n"
        "from molgrad_studio.training.processes import ProcessGroup\nProcessGroup.leads = True\n"
        "from molgrad_studio.training import loop\nloop.VALIDATION_BATCHES = 1\n"
        "sys.exit(main([word.replace('RANK', os.environ['RANK']) for word in sys.argv[1:]]))\n"
    )
    torchrun = ["-m", "torch.distributed.run", "--nproc-per-node=2", "--master-addr=127.0.0.1", f"--master-port={port}"]
    flags = ("--steps", "4", "--goal", "deblur", "--batch")
    subprocess.run(
        [sys.executable, *torchrun, tmp_path / "each.py", *command(photo_folder, tmp_path / "RANK", *flags, "2")[2:]],
        check=True,
    )
    run_here(command(photo_folder, tmp_path / "one", *flags, "4"))
    torch.testing.assert_close(weights(tmp_path / "0"), weights(tmp_path / "1"), rtol=0, atol=0)
    torch.testing.assert_close(weights(tmp_path / "0"), weights(tmp_path / "one"), rtol=0, atol=2e-4)


@pytest.mark.slow
def test_the_barrier_trains_and_the_clamp_leaves_a_sound_model(config):
    config = replace(config, start="layered", goal="denoise", nonnegativity="barrier", schedule="two-stage", steps=15)
    result = finish(train(config))
    assert result.state.best_psnr > result.state.start_psnr + 1
    assert result.state.history[-1][3] > 0 == load_model(config.output).network.negative_mass()


@pytest.mark.slow
def test_a_run_that_gets_worse_says_so_and_keeps_its_start(config):
    result = finish(train(replace(config, start="plain", learning_rate=60)))
    assert "did not beat" in result.summary()
    torch.testing.assert_close(
        load_model(config.output).network.state_dict(), load_model("plain").network.state_dict(), atol=1e-5, rtol=1e-4
    )


@pytest.mark.slow
def test_a_nan_loss_stops_with_the_checkpoint_intact(config, monkeypatch):
    stop_at(train(config), 2)
    before, sound = checkpoint_path(config.output).read_bytes(), losses.patch_loss
    monkeypatch.setattr(losses, "patch_loss", lambda *pair, **floor: sound(*pair[:2]) * torch.nan)
    with pytest.raises(TrainingError, match="step 3"):
        finish(train(config, resume=True))
    assert checkpoint_path(config.output).read_bytes() == before


@pytest.mark.slow
def test_minutes_become_a_fixed_number_of_steps(config):
    job = train(replace(config, steps=None, minutes=30))
    planned = next(p for p in job if isinstance(p, Stepped)).steps
    job.close()
    resumed = train(config, resume=True)
    assert next(p for p in resumed if isinstance(p, Stepped)).steps == planned > 5
    resumed.close()


def test_unusable_photos_are_named(config, tmp_path):
    folder = tmp_path / "few"
    folder.mkdir()
    with pytest.raises(TrainingError, match="no photos"):
        finish(train(replace(config, photos=str(folder))))
    (folder / "broken.jpg").write_text("?")
    mg.write_photo(folder / "tiny.png", mg.Photo(sharp(9, 9)))
    shutil.copy(f"{config.photos}/0.png", folder)
    seen = []
    with pytest.raises(TrainingError, match="at least two"):
        finish(train(replace(config, photos=str(folder))), seen.append)
    broken, tiny = (p.text for p in seen if isinstance(p, Notice))
    assert "broken.jpg" in broken
    assert "smaller than a patch" in tiny


def test_shipped_weights_are_never_the_output(config):
    with pytest.raises(MolGradError, match="shipped"):
        next(train(replace(config, output=str(model_path("plain")))))
