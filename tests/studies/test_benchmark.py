import numpy as np
import pytest
from scipy import ndimage

import molgrad_studio as mg
from molgrad_studio.cli.main import main
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.storage.tables import read_csv
from molgrad_studio.studies.benchmarks.registration import psnr_after_affine_fit, psnr_at_best_shift
from molgrad_studio.workbench.experiment import make_scene
from tests.helpers import KERNEL, blurred, sharp


@pytest.fixture
def benchmark(photo_folder, tmp_path):
    (tmp_path / "kernels").mkdir()
    mg.write_kernel(tmp_path / "kernels" / "k.csv", KERNEL)
    flags = [
        "-o",
        tmp_path,
        "--images",
        photo_folder,
        "--kernels",
        tmp_path / "kernels",
        "--side",
        32,
        "--count",
        2,
        "-q",
    ]
    return lambda *more: main(["study", "benchmark", *map(str, flags), *more])


@pytest.mark.slow
def test_every_method_meets_every_case_and_ours_scores_as_deblur_does(benchmark, photo_folder, tmp_path):
    (tmp_path / "mine.py").write_text("import molgrad_studio as mg\ndef make():\n    return mg.load_denoiser()\n")
    assert benchmark("--methods", "studio,iterations=2", "wiener", f"{tmp_path / 'mine.py'}:make") == 0
    rows = read_csv(tmp_path / "benchmark.csv")
    assert len(rows) == 2 * 2 * 3
    scene = make_scene(mg.read_photo(photo_folder / "0.png").pixels[24:56, 24:56], KERNEL, 0.01, 0, "periodic")
    ours, wiener, theirs = (float(row["psnr"]) for row in rows[:3])
    assert ours == pytest.approx(
        psnr(mg.deblur(scene.observed, KERNEL, 0.01, "periodic", iterations=2).image, scene.truth)
    )
    assert theirs > wiener
    assert "proved" in (tmp_path / "benchmark.md").read_text()
    assert mg.read_photo(tmp_path / "examples.png").pixels.std() > 0.05


@pytest.mark.parametrize(
    ("method", "cause"), [("plain,speed=2", "Cannot read the method"), ("no.py:f", "Cannot get a prior")]
)
def test_a_method_that_cannot_be_used_is_named_before_any_work(benchmark, capsys, method, cause):
    assert benchmark("--methods", "tv", method) == 1
    assert cause in capsys.readouterr().err


def test_a_truth_that_lies_a_little_differently_is_moved_back():
    truth = ndimage.gaussian_filter(sharp(96, 96), (1.5, 1.5, 0))
    shifted = ndimage.shift(truth, (2.25, -3, 0), mode="nearest")
    assert psnr_at_best_shift(shifted, truth, 12) > 50
    assert psnr_after_affine_fit(0.9 * ndimage.rotate(shifted, 0.7, reshape=False), truth, 12) > 45


def test_captures_are_scored_against_their_truth(tmp_path):
    truth = sharp(64, 64)
    mg.write_photo(tmp_path / "a_sharp.png", mg.Photo(truth))
    mg.write_photo(tmp_path / "a_1_blurred.png", mg.Photo(np.roll(blurred(truth, KERNEL), 2, 1)))
    mg.write_kernel(tmp_path / "a_1_kernel.csv", KERNEL)
    assert main(["study", "captures", "-o", str(tmp_path / "out"), "--images", str(tmp_path), "-q"]) == 0
    assert float(read_csv(tmp_path / "out" / "captures.csv")[0]["gain"]) > 3
