"""Made-up pages of text to fine-tune on, and a model's score on other pages. docs/figures.md has the commands."""

import argparse
import string
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.imaging.write import write_photo
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.psf.kernels import shake_kernel
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.solver.settings import Settings
from molgrad_studio.solver.solve import solve_at_any_scale
from molgrad_studio.workbench.experiment import make_scene

SIDE, NOISE = 384, 0.01


def page(seed: int) -> Array:
    random = np.random.default_rng(seed)
    size, letters = int(random.integers(11, 24)), list(string.ascii_lowercase * 3 + string.digits + " " * 16)
    image = Image.new("L", (SIDE, SIDE), int(random.integers(215, 250)))
    text = "\n".join("".join(random.choice(letters, 80)) for _ in range(SIDE // size))
    ImageDraw.Draw(image).text((8, 4), text, int(random.integers(10, 60)), ImageFont.load_default(size))
    return np.asarray(image.convert("RGB"), np.float32) / np.float32(255)


def score(model: str, seed: int) -> float:
    scene = make_scene(page(seed), shake_kernel(9 + 2 * (seed % 8), seed), NOISE, seed, "periodic")
    settings = Settings(noise=NOISE, boundary="periodic", model=model)
    return psnr(finish(solve_at_any_scale(scene.observed, scene.kernel, settings)).image, scene.source)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--pages", type=Path, metavar="FOLDER", help="write 24 pages to train on into this new folder")
    parser.add_argument("--score", nargs="+", default=[], metavar="MODEL", help="on eight other pages")
    options = parser.parse_args()
    if options.pages:
        options.pages.mkdir(parents=True)
        for seed in range(24):
            write_photo(options.pages / f"{seed}.png", Photo(page(seed)))
    for model in options.score:
        print(f"{model}: {np.mean([score(model, seed) for seed in range(100, 108)]):.2f} dB")
