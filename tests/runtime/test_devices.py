import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from scipy import ndimage

import molgrad_studio as mg
from molgrad_studio.cli.main import main
from molgrad_studio.diagnostics import self_test
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.finish import apply
from molgrad_studio.runtime import devices
from molgrad_studio.runtime.devices import on_device
from molgrad_studio.runtime.jobs import Progress, finish
from tests.helpers import KERNEL, blurred, sharp
from tests.pretend_gpu import pretend_gpu


@pytest.fixture(autouse=True)
def nothing_remembered():
    yield
    devices.fault_of.cache_clear()
    devices.unused_card.cache_clear()


@pytest.fixture
def broken_card(monkeypatch):
    monkeypatch.setattr(devices, "listed_devices", lambda: ["cuda:99"])


@pytest.mark.parametrize("options", [{}, {"model": "plain"}, {"solver": "algorithm1"}, {"solver": "certified"}])
def test_every_solver_gives_the_cpus_result_on_a_device(options):
    observed = blurred(sharp(20, 24), KERNEL)
    expected = mg.deblur(observed, KERNEL, iterations=2, device="cpu", **options)
    with pretend_gpu():
        result = mg.deblur(observed, KERNEL, iterations=2, **options)
    assert result.device == "meta"
    np.testing.assert_allclose(result.image, expected.image, atol=3e-3)


@pytest.mark.slow
def test_automatic_deblurring_leaves_no_heavy_work_on_the_host():
    photo = mg.Photo(blurred(sharp(128, 128), KERNEL, 0.005))
    with pretend_gpu() as work:
        restored = mg.restore(photo)
    assert restored.result.device == "meta"
    assert work["host"] < 0.002 * work["gpu"]


def test_the_stand_in_notices_a_stray_tensor():
    with pretend_gpu(), pytest.raises(AssertionError, match="mixes devices"):
        torch.ones(3, device="meta") + torch.ones(3)


def test_the_self_test_compares_a_device_with_the_cpu(monkeypatch):
    def wrong(crop):
        yield Progress("", 0)
        return ndimage.uniform_filter(crop.source, 1 + 2 * (crop.device != devices.CPU))

    monkeypatch.setattr(self_test, "STAGES", (self_test.STAGES[2], self_test.StageCheck("Wrong", wrong, 60)))
    with pretend_gpu():
        (problem,) = finish(self_test.self_test("auto", Region(500, 250, 48, 48)))
    assert problem.startswith("Wrong: meta agrees with the CPU to less than 60 dB")


def test_a_listed_card_that_cannot_compute_is_passed_over_and_named(broken_card, capsys):
    assert devices.choose_device("auto") == (devices.CPU, None)
    assert "does not work" in devices.choose_device("cuda:99")[1]
    assert main(["doctor"]) == 0
    assert "The GPU cuda:99 does not work" in capsys.readouterr().out


def test_choosing_the_cpu_touches_no_gpu(monkeypatch, shaken):
    monkeypatch.setattr(devices, "listed_devices", lambda: pytest.fail("a GPU was looked for"))
    assert mg.restore(mg.read_photo(shaken), kernel=KERNEL, device="cpu").result.device == "cpu"


@pytest.mark.parametrize(
    "message",
    [
        "cuFFT error: CUFFT_ALLOC_FAILED",
        "cuFFT error: CUFFT_INTERNAL_ERROR",
        "Allocator: not enough memory",
        "cuDNN error: CUDNN_STATUS_INTERNAL_ERROR_DEVICE_ALLOCATION_FAILED",
        "GET was unable to find an engine to execute this computation",
        "Invalid buffer size: 9.00 GB",
    ],
)
def test_a_device_that_runs_out_of_memory_gives_way_to_the_cpu(message):
    def attempt(device):
        yield Progress("", 0)
        if device != devices.CPU:
            raise RuntimeError(message)
        return "done"

    told = []
    with pretend_gpu():
        assert finish(on_device(attempt, "auto", told)) == "done"
    assert told == ["The device meta ran out of memory, so the CPU was used."]


def test_a_finish_that_runs_out_of_memory_goes_on_where_it_was(monkeypatch):
    photo, calls, usual = mg.Photo(blurred(sharp(48, 64), KERNEL, 0.005)), [], apply.halo_limits

    def short_of_memory(blurred, extent, noise, device):
        calls.append(device.type)
        if calls.count("meta") == 3 and device != devices.CPU:
            raise torch.OutOfMemoryError
        return usual(blurred, extent, noise, device)

    monkeypatch.setattr(apply, "TILE", 24)
    with pretend_gpu():
        expected = mg.restore(photo, kernel=KERNEL).photo.pixels
        monkeypatch.setattr(apply, "halo_limits", short_of_memory)
        np.testing.assert_allclose(mg.restore(photo, kernel=KERNEL).photo.pixels, expected, atol=1e-6)
    assert calls[:4] == ["meta", "meta", "meta", "cpu"]


@pytest.mark.parametrize(("device", "held"), [("mps", True), ("cpu", False)])
def test_only_work_on_a_macs_gpu_keeps_other_threads_waiting(monkeypatch, device, held):
    def job():
        yield Progress("", 0)
        with ThreadPoolExecutor() as other:
            return not other.submit(is_free).result()

    def is_free():
        return devices._MPS_LOCK.acquire(blocking=False) and not devices._MPS_LOCK.release()

    monkeypatch.setattr(torch.mps, "empty_cache", lambda: None)
    assert finish(devices.taking_turns(job(), torch.device(device))) == held


def test_tf32_is_off_until_the_last_thread_has_finished():
    def compute():
        with devices.computing():
            pass

    before = torch.backends.cudnn.conv.fp32_precision
    with devices.computing():
        (other := threading.Thread(target=compute)).start()
        other.join()
        assert not torch.backends.cudnn.allow_tf32
    assert torch.backends.cudnn.conv.fp32_precision == before == "tf32"


@pytest.mark.parametrize(("forbidden", "listed"), [("", ["mps"]), ("1", [])])
def test_gpus_can_be_forbidden(monkeypatch, forbidden, listed):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    monkeypatch.setenv("MOLGRAD_NO_GPU", forbidden)
    assert devices.listed_devices() == listed
