"""The limits of molgrad_studio/estimation/periodicity.py, against your own photos when shaken, and defocused walls.

python tests/benchmarks/patterns.py FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import torch
from blurred_scenes import convolved, developed, hand_path, path_kernel, picture, wall

from molgrad_studio.estimation.judge import half_size_slopes
from molgrad_studio.estimation.periodicity import periodicity
from molgrad_studio.psf.kernels import disk_kernel

PERCENTILES = (5, 10, 25, 50, 75, 90, 95, 99)


def measured(light, kernel, random):
    grey = torch.from_numpy(developed(convolved(light, kernel), random).mean(2))
    return periodicity(half_size_slopes(grey))[1:-1, 1:-1].numpy()


if __name__ == "__main__":
    random, photos, walls = np.random.default_rng(14), [], []
    for path in 3 * sorted(Path(sys.argv[1]).iterdir()):
        light = picture(path, (448, 512), random)
        photos.append(measured(light, path_kernel(hand_path(random.uniform(5, 40), random)), random))
        walls.append(measured(wall(light, random), disk_kernel(random.uniform(1, 7)), random))
    print("Percentiles", PERCENTILES)
    for name, values in (("Shaken photos", photos), ("Defocused walls", walls)):
        print(name, np.percentile(values, PERCENTILES).round(2))
