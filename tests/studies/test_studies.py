import gzip
import struct
from dataclasses import replace

import numpy as np
import pytest
import torch

import molgrad_studio as mg
from molgrad_studio.cli.main import main
from molgrad_studio.imaging.arrays import quantise
from molgrad_studio.numerics.power_iteration import jacobian_norm
from molgrad_studio.priors import steepest
from molgrad_studio.runtime.devices import CPU
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.storage.tables import read_csv
from molgrad_studio.studies.paper import deblurring, denoisers, descent
from molgrad_studio.studies.paper.deblurring import run_deblurring
from molgrad_studio.studies.paper.denoising import edge_density
from molgrad_studio.studies.paper.descent import Budget, descend
from molgrad_studio.workbench.experiment import make_scene
from molgrad_studio.workbench.rival import Rival
from molgrad_studio.workbench.steppers import Method
from molgrad_studio.workbench.trial import Trial
from tests.helpers import KERNEL, noise, sharp


@pytest.mark.parametrize("kind", ["nonexpansive", "mmo", "prox-gs"])
def test_the_measured_norm_is_the_jacobians(kind):
    torch.manual_seed(0)
    rival, x = Rival(kind, 1, 8, 3).double(), 0.1 * noise(1, 1, 6, 6)
    matrix = torch.autograd.functional.jacobian(lambda x: rival.constrained(x, 0.05), x).reshape(36, 36)
    found = jacobian_norm(lambda x: rival.constrained(x, 0.05), x, 200)
    assert float(found) == pytest.approx(float(torch.linalg.matrix_norm(matrix, 2)), rel=0.01)


def test_edge_density_is_edges_for_each_lit_pixel():
    assert edge_density(np.pad(np.ones((2, 2)), 1)) == 8 / 4


@pytest.mark.slow
def test_denoising(tmp_path, monkeypatch):
    monkeypatch.setattr(denoisers, "MEASURING_ITERATIONS", 2)
    images = np.stack([quantise(sharp(8, 8, left=560 + 8 * i)[..., 0]) for i in range(20)])
    for part in ("train", "t10k"):
        (tmp_path / f"{part}-images-idx3-ubyte.gz").write_bytes(
            gzip.compress(struct.pack(">IIII", 2051, 20, 8, 8) + images.tobytes())
        )
    flags = ["--data", str(tmp_path), "--steps", "30", "--train-images", "20", "--test-images", "10", "-q"]
    assert main(["study", "denoising", "-o", str(tmp_path), *flags]) == 0
    rows = {row["method"]: row for row in read_csv(tmp_path / "denoising.csv")}
    noisy = np.mean([float(row["Noisy"]) for row in read_csv(tmp_path / "denoising-images.csv")])
    assert len(rows) == 5
    assert min(float(rows[name]["psnr"]) for name in ("Baseline", "MoL-Grad (energy)")) > noisy + 1
    assert float(rows["Baseline"]["slope"]) == 0 < float(rows["MMO"]["jacobian_norm"])
    assert mg.read_photo(tmp_path / "denoising-scatter.png").pixels.std() > 0
    fewer = ["study", "denoising", "-o", str(tmp_path), *flags, "--test-images", "5"]
    assert (main(fewer), len(read_csv(tmp_path / "denoising-images.csv"))) == (1, 10)
    assert (main([*fewer, "--overwrite"]), len(read_csv(tmp_path / "denoising-images.csv"))) == (0, 5)


@pytest.mark.slow
def test_training_cost(tmp_path):
    flags = ["--side", "32", "--layers", "4", "--width", "4", "--power-iterations", "2", "--repeats", "1", "-q"]
    assert main(["study", "training-cost", "-o", str(tmp_path), *flags]) == 0
    rows = read_csv(tmp_path / "training-cost.csv")
    assert [row["method"] for row in rows] == ["Baseline", "MMO", "Prox-GS", "MoL-Grad"]
    for row in rows:
        assert float(row["total_ms"]) == pytest.approx(
            sum(float(row[f"{p}_ms"]) for p in ("forward", "loss", "backward"))
        )
    assert len(read_csv(tmp_path / "training-cost-sweeps.csv")) == 4 * (2 + 4)


