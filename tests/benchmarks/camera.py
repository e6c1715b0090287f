"""Choices of the photo path, measured on a simulated camera's shots of your own sharp photos.

python tests/benchmarks/camera.py FOLDER [SHOTS]
"""

import sys
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

import molgrad_studio as mg
from molgrad_studio.estimation.crop import richest_region
from molgrad_studio.imaging.arrays import as_pixels
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.analysis import analyse
from molgrad_studio.photo.finish.settings import NO_FINISH, Finish
from molgrad_studio.photo.kernel_choice import kernel_choice
from molgrad_studio.photo.pipeline import refinish, restore_photo
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.runtime.devices import computing
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.training.data.blurs import random_camera_kernel
from molgrad_studio.training.data.camera import shoot

SIDE, MARGIN = 224, 24  # the simulation wraps around, so its margin is cut off


def shots(folder, count):
    """Each is a photo, its rough kernel, the truth, and whether the blur acted in linear light."""
    paths = sorted(folder.iterdir())
    for index in range(count):
        random = np.random.default_rng([7, index])
        image = Image.open(paths[index % len(paths)]).convert("RGB")
        image.thumbnail((900, 900), Image.Resampling.LANCZOS)
        pixels = as_pixels(image)
        pixels = richest_region(pixels, SIDE + 2 * MARGIN).cut(pixels)
        kernel = random_camera_kernel(random)
        shot, inner = shoot(pixels, kernel, random), Region.covering(pixels).grown(-MARGIN)
        yield mg.Photo(inner.cut(shot.observed)), kernel, inner.cut(shot.sharp), shot.linear


def measure(folder, count):
    gains = defaultdict(list)
    for photo, kernel, truth, linear in shots(folder, count):
        before, recipe = psnr(photo.pixels, truth), Recipe(kernel_choice(kernel), finish=NO_FINISH)
        by_light = {light: finish(restore_photo(photo, replace(recipe, light=light))) for light in ("linear", "stored")}
        automatic = by_light["linear" if finish(analyse(photo, recipe)).linear else "stored"]
        results = {f"light {light}": restored for light, restored in by_light.items()}
        results |= {"light known": by_light["linear" if linear else "stored"], "light automatic": automatic}
        finishes = {"default finish": Finish()} | {
            f"{name} {value}": replace(NO_FINISH, **{name: value})
            for name in ("grain", "halo_suppression", "colour_noise_reduction")
            for value in (0.5, 1)
        }
        for name, chosen in finishes.items():
            job = refinish(
                photo, replace(recipe, finish=chosen), automatic.analysis, automatic.solved, automatic.solved.region
            )
            results[name] = finish(job)
        for name, restored in results.items():
            gains[name].append(psnr(restored.photo.pixels, truth) - before)
    for name, values in gains.items():
        print(f"{name:28} gain {np.mean(values):5.2f} dB, worst {min(values):5.2f}")


if __name__ == "__main__":
    with computing():
        measure(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 42)
