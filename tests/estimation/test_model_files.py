"""The published models' files: missing, cut short, wrong, or on a hub that cannot be reached."""

import hashlib
import http.server
import os
import subprocess
import sys
import threading
from functools import partial

import pytest

import molgrad_studio as mg
from molgrad_studio.errors import SubjectModelError
from molgrad_studio.estimation.estimate import NO_SUBJECT_MODELS
from molgrad_studio.estimation.subject.model_files import FOLDER_VARIABLE, PublishedModel, folder_of
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.psf.kernels import disk_kernel, shake_kernel
from molgrad_studio.runtime.jobs import Notice, finish
from tests.helpers import blurred, sharp

WEIGHTS = b"weights"
TINY = PublishedModel("maker/tiny", "0" * 40, 1, {"model.safetensors": hashlib.sha256(WEIGHTS).hexdigest()})


@pytest.fixture
def weights(tmp_path, monkeypatch):
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path))
    (tmp_path / "tiny").mkdir()
    return tmp_path / "tiny" / "model.safetensors"


@pytest.mark.parametrize(
    ("content", "cause"), [(None, "cannot be read"), (WEIGHTS[:3], "cut short"), (b"WEIGHTS", "not that of")]
)
def test_a_bad_file_in_the_users_folder_is_named(weights, content, cause):
    if content:
        weights.write_bytes(content)
    with pytest.raises(SubjectModelError, match=f"model.safetensors.*{cause}"):
        finish(folder_of(TINY))
    weights.write_bytes(WEIGHTS)
    os.utime(weights, (1, 1))
    assert finish(folder_of(TINY)) == weights.parent


def test_a_damaged_copy_in_the_cache_is_fetched_again_with_a_notice(weights, monkeypatch):
    def download(repository, name, force_download=False, **_):
        if force_download:
            weights.write_bytes(WEIGHTS)
        return weights

    monkeypatch.delenv(FOLDER_VARIABLE)
    monkeypatch.setattr("huggingface_hub.hf_hub_download", download)
    weights.write_bytes(WEIGHTS[:3])
    for notices in (1, 0):
        seen = []
        assert finish(folder_of(TINY), seen.append) == weights.parent
        assert sum(isinstance(progress, Notice) for progress in seen) == notices


@pytest.mark.slow
@pytest.mark.parametrize("kernel", [shake_kernel(15, 4), disk_kernel(3)], ids=["shake", "softness"])
def test_without_the_models_the_frame_is_still_restored_and_the_finding_is_not_kept(weights, kernel):
    truth = sharp(220, 260, top=250, left=640)
    restored = mg.restore(mg.Photo(observed := blurred(truth, kernel, 0.004)))
    assert psnr(restored.photo.pixels, truth) > psnr(observed, truth) + 1
    assert NO_SUBJECT_MODELS in restored.summary()
    assert not restored.analysis.estimate.question


@pytest.mark.slow
def test_a_hub_that_cannot_be_reached_is_asked_once_and_stops_nothing(tmp_path):
    class Unavailable(http.server.BaseHTTPRequestHandler):
        def do_HEAD(self):
            asked.append(self.path)
            self.send_error(403)

        do_GET = do_HEAD

    asked, server = [], http.server.HTTPServer(("127.0.0.1", 0), Unavailable)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    (tmp_path / "in").mkdir()
    for index in range(2):
        mg.write_photo(tmp_path / "in" / f"{index}.png", mg.Photo(sharp(124, 150, top=350 + index, left=640)))
    hub = {"HF_ENDPOINT": f"http://127.0.0.1:{server.server_port}", "HF_HUB_CACHE": str(tmp_path / "cache")}
    environment = {name: value for name, value in os.environ.items() if name != FOLDER_VARIABLE} | hub
    run = partial(subprocess.run, env=environment, capture_output=True, text=True)
    with server:
        deblurred = run([sys.executable, "-m", "molgrad_studio", "deblur", tmp_path / "in", "-o", tmp_path / "out"])
        models_asked = [path for path in asked if "dinov2" in path]
        fetched = run([sys.executable, "-m", "molgrad_studio", "models", "fetch"])
        server.shutdown()
    assert (deblurred.returncode, deblurred.stdout.count(NO_SUBJECT_MODELS), len(models_asked)) == (0, 2, 1)
    assert (fetched.returncode, "could not be fetched" in fetched.stderr) == (1, True)