@pytest.mark.slow
def test_deblurring_resumes_and_its_rivals_open_in_the_workbench(tmp_path, photo_folder, monkeypatch):
    monkeypatch.setattr(steepest, "STEPS", 1)
    monkeypatch.setattr(denoisers, "MEASURING_ITERATIONS", 2)
    (tmp_path / "kernels").mkdir()
    mg.write_kernel(tmp_path / "kernels/k.csv", KERNEL)
    test = deblurring.Test(photo_folder, tmp_path / "kernels", 1, None, 32, 2)
    arguments = (tmp_path / "out", photo_folder, Budget(0, 2), denoisers.Sizes(2, 4, 3, 16, 2), test, CPU)
    job = run_deblurring(*arguments)
    next(p for p in job if p.stage == "Deblurring" and p.fraction > 0.8)
    job.close()
    first, stages = read_csv(tmp_path / "out/deblurring-runs.csv"), []
    assert "‖∇(2D − Id)‖ ≤ 1" in finish(run_deblurring(*arguments), lambda p: stages.append(p.stage))
    runs = read_csv(tmp_path / "out/deblurring-runs.csv")
    assert (len(first), len(runs), runs[:6], stages.count("Deblurring"), stages.count("Tuning")) == (6, 12, first, 6, 0)
    assert all(run["iterations"] == "2" and float(run["seconds"]) > 0 for run in runs)
    assert [row["average"] for row in read_csv(tmp_path / "out/deblurring.csv")] == [run["psnr"] for run in runs]
    with pytest.raises(mg.MolGradError, match="other settings"):
        next(run_deblurring(*arguments[:-2], replace(test, limit=3), CPU))
    method = Method("rival", path=str(tmp_path / "out/deblurring-weights/prox-gs.safetensors"))
    assert (
        finish(Trial(make_scene(sharp(32, 32), KERNEL, 0.01, 0, "periodic"), method).advance(2)).rows[-1]["psnr"] > 15
    )


def test_training_goes_on_from_its_checkpoint_as_if_it_had_not_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(descent, "CHECKPOINT_SECONDS", 0)

    def start(name):
        torch.manual_seed(0)
        layer = torch.nn.Linear(3, 2)
        groups = [{"params": [weight], "rate": 0.1, "matrix": weight.ndim > 1} for weight in layer.parameters()]

        def loss(step, share):
            return layer(noise(4, 3, seed=step).float()).square().sum()

        return layer, descend("it", layer, groups, loss, Budget(0, 10), tmp_path / name)

    whole, job = start("whole")
    finish(job)
    next(progress for progress in start("parts")[1] if progress.fraction > 0.45)
    resumed, job = start("parts")
    assert len(list(job)) == 5
    torch.testing.assert_close(resumed.weight, whole.weight)


@pytest.mark.slow
def test_widths(tmp_path, photo_folder):
    flags = ["--train", str(photo_folder), "--steps", "2", "--widths", "2", "4", "-q"]
    assert main(["study", "widths", "-o", str(tmp_path), *flags]) == 0
    narrow, wide = read_csv(tmp_path / "widths.csv")
    assert 3.5 < int(wide["weights"]) / int(narrow["weights"]) < 4


@pytest.mark.slow
def test_speed(tmp_path):
    pytest.importorskip("skimage")
    assert main(["study", "speed", "-o", str(tmp_path), "--side", "64", "--megapixels", "0.01", "-q"]) == 0
    rival, ours, *_, whole = read_csv(tmp_path / "speed.csv")
    assert float(ours["times_richardson_lucy"]) == pytest.approx(float(rival["seconds"]) / float(ours["seconds"]))
    assert 0 < float(whole["times_ffdnet"]) != 1
    assert whole["case"] == "File to file, 0.01 MP"
