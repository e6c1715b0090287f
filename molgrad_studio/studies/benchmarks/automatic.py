"""The one button on spoiled copies of your own sharp photos: what it gains, and what each grade is worth.

python -m molgrad_studio.studies.benchmarks.automatic PHOTOS [--count N] [--seed N] [--kinds KIND ...] [--set ...]
"""

import argparse
from pathlib import Path

import numpy as np

from molgrad_studio.imaging.photo import Photo
from molgrad_studio.photo.pipeline import restore_photo
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.studies.benchmarks.captures import HARM
from molgrad_studio.studies.benchmarks.constants import add_set_option
from molgrad_studio.studies.benchmarks.registration import psnr_after_affine_fit
from molgrad_studio.studies.benchmarks.scenes import KINDS, spoiled_photos

BORDER = 24


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", type=Path)
    parser.add_argument("--count", type=int, default=4, help="scenes of each kind")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    add_set_option(parser)
    options = parser.parse_args(arguments)
    gains: dict[str, list[float]] = {}
    for kind, scene in spoiled_photos(options.photos, options.kinds, options.count, options.seed):
        restored = finish(restore_photo(Photo(scene.observed), Recipe()))
        before, after = (psnr_after_affine_fit(p, scene.sharp, BORDER) for p in (scene.observed, restored.photo.pixels))
        grade = restored.grade.name.lower() if restored.grade else "left alone"
        print(f"{kind}: {after - before:+.2f} dB, {grade}; the judge expected {restored.expected_gain}", flush=True)
        for group in (kind, f"graded {grade}"):
            gains.setdefault(group, []).append(after - before)
    for group, values in sorted(gains.items()):
        harmed = sum(value < -HARM for value in values)
        print(f"{group}: {len(values)} scenes, {np.mean(values):+.2f} dB, at least {min(values):+.2f}; {harmed} harmed")


if __name__ == "__main__":
    main()
