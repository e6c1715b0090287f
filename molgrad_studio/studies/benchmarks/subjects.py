"""The one button on your own sharp photos of people and animals, whose subjects are blurred apart from the rest.

    python -m molgrad_studio.studies.benchmarks.subjects PHOTOS [--count N] [--side N] [--cases CASE ...] [--set ...]

The true masks are model-labelled, by the same networks in the sharp photo. `--readings` prints, instead of restoring,
the numbers on which the limits in estimation/subject/intent.py act.
"""

import argparse
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage, signal

from molgrad_studio.estimation.crop import Crop
from molgrad_studio.estimation.judge.network import load_judge
from molgrad_studio.estimation.judge.verdicts import Judge
from molgrad_studio.estimation.subject.finder import Finder
from molgrad_studio.estimation.subject.intent import Subject
from molgrad_studio.imaging.arrays import quantise
from molgrad_studio.imaging.colour.transfer import SRGB
from molgrad_studio.imaging.folders import list_files
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.imaging.read import is_photo, read_photo
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.masks.selection import Selector
from molgrad_studio.photo.pipeline import restore_photo
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.psf.kernels import disk_kernel, motion_kernel, trace_path
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.solver.problem.borders import filled_pixels
from molgrad_studio.studies.benchmarks.constants import add_set_option
from molgrad_studio.studies.benchmarks.scenes import Random, random_poses
from molgrad_studio.training.data.camera import through_jpeg

SIDE, NEAR, FAR = 768, 6, 32
STILL = np.ones((1, 1))
CASES = "missed", "soft", "moved", "panned", "sharp"


def subject_of(pixels: Array) -> Array:
    stencil = finish(Selector(Photo(pixels)).subject("auto")).stencil
    assert stencil is not None
    return stencil.over(Region.covering(pixels), (pixels.shape[0], pixels.shape[1])) > 0.5


def blurred_apart(pixels: Array, mask: Array, own: Array, behind: Array, noise: float = 0.004) -> Array:
    """The subject under its own kernel, in front of a background under another."""

    def blur(light: Array, kernel: Array) -> Array:
        padded = np.pad(light, [(side // 2,) * 2 for side in (*kernel.shape, 0)], "symmetric")
        return signal.fftconvolve(padded, kernel[..., None], "valid", (0, 1)).astype(np.float32)

    light, matte = SRGB.to_light(pixels), ndimage.gaussian_filter(mask.astype(np.float32), 0.7)[..., None]
    background = blur(filled_pixels(light, ndimage.binary_dilation(mask, iterations=2)), behind)
    stored = SRGB.to_stored((blur(matte * light, own) + (1 - blur(matte, own)) * background).clip(0, 1))
    return through_jpeg(stored + np.random.default_rng(0).normal(0, noise, stored.shape), 92)


def kernels_for(case: str, random: Random, scale: float) -> tuple[Array, Array]:
    """The subject's and the background's."""
    down, across, _ = random_poses(scale * random.uniform(9, 22), 0, random)
    streak = motion_kernel(scale * random.uniform(9, 24), random.uniform(0, 180))
    near, far = disk_kernel(scale * random.uniform(2, 5)), disk_kernel(scale * random.uniform(7, 11))
    path = streak if random.random() < 0.5 else trace_path(down, across, np.ones_like(down))
    pairs = (near, STILL), (near, far), (path, STILL), (STILL, streak), (STILL, far)
    return pairs[CASES.index(case)]


def readings(pixels: Array) -> str:
    finder = Finder(picture := Crop(pixels), SRGB)
    subject, seen = finish(Subject.of(Judge(load_judge(), picture, SRGB), finder)), finish(finder.saliency())
    maps = {"subject": subject.zone.blur_map, "background": subject.background.blur_map}
    parts = [
        f"{name} {read.blurriness:.2f} blurred, {read.share_moved():.2f} moved, {read.round_spread():.1f} px"
        for name, read in maps.items()
    ]
    return "; ".join([f"prominence {seen.prominence:.2f}, rival {subject.has_a_rival}", *parts])


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", type=Path)
    parser.add_argument("--count", type=int, default=4, help="scenes of each case")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--side", type=int, default=SIDE, help="the long one; blurs grow with its square root")
    parser.add_argument("--readings", action="store_true")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    add_set_option(parser)
    options = parser.parse_args(arguments)
    photos = [path for path in sorted(list_files(options.photos, recursive=False)) if is_photo(path)]
    for index, case in enumerate(options.cases * options.count):
        image = Image.fromarray(quantise(read_photo(photos[index % len(photos)]).pixels)).convert("RGB")
        image.thumbnail((options.side, options.side), Image.Resampling.LANCZOS)
        scale = max(1, max(image.size) / SIDE)
        mask = subject_of(sharp := np.asarray(image, np.float32) / 255)
        own, behind = kernels_for(case, np.random.default_rng([options.seed, index]), scale**0.5)
        observed, wanted = blurred_apart(sharp, mask, own, behind), blurred_apart(sharp, mask, STILL, behind, 0)
        if options.readings:
            print(f"{case}: {readings(observed)}", flush=True)
            continue
        restored, distance = finish(restore_photo(Photo(observed), Recipe())), ndimage.distance_transform_edt(~mask)
        result, near, far = restored.photo.pixels, distance <= NEAR * scale, distance > FAR * scale
        gain = psnr(result[near], wanted[near]) - psnr(observed[near], wanted[near])
        change = 255 * np.sqrt(np.square(result - observed)[far].mean()) if far.any() else 0
        judged = f"; the judge expected {restored.expected_gain:+.1f}" if restored.expected_gain is not None else ""
        print(f"{case}: {gain:+.2f} dB, background changed by {change:.1f} levels{judged}", flush=True)


if __name__ == "__main__":
    main()
