"""The shake estimator on shaken copies of your own photos: the effort that it needs, and how to refine its kernels.

python tests/benchmarks/shakes.py FOLDER [PICTURES]
"""

import sys
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
from automatic import INNER, registered
from blurred_scenes import convolved, developed, hand_path, path_kernel, picture

import molgrad_studio as mg
from molgrad_studio.estimation import kernel_step, refine, shake
from molgrad_studio.estimation.candidates import shake_in
from molgrad_studio.estimation.cepstral_score import cepstral_score
from molgrad_studio.estimation.crop import Crop
from molgrad_studio.imaging.colour.transfer import SRGB
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.runtime.devices import computing
from molgrad_studio.runtime.jobs import finish

EFFORTS = ((2.4, 30, 40), (2.4, 30, 24), (2.4, 12, 24), (2.4, 4, 20), (3.2, 4, 20))  # growth, last β, fitting steps


REFININGS = (
    (0.05, 1),
    (0.3, 1),
    (0.3, 0.85),
    (0.3, 0.7),
    (1.5, 0.85),
)  # DOUBT, and the power that the kernel is raised to


def make_case(path, number):
    random = np.random.default_rng([18, number])
    length = 10 * 3.5 ** random.random()
    kernel = path_kernel(hand_path(length, random))
    light = picture(path, (360, 360), random)
    return Crop(developed(convolved(light, kernel), random)), kernel, round(1.6 * length) | 1, SRGB.to_stored(light)


def refining(cases):
    starts = [finish(shake_in(crop, size)).kernel for crop, _, size, _ in cases]
    for doubt, power in REFININGS:
        scores = []
        for (crop, _, _, truth), start in zip(cases, starts, strict=True):
            with patch.object(refine, "DOUBT", doubt):
                kernel = finish(refine.refine_kernel(crop.grey, crop.untrusted, start)) ** power
            result = mg.deblur(crop.pixels.mean(2), kernel_step.centred(kernel), noise=0.009, model="camera").image
            scores.append(psnr(registered(result[..., None], truth)[INNER][..., 0], truth[INNER].mean(2)))
        print(f"doubt {doubt}, power {power}: {np.mean(scores):.2f} dB", flush=True)


def long_matches(paths):
    """Of the true kernel, and of an unrelated one as long."""
    rows = []
    for number, path in enumerate(paths):
        random = np.random.default_rng([20, number])
        true, other = (path_kernel(hand_path(60 + 5 * number, random)) for _ in range(2))
        score = cepstral_score(Crop(developed(convolved(picture(path, (512, 512), random), true), random)))
        rows.append([score.match(true), score.match(other)])
    print("Long shakes match by {}, and unrelated ones by {}".format(*np.sort(rows, 0).T.round(2)))


def main(folder, count="16"):
    paths = sorted(Path(folder).iterdir())
    cases = [make_case(paths[number % len(paths)], number) for number in range(int(count))]
    long_matches(paths[:16])
    refining(cases)
    for growth, last, steps in EFFORTS:
        began = time.process_time()
        with patch.multiple(shake, BETA_GROWTH=growth, LAST_BETA=last), patch.object(kernel_step, "FIT_STEPS", steps):
            scores = [kernel_step.likeness(finish(shake_in(crop, size)).kernel, true) for crop, true, size, _ in cases]
        seconds = (time.process_time() - began) / len(cases)
        print(
            f"growth {growth}, last β {last}, {steps} steps: likeness {np.mean(scores):.3f} in {seconds:.2f} s",
            flush=True,
        )


if __name__ == "__main__":
    with computing():
        main(*sys.argv[1:])
