"""The search for the camera's path alone, on spoiled copies of your own sharp photos.

    python -m molgrad_studio.studies.benchmarks.tuning PHOTOS --set estimation.camera.schedules:ROLLING.floor=0.02

The score is what Wiener's filter would gain with the path that is found, in dB, on a scene of the usual spectrum.
"""

import argparse
import math
from pathlib import Path

import numpy as np
import torch

from molgrad_studio.estimation.camera.comparison import Comparison
from molgrad_studio.estimation.camera.movement import find_movement
from molgrad_studio.estimation.crop import Crop
from molgrad_studio.estimation.judge.network import load_judge
from molgrad_studio.estimation.judge.verdicts import Judge
from molgrad_studio.imaging.colour.transfer import SRGB
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.fourier import gradient_power, kernel_otf, power, spectral_sum
from molgrad_studio.psf.kernels import trace_path
from molgrad_studio.psf.path import CameraPath
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.studies.benchmarks.constants import add_set_option
from molgrad_studio.studies.benchmarks.scenes import KINDS, spoiled_photos

SHAPE, FINER = (192, 192), 3  # of the spectra; and the steps to a pixel in which the best shift is sought
SLOPE_VARIANCE, NOISE_VARIANCE, CAUTION = 0.003, 0.004**2, 3


def wiener_gain(path: CameraPath, poses: Array, size: tuple[int, ...]) -> float:
    """Over nine places of a picture that was blurred by these poses."""
    like, (down, across, roll) = torch.empty(0), poses
    places = np.array([(y * size[0], x * size[1]) for y in (1 / 6, 0.5, 5 / 6) for x in (1 / 6, 0.5, 5 / 6)])
    trails = (
        trace_path(down + roll * (x - size[1] / 2), across - roll * (y - size[0] / 2), np.ones_like(roll))
        for y, x in places
    )
    true, found = torch.stack([kernel_otf(trail, SHAPE, like) for trail in trails]), path.otfs(places, SHAPE, like)
    scene = SLOPE_VARIANCE / (gradient_power(SHAPE, like) + 1e-3)
    inverse = found.conj() / (power(found) + CAUTION * NOISE_VARIANCE / scene)
    shared = inverse * true * scene
    rows = torch.cat(
        [
            shared[:, : SHAPE[0] // 2],
            shared.new_zeros(9, (FINER - 1) * SHAPE[0], shared.shape[2]),
            shared[:, SHAPE[0] // 2 :],
        ],
        1,
    )
    agreement = torch.fft.irfft2(rows, [FINER * side for side in SHAPE], norm="forward").amax((1, 2)).sum()
    after = spectral_sum(scene * (1 + power(inverse * true)) + power(inverse) * NOISE_VARIANCE, SHAPE) - 2 * float(
        agreement
    )
    return 10 * math.log10(spectral_sum(scene * power(1 - true) + NOISE_VARIANCE, SHAPE) / after)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", type=Path)
    add_set_option(parser)
    parser.add_argument("--count", type=int, default=10, help="scenes of each kind")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=["shake", "stored", "long", "roll"])
    options = parser.parse_args(arguments)
    gains = []
    for _, scene in spoiled_photos(options.photos, options.kinds, options.count, 0):
        if scene.poses is not None:
            comparison = Comparison(Judge(load_judge(), picture := Crop(scene.observed), SRGB))
            found = finish(find_movement(picture, comparison, True))
            gains.append(wiener_gain(found[0].path, scene.poses, scene.sharp.shape))
    print(f"{np.mean(gains):+.2f} dB;", *(f"{gain:+.1f}" for gain in gains))


if __name__ == "__main__":
    main()
