"""One observation, on which the workbench's runs are compared."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from molgrad_studio.errors import PhotoError, SettingsError
from molgrad_studio.imaging.read import read_photo
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.tensors import to_pixels, to_tensor
from molgrad_studio.operators.built_in import Blur, BuiltIn, Downsample, Mask
from molgrad_studio.operators.convolution import blur
from molgrad_studio.runtime.jobs import Job, Progress
from molgrad_studio.solver.settings import check_choice, check_number
from molgrad_studio.solver.solve import check_inputs

LARGEST_SIDE = 1024  # so that one iteration stays short enough to stop between two
STRIDE = 4
_OPERATORS = {
    "deblur": "True convolution on the stored values. Periodic borders wrap; open ones are cropped after blurring.",
    "inpaint": "Each pixel is missing, in all its channels, at random.",
    "upscale": "A bicubic blur that wraps around the borders, of which every few rows and columns are kept.",
    "denoise": "Nothing but noise is added.",
}
TASKS = {"deblur": "Deblurring", "inpaint": "Inpainting", "upscale": "Super-resolution", "denoise": "Denoising"}


@dataclass(frozen=True, slots=True)
class Degradation:
    name: str = "deblur"
    missing: float = 0.5  # the share of pixels, for inpainting
    factor: int = 2  # for super-resolution, whose blur is the bicubic one

    def __post_init__(self) -> None:
        check_choice("task", self.name, tuple(TASKS))
        check_number("missing", self.missing, 0.01, 0.95)
        if type(self.factor) is not int or not 2 <= self.factor <= 4:
            raise SettingsError(f"The factor must be 2, 3 or 4, not {self.factor!r}.")


DEBLURRING = Degradation()


@dataclass(frozen=True, slots=True, eq=False)
class Experiment:
    """With `simulated`, `source` is sharp and is degraded here. Else it is a blurred observation, with no truth."""

    source: Array
    kernel: Array  # for deblurring
    noise: float
    seed: int
    boundary: str
    simulated: bool
    truth: Array | None
    observed: Array
    task: Degradation
    operator: BuiltIn

    def enlarged(self, measured: Array) -> Array:
        """Something of the observation's shape, at the image's size."""
        return measured.repeat(self.operator.factor, 0).repeat(self.operator.factor, 1)


def conventions(task: str) -> str:
    return (
        f"{_OPERATORS[task]} White is 1. The noise is Gaussian, and the observation is clipped to 0..1. "
        "PSNR and SSIM: whole image, clipped to 0..1."
    )


def load_scene(
    path: Path, kernel: Array, side: int, noise: float, seed: int, boundary: str, simulated: bool, task: Degradation
) -> Job[Experiment]:
    yield Progress("Reading", 0)
    return make_scene(crop_for_scene(read_photo(path).pixels, side), kernel, noise, seed, boundary, simulated, task)


def crop_for_scene(pixels: Array, side: int) -> Array:
    height, width = (min(side, LARGEST_SIDE, length) // STRIDE * STRIDE for length in pixels.shape[:2])
    if min(height, width) < 16:
        raise PhotoError("The image must be at least 16 pixels a side.")
    top, left = (pixels.shape[0] - height) // 2, (pixels.shape[1] - width) // 2
    return pixels[top : top + height, left : left + width].copy()


def make_scene(
    source: Array,
    kernel: Array,
    noise: float,
    seed: int,
    boundary: str,
    simulated: bool = True,
    task: Degradation = DEBLURRING,
) -> Experiment:
    if task.name != "deblur":
        return _other_scene(source, kernel, noise, seed, task)
    source, trimmed = check_inputs(source, kernel)
    if not simulated:
        return Experiment(source, kernel, noise, seed, boundary, False, None, source, task, Blur(trimmed))
    rows, columns = (side // 2 * (boundary == "open") for side in trimmed.shape)
    keep = slice(rows, source.shape[0] - rows), slice(columns, source.shape[1] - columns)
    observed = with_noise(to_pixels(blur(to_tensor(source), trimmed))[keep], noise, seed)
    check_inputs(observed, trimmed)
    return Experiment(source, kernel, noise, seed, boundary, True, source[keep], observed, task, Blur(trimmed))


def with_noise(clean: Array, noise: float, seed: int) -> Array:
    noisy: Array = (clean + noise * np.random.default_rng(seed).standard_normal(clean.shape)).clip(0, 1)
    return noisy.astype(np.float32)


def _other_scene(source: Array, kernel: Array, noise: float, seed: int, task: Degradation) -> Experiment:
    """Always simulated, and periodic."""
    operator: BuiltIn
    if task.name == "upscale":
        operator, (height, width) = Downsample(task.factor), source.shape[:2]
        truth = source[: height - height % task.factor, : width - width % task.factor]
        observed = with_noise(operator.forward(truth), noise, seed)
    else:
        missing = task.missing if task.name == "inpaint" else 0
        operator, truth = Mask(np.random.default_rng([seed, 1]).random(source.shape[:2]) >= missing), source
        observed = operator.forward(with_noise(truth, noise, seed))
    return Experiment(source, kernel, noise, seed, "periodic", True, truth, observed, task, operator)
