"""One observation, on which the workbench's runs are compared."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from molgrad_studio.errors import PhotoError
from molgrad_studio.imaging.read import read_photo
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.tensors import to_pixels, to_tensor
from molgrad_studio.operators.convolution import blur
from molgrad_studio.runtime.jobs import Job, Progress
from molgrad_studio.solver.solve import check_inputs

LARGEST_SIDE = 1024  # so that one iteration stays short enough to stop between two
STRIDE = 4
CONVENTIONS = (
    "True convolution on the stored values, white = 1. The noise is Gaussian, and the observation is clipped to 0..1. "
    "Periodic borders wrap; open ones are cropped after blurring. PSNR and SSIM: whole image, clipped to 0..1."
)


@dataclass(frozen=True, slots=True, eq=False)
class Scene:
    """With `simulated`, `source` is sharp and is blurred here. Else it is the observation, with no truth."""

    source: Array
    kernel: Array
    noise: float
    seed: int
    boundary: str
    simulated: bool
    truth: Array | None
    observed: Array


def load_scene(
    path: Path, kernel: Array, side: int, noise: float, seed: int, boundary: str, simulated: bool
) -> Job[Scene]:
    yield Progress("Reading", 0)
    return make_scene(crop_for_scene(read_photo(path).pixels, side), kernel, noise, seed, boundary, simulated)


def crop_for_scene(pixels: Array, side: int) -> Array:
    height, width = (min(side, LARGEST_SIDE, length) // STRIDE * STRIDE for length in pixels.shape[:2])
    if min(height, width) < 16:
        raise PhotoError("The image must be at least 16 pixels a side.")
    top, left = (pixels.shape[0] - height) // 2, (pixels.shape[1] - width) // 2
    return pixels[top : top + height, left : left + width].copy()


def make_scene(source: Array, kernel: Array, noise: float, seed: int, boundary: str, simulated: bool = True) -> Scene:
    source, trimmed = check_inputs(source, kernel)
    if not simulated:
        return Scene(source, kernel, noise, seed, boundary, False, None, source)
    rows, columns = (side // 2 * (boundary == "open") for side in trimmed.shape)
    keep = slice(rows, source.shape[0] - rows), slice(columns, source.shape[1] - columns)
    blurred = to_pixels(blur(to_tensor(source), trimmed))[keep]
    observed = (
        (blurred + noise * np.random.default_rng(seed).standard_normal(blurred.shape)).clip(0, 1).astype(np.float32)
    )
    check_inputs(observed, trimmed)
    return Scene(source, kernel, noise, seed, boundary, True, source[keep], observed)
