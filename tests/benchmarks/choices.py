"""The limits of molgrad_studio/photo/trials.py, swept on blurred copies of your own sharp photos.

python tests/benchmarks/choices.py FOLDER [PICTURES]
"""

import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np
from PIL import Image
from scipy import ndimage

from molgrad_studio.estimation.crop import Crop
from molgrad_studio.imaging.arrays import as_pixels, quantise
from molgrad_studio.imaging.colour.transfer import LINEAR, SRGB
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.photo import trials
from molgrad_studio.runtime.devices import computing
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.solver.problem.noise import estimate_noise
from molgrad_studio.training.data.blurs import perturbed_kernel, random_kernel
from molgrad_studio.training.data.camera import shoot

KINDS = ("exact", "camera", "rough kernel", "linear light", "camera")
INNER = np.s_[12:-12, 12:-12]


def degraded(sharp, kernel, kind, random):
    """The photo, and its truth."""
    if kind == "camera":
        shot = shoot(sharp, kernel, random)
        return shot.observed, shot.sharp
    curve = SRGB if kind == "linear light" else LINEAR
    true = perturbed_kernel(kernel, random.uniform(0.3, 1.5), random) if kind == "rough kernel" else kernel
    blurred = curve.to_stored(ndimage.convolve(curve.to_light(sharp), true[..., None]))
    return as_pixels(quantise(blurred + random.normal(0, 0.002 * 12 ** random.random(), blurred.shape))), sharp


def measure(path, index):
    """The PSNR of each way, the misfit and roughness of the first two, and the colouring of the third."""
    random, image = np.random.default_rng([9, index]), Image.open(path).convert("RGB")
    image.thumbnail((700, 700))
    kernel = random_kernel(random)
    observed, truth = degraded(Crop(as_pixels(image)).richest(200).source, kernel, KINDS[index % 5], random)
    tried = trials.Trials(Crop(observed[INNER]), kernel, estimate_noise(observed), 1.0)
    linear, stored, exact = runs = [finish(job) for job in (tried.run(SRGB), tried.run(LINEAR), tried.run_plainly())]
    differences = stored.log_misfit - linear.log_misfit, stored.log_roughness - linear.log_roughness
    return *(psnr(run.restored, truth[INNER]) for run in runs), *differences, exact.colouring


def regret(table, limits):
    """Mean dB lost against the best way for each picture."""
    linear, stored, exact, misfit, roughness, colouring = table.T
    with patch.multiple(trials, **limits):
        ways = map(trials.best_way, misfit + trials.ROUGHNESS_WEIGHT * roughness, colouring)
        in_linear, exactly = np.array(list(ways)).T
    chosen = np.where(in_linear, linear, np.where(exactly, exact, stored))
    return np.mean(table[:, :3].max(1) - chosen)


if __name__ == "__main__":
    paths, count = sorted(Path(sys.argv[1]).iterdir()), int(sys.argv[2]) if len(sys.argv) > 2 else 140
    with computing():
        table = np.array([measure(paths[index % len(paths)], index) for index in range(count)])
    sweeps = {
        "ROUGHNESS_WEIGHT": (0, 10, 22, 40),
        "MOST_COLOURING": (0, 0.9, 1, 1.1, 1.25, 1.5, 2),
        "LEAST_ADVANTAGE": (-0.8, -0.6, -0.45, -0.3, -0.15, 0),
        "LEAST_ADVANTAGE_IF_WHITE": (-0.2, -0.1, -0.03, 0.05, 0.2),
    }
    present = {name: getattr(trials, name) for name in sweeps}
    print("Regret of always one way:", (table[:, :3].max(1)[:, None] - table[:, :3]).mean(0).round(2))
    for name, values in sweeps.items():
        print(name, *(f"{value}: {regret(table, present | {name: value}):.2f} dB" for value in values), sep="   ")
