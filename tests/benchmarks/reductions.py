"""What solving in a reduced picture gains or loses, for large blurs whose kernel is only roughly right.

python tests/benchmarks/reductions.py FOLDER [PICTURES]
"""

import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np
from blurred_scenes import convolved, developed, hand_path, path_kernel, picture

import molgrad_studio as mg
from molgrad_studio.estimation.kernel_step import centred, resample
from molgrad_studio.estimation.scene_mask import SceneMask
from molgrad_studio.imaging.colour.transfer import SRGB
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.analysis import Analysis
from molgrad_studio.photo.blocks import layout as blocks
from molgrad_studio.photo.blocks.reduction import reduction_for
from molgrad_studio.photo.pipeline import restore_photo
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.psf.field import BlurField, Layer
from molgrad_studio.psf.kernels import disk_kernel, gaussian_kernel
from molgrad_studio.psf.moments import transformed
from molgrad_studio.runtime.devices import computing
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.solver.problem.exposure import Exposure

FACTORS, INNER = (1, 2, 3, 4), np.s_[24:-24, 24:-24]
KINDS = ("disc", "shake", "enlarged shake")


def make_case(path, number, count):
    """Its name, the photo, the truth and the rough kernel. The blurs grow from case to case."""
    random, kind, growth = np.random.default_rng([19, number]), KINDS[number % len(KINDS)], number / count
    true = disk_kernel(5 * 5**growth) if kind == "disc" else path_kernel(hand_path(20 * 6**growth, random))
    given = transformed(true, 1 + random.normal(0, 0.05), random.normal(0, 3))
    if kind == "enlarged shake":  # as one that was found in a reduced picture
        scale = random.choice([0.25, 0.35, 0.5])
        given = resample(resample(given, scale), 1 / scale)
    light = convolved(picture(path, (448, 512), random), gaussian_kernel(random.uniform(0.5, 1.2)))  # the lens
    truth = SRGB.to_stored(light).clip(0, 1).astype(np.float32)
    return kind, developed(convolved(light, centred(true)), random), truth, centred(given)


def gain(pixels, truth, kernel, factor):
    blur = BlurField((Layer(kernel, "shake", noise=0.01),))
    analysis = Analysis(SceneMask(Region.covering(pixels)), Exposure(), blur, SRGB, True, 0.007)
    with patch.object(blocks, "reduction_for", lambda _: factor):
        result = finish(restore_photo(mg.Photo(pixels), Recipe(), analysis)).photo.pixels
    return psnr(result[INNER], truth[INNER]) - psnr(pixels[INNER], truth[INNER])


def main(folder, count="27"):
    paths, rows, chosen = sorted(Path(folder).iterdir()), [], []
    for number in range(int(count)):
        kind, pixels, truth, kernel = make_case(paths[number % len(paths)], number, int(count))
        rows.append([gain(pixels, truth, kernel, factor) for factor in FACTORS])
        chosen.append(rows[-1][reduction_for(kernel) - 1])
        print(
            f"{kind:15} area {1 / np.square(kernel).sum():5.0f} takes {reduction_for(kernel)}: {np.round(rows[-1], 2)}"
        )
    print(f"Mean gains: {np.mean(rows, 0).round(2)}; chosen {np.mean(chosen):.2f}; best {np.max(rows, 1).mean():.2f}")


if __name__ == "__main__":
    with computing():
        main(*sys.argv[1:])
