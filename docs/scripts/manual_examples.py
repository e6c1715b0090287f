"""The manual's pictures of before and after. The blurs are simulated, and each result is the product's own.

python docs/scripts/manual_examples.py PHOTOS FOLDER

PHOTOS is what weights/collect-photos.sh made. FOLDER gets the blurred photos, for manual_screenshots.py.
"""

import sys
from pathlib import Path

import numpy as np
from blurred_scenes import convolved, developed, hand_path, path_kernel, shaken, varying
from PIL import Image, ImageOps

import molgrad_studio as mg
from molgrad_studio.cli.main import main as molgrad
from molgrad_studio.imaging.arrays import as_pixels
from molgrad_studio.imaging.colour.transfer import SRGB
from molgrad_studio.psf.kernels import disk_kernel, gaussian_kernel, motion_kernel
from molgrad_studio.studies.benchmarks.subjects import subject_of

PICTURES = Path(__file__).resolve().parents[1] / "pictures"
WIDTH, HEIGHT, GAP = 398, 250, 4


def light_of(path, size, centre=(0.5, 0.5)):
    fitted = ImageOps.fit(Image.open(path).convert("RGB"), size, Image.Resampling.LANCZOS, centering=centre)
    return SRGB.to_light(as_pixels(fitted))


def scenes(photos, random):
    """Each one's name, its blurred light, and the corner of the part that is shown."""
    room = light_of(photos / "validation/Wine.jpg", (900, 640), (0.5, 0.1))
    hills = light_of(photos / "validation/picosdeeuropa.jpg", (900, 640))
    cat = light_of(photos / "validation/chelsea.png", (451, 300))
    bridge = light_of(photos / "train/cincinnati-bridge.jpg", (900, 640))
    lamps = 1 + 6 * ((bridge.min(2, keepdims=True) - 0.8) / 0.2).clip(0)  # they were brighter than white
    yield "shake", shaken(room, 26, 0.05, random), (250, 170)
    yield "motion", convolved(hills, motion_kernel(19, 15)), (430, 150)
    yield "focus", convolved(cat, disk_kernel(4)), (30, 30)
    yield "depth", varying(hills, lambda down, across: disk_kernel(np.clip(3 - 6 * down, 0.3, 4.5))), (430, 70)
    yield "night", convolved(bridge * lamps, path_kernel(hand_path(20, random))), (400, 200)
    person = light_of(photos / "train/core/astronaut.png", (512, 512))
    yield "softness", convolved(room, gaussian_kernel(1.0)), (250, 170)
    mask = subject_of(SRGB.to_stored(person))[..., None].astype(np.float32)
    near, far = disk_kernel(3), disk_kernel(8)
    yield "subject", convolved(mask * person, near) + (1 - convolved(mask, near)) * convolved(person, far), (60, 20)


def main(photos, folder):
    random, folder = np.random.default_rng(19), Path(folder)
    (folder / "restored").mkdir(parents=True, exist_ok=True)
    for name, light, (left, top) in scenes(Path(photos), random):
        before, after = folder / f"{name}.png", folder / "restored" / f"{name}.png"
        mg.write_photo(before, mg.Photo(developed(light.clip(0), random)), overwrite=True)
        flags = {"softness": ["--sharpen-anyway"], "depth": ["--focus", "all"]}.get(name, [])
        molgrad(["deblur", str(before), "-o", str(after), "--overwrite", *flags])
        pair = Image.new("RGB", (2 * WIDTH + GAP, HEIGHT), "white")
        for index, path in enumerate((before, after)):
            pair.paste(Image.open(path).crop((left, top, left + WIDTH, top + HEIGHT)), (index * (WIDTH + GAP), 0))
        pair.save(PICTURES / f"{name}.jpg", quality=88)


if __name__ == "__main__":
    main(*sys.argv[1:])
