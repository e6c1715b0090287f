"""How much effort the shake estimator needs: its likeness to the true kernel, on shaken copies of your own photos.

python tests/benchmarks/shakes.py FOLDER [PICTURES]
"""

import sys
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
from blurred_scenes import convolved, developed, hand_path, path_kernel, picture

from molgrad_studio.estimation import kernel_step, shake
from molgrad_studio.estimation.candidates import shake_in
from molgrad_studio.estimation.crop import Crop
from molgrad_studio.runtime.devices import computing
from molgrad_studio.runtime.jobs import finish

EFFORTS = ((2.4, 30, 40), (2.4, 30, 24), (2.4, 12, 24), (2.4, 4, 20), (3.2, 4, 20))  # growth, last β, fitting steps


def make_case(path, number):
    random = np.random.default_rng([18, number])
    length = 10 * 3.5 ** random.random()
    kernel = path_kernel(hand_path(length, random))
    return (
        Crop(developed(convolved(picture(path, (360, 360), random), kernel), random)),
        kernel,
        round(1.6 * length) | 1,
    )


def main(folder, count="16"):
    paths = sorted(Path(folder).iterdir())
    cases = [make_case(paths[number % len(paths)], number) for number in range(int(count))]
    for growth, last, steps in EFFORTS:
        began = time.process_time()
        with patch.multiple(shake, BETA_GROWTH=growth, LAST_BETA=last), patch.object(kernel_step, "FIT_STEPS", steps):
            scores = [kernel_step.likeness(finish(shake_in(crop, size)).kernel, true) for crop, true, size in cases]
        seconds = (time.process_time() - began) / len(cases)
        print(
            f"growth {growth}, last β {last}, {steps} steps: likeness {np.mean(scores):.3f} in {seconds:.2f} s",
            flush=True,
        )


if __name__ == "__main__":
    with computing():
        main(*sys.argv[1:])
