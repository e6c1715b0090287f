"""The limits of molgrad_studio/photo/trials.py, swept on blurred copies of your own sharp photos.

python tests/benchmarks/choices.py FOLDER [PICTURES]
"""

import sys
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
from PIL import Image
from scipy import ndimage

import molgrad_studio as mg
from molgrad_studio.estimation.crop import Crop
from molgrad_studio.estimation.judge import Judge
from molgrad_studio.estimation.judge_network import load_judge
from molgrad_studio.estimation.main_blur import linear_advantage
from molgrad_studio.imaging.arrays import as_pixels, quantise
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.imaging.transfer import LINEAR, SRGB
from molgrad_studio.photo import trials
from molgrad_studio.photo.analysis import analyse
from molgrad_studio.photo.finish import NO_FINISH
from molgrad_studio.photo.kernel_choice import kernel_choice
from molgrad_studio.photo.pipeline import restore_photo
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.runtime.devices import computing
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.training.blurs import perturbed_kernel, random_kernel
from molgrad_studio.training.camera import shoot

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
    """The PSNR in linear light, on stored values and with the exact model; the judge's advantage; the colouring."""
    random, image = np.random.default_rng([9, index]), Image.open(path).convert("RGB")
    image.thumbnail((700, 700))
    kernel = random_kernel(random)
    observed, truth = degraded(Crop(as_pixels(image)).richest(240).source, kernel, KINDS[index % 5], random)
    photo, picture = mg.Photo(observed[INNER]), Crop(observed[INNER])
    recipe = Recipe(kernel_choice(kernel), light="linear", finish=NO_FINISH)
    linear, plain = finish(analyse(photo, recipe)), finish(trials.Trials(picture, kernel, 1.0).run_plainly())
    ways = linear, replace(linear, linear=False), replace(linear, linear=False, exact=True, noise=plain.noise)
    scores = (psnr(finish(restore_photo(photo, recipe, way)).photo.pixels, truth[INNER]) for way in ways)
    return *scores, linear_advantage(Judge(load_judge(), picture, SRGB), kernel), plain.colouring


def regret(table, limits):
    """Mean dB lost against the best way for each picture."""
    with patch.multiple(trials, **limits):
        chosen = [trials.best_way(advantage, colouring) for advantage, colouring in table[:, 3:]]
    scores = [row[0 if linear else 2 if exact else 1] for row, (linear, exact) in zip(table, chosen, strict=True)]
    return np.mean(table[:, :3].max(1) - scores)


if __name__ == "__main__":
    paths, count = sorted(Path(sys.argv[1]).iterdir()), int(sys.argv[2]) if len(sys.argv) > 2 else 140
    with computing():
        table = np.array([measure(paths[index % len(paths)], index) for index in range(count)])
    sweeps = {
        "MOST_COLOURING": (0, 1, 1.1, 1.25, 1.5, 2),
        "LEAST_ADVANTAGE": (-1, -0.5, -0.3, -0.1, 0, 0.2),
        "LEAST_ADVANTAGE_IF_WHITE": (-0.3, 0, 0.15, 0.3, 0.6),
    }
    present = {name: getattr(trials, name) for name in sweeps}
    print("Regret of always one way:", (table[:, :3].max(1)[:, None] - table[:, :3]).mean(0).round(2))
    for name, values in sweeps.items():
        print(name, *(f"{value}: {regret(table, present | {name: value}):.2f} dB" for value in values), sep="   ")
