"""What five minutes of fine-tuning on text pages gains on other text pages. Usage: fine_tuning.py FOLDER"""

import string
import sys
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy.ndimage import convolve

import molgrad_studio as mg
from molgrad_studio.cli.main import main
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.psf.kernels import shake_kernel

SIDE, NOISE = 384, 0.01
FLAGS = f"--from default --minutes 5 --noise {NOISE} --no-augment --learning-rate 2"


def page(seed):
    random = np.random.default_rng(seed)
    size, letters = int(random.integers(11, 24)), list(string.ascii_lowercase * 3 + string.digits + " " * 16)
    image = Image.new("L", (SIDE, SIDE), int(random.integers(215, 250)))
    text = "\n".join("".join(random.choice(letters, 80)) for _ in range(SIDE // size))
    ImageDraw.Draw(image).text((8, 4), text, int(random.integers(10, 60)), ImageFont.load_default(size))
    return np.asarray(image.convert("RGB"), np.float32) / 255


def score(model):
    scores = []
    for seed in range(100, 108):
        truth, kernel = page(seed), shake_kernel(9 + 2 * (seed % 8), seed)
        grain = NOISE * np.random.default_rng(seed).standard_normal(truth.shape)
        blurred = (convolve(truth, kernel[..., None], mode="wrap") + grain).clip(0, 1)
        scores.append(psnr(mg.deblur(blurred, kernel, NOISE, "periodic", model=model).image.clip(0, 1), truth))
    return np.mean(scores)


if __name__ == "__main__":
    pages, model = Path(sys.argv[1], "pages"), Path(sys.argv[1], "text.safetensors")
    pages.mkdir(parents=True)
    for seed in range(24):
        mg.write_photo(pages / f"{seed}.png", mg.Photo(page(seed)))
    main(["train", str(pages), "-o", str(model), *FLAGS.split()])
    print(f"Eight other pages: {score('default'):.2f} dB before, {score(model):.2f} dB after.")
