import subprocess
import sys

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import molgrad_studio as mg
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.runtime import devices
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.solver import solve as solving
from molgrad_studio.solver.settings import Settings
from molgrad_studio.solver.solve import Options, solve
from tests.helpers import KERNEL, blurred, sharp

TRUTH = sharp(64, 80)
OBSERVED = blurred(TRUTH, KERNEL)


@pytest.mark.parametrize(
    "options", [{}, {"model": "plain"}, {"solver": "certified"}, {"penalty": "paper", "model": "plain"}]
)
def test_a_photo_gets_much_better_with_a_guarantee(options):
    before = OBSERVED.copy()
    result = mg.deblur(OBSERVED, KERNEL, **options)
    assert psnr(result.image, TRUTH) > psnr(OBSERVED, TRUTH) + 3.5
    assert result.guaranteed
    assert "settled" in result.stop_reason or "gap" in result.stop_reason
    np.testing.assert_array_equal(OBSERVED, before)


def test_the_default_stop_is_at_the_minimiser():
    early, late = mg.deblur(OBSERVED, KERNEL), mg.deblur(OBSERVED, KERNEL, iterations=80)
    assert late.iterations == 80
    assert psnr(early.image, TRUTH) == pytest.approx(psnr(late.image, TRUTH), abs=0.15)


@pytest.mark.parametrize("shape", [(1, 1), (4, 4), (3, 6)])
def test_an_impulse_kernel_does_not_shift(shape):
    kernel = np.zeros(shape)
    kernel[shape[0] // 2, shape[1] // 2] = 7
    assert psnr(mg.deblur(TRUTH, kernel, noise=0.002).image, TRUTH) > 45


@settings(max_examples=12)
@given(
    st.integers(8, 41),
    st.integers(8, 41),
    st.booleans(),
    st.sampled_from([0, 0.4, 1]),
    st.sampled_from(["open", "periodic"]),
)
def test_flat_photos_of_any_size_stay_flat(height, width, grey, value, boundary):
    image = np.full((height, width) if grey else (height, width, 3), value, np.float32)
    result = mg.deblur(image, np.ones((3, 2)), boundary=boundary)
    assert result.image.shape == image.shape
    assert np.abs(result.image.clip(0, 1) - value).max() < 0.004
    assert bool(result.notices) == (boundary == "periodic" and bool(height % 4 or width % 4))


def test_tiles_do_not_show():
    tiled, whole = (
        finish(solve(OBSERVED, KERNEL, Settings(model="plain", iterations=4), Options(tiling=t))) for t in (24, 999)
    )
    assert np.abs(tiled.image - whole.image).max() < 1e-5


def test_tiles_do_not_show_with_a_guide():
    """Gains are kept as bytes, so a rounding error can move one by a step. With the same gains, tiles are exact."""
    tiled, whole = (finish(solve(OBSERVED, KERNEL, Settings(iterations=4), Options(tiling=t))) for t in (40, 999))
    assert np.abs(tiled.image - whole.image).max() < 0.1 / 255


@pytest.mark.slow
def test_the_certified_solver_stops_on_the_gap_given():
    loose, strict = (mg.deblur(OBSERVED[:32, :32], KERNEL, solver="certified", gap=gap) for gap in (1, 0.01))
    assert strict.gap <= 0.01 < loose.gap <= 1
    *_, before, last = gaps = [m.gap for m in mg.deblur(OBSERVED[:32, :32], KERNEL, solver="certified").history]
    assert last <= 1e-4 * gaps[0] < before


@pytest.mark.parametrize(
    ("image", "kernel", "options", "cause"),
    [
        (np.full((9, 9), np.nan), [[1]], {}, "NaN"),
        (np.ones((1, 1)), [[1]], {}, "1 x 1"),
        (np.ones((9, 9, 4)), [[1]], {}, "shape"),
        (np.ones((9, 9)), np.ones((11, 3)), {}, "larger than the photo"),
        (TRUTH, [[1, -1]], {}, "sums to zero"),
        (TRUTH, [[1]], {"noise": -1}, "noise"),
        (TRUTH, [[1]], {"noise": float("nan")}, "noise"),
        (TRUTH, [[1]], {"iterations": 2.5}, "whole number"),
        (TRUTH, [[1]], {"solver": "magic"}, "solver"),
        (TRUTH, [[1]], {"tau": 0.1}, "algorithm1"),
        (TRUTH, [[1]], {"device": "abacus"}, "abacus"),
        (TRUTH, [[1]], {"model": "nowhere"}, "nowhere"),
    ],
)
def test_bad_input_is_explained(image, kernel, options, cause):
    with pytest.raises(mg.MolGradError, match=cause):
        mg.deblur(image, kernel, **options)


def test_a_missing_device_gives_way_to_the_cpu():
    result = mg.deblur(OBSERVED, KERNEL, device="cuda:99", iterations=1)
    assert (result.device, result.notices) == ("cpu", ("The device cuda:99 is not available, so the CPU was used.",))


def test_a_full_device_gives_way_to_the_cpu(monkeypatch):
    start = solving.start_solve

    def crowded(pixels, kernel, settings, device, options):
        if device.type == "cuda":
            raise torch.OutOfMemoryError("CUDA out of memory")
        return start(pixels, kernel, settings, device, options)

    monkeypatch.setattr(devices, "choose_device", lambda name: (torch.device("cuda:0"), None))
    monkeypatch.setattr(solving, "start_solve", crowded)
    assert "ran out of memory" in mg.deblur(OBSERVED, KERNEL, iterations=1).notices[0]


def test_importing_the_package_and_asking_for_help_load_nothing_heavy():
    code = "import sys, molgrad_studio.cli.main as m; m.build_parser(); print({'torch', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
