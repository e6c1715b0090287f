"""Every stage of restoring, on a device and on the CPU: do they agree, and how long does each take?"""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch

from molgrad_studio import assets
from molgrad_studio.errors import MolGradError, reason
from molgrad_studio.estimation.camera.movement import STILL
from molgrad_studio.estimation.camera.multiscale import estimate_path, may_roll
from molgrad_studio.estimation.camera.schedules import ROLLING
from molgrad_studio.estimation.camera.tidying import likeness
from molgrad_studio.estimation.crop import Crop
from molgrad_studio.estimation.judge.network import load_judge
from molgrad_studio.estimation.judge.verdicts import Judge
from molgrad_studio.estimation.observed import observe
from molgrad_studio.imaging.colour.transfer import SRGB
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.imaging.read import read_photo
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.numerics.tensors import to_pixels, to_tensor
from molgrad_studio.operators.built_in import Downsample
from molgrad_studio.operators.convolution import blur
from molgrad_studio.photo.pipeline import restore_photo
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.psf.kernel_field import KernelField
from molgrad_studio.psf.kernels import shake_kernel
from molgrad_studio.psf.path import CameraPath
from molgrad_studio.runtime.devices import CPU, choose_device
from molgrad_studio.runtime.jobs import Job, Notice, Progress, as_quiet_part
from molgrad_studio.solver.general import solve_measurement
from molgrad_studio.solver.measurement import Measurement
from molgrad_studio.solver.problem.light import Lighting
from molgrad_studio.solver.result import Result
from molgrad_studio.solver.settings import Settings
from molgrad_studio.solver.solve import Options, solve, solve_checked

SHAKE, NOISE = (15, 4), 0.01
PART = Region(430, 200, 384, 384)  # of the bundled sample


@dataclass(frozen=True, slots=True)
class StageCheck:
    name: str
    run: Callable[[Crop], Job[Array]]
    least: float  # dB of agreement with the CPU
    difference: Callable[[Array, Array], float] = lambda first, second: float(np.mean(np.square(first - second)))


def self_test(name: str, part: Region = PART) -> Job[list[str]]:
    """Returns the problems. Each stage's line comes as a notice."""
    device, notice = choose_device(name)
    problems = [notice] if notice else []
    sharp = to_tensor(part.cut(read_photo(assets.resource("sample-sharp.jpg")).pixels))
    blurred = to_pixels(blur(sharp, shake_kernel(*SHAKE)))
    pixels = (blurred + NOISE * np.random.default_rng(0).standard_normal(blurred.shape, np.float32)).clip(0, 1)
    for index, stage in enumerate(STAGES):
        done = index / len(STAGES)
        try:
            expected, seconds = yield from as_quiet_part(_timed(stage, Crop(pixels)), done, done, stage.name)
            line = f"{stage.name}: {seconds:.2f} s on the CPU"
            if device != CPU:
                for _ in range(2):  # the first warms up
                    found, seconds = yield from as_quiet_part(
                        _timed(stage, Crop(pixels, None, device)), done, done, stage.name
                    )
                agreement = -10 * np.log10(stage.difference(found, expected) + 1e-14)
                line += f", {seconds:.2f} s on {device}; they agree to {agreement:.0f} dB"
                if not agreement >= stage.least:
                    problems.append(f"{stage.name}: {device} agrees with the CPU to less than {stage.least:.0f} dB.")
            yield Notice(stage.name, done, line)
        except (MolGradError, RuntimeError) as error:
            problems.append(f"{stage.name} failed: {reason(error)}.")
    return problems


def _timed(stage: StageCheck, crop: Crop) -> Job[tuple[Array, float]]:
    start = time.perf_counter()
    return (yield from stage.run(crop)), time.perf_counter() - start


def _scored(crop: Crop) -> Job[Array]:
    yield Progress("", 0)
    return Judge(load_judge(), crop, SRGB).verdict(CameraPath.of(shake_kernel(*SHAKE))).share


def _found(crop: Crop) -> Job[Array]:
    return (yield from estimate_path(crop, may_roll(STILL, crop), 19, ROLLING)).kernel


def _solving(**choices: str) -> Callable[[Crop], Job[Array]]:
    def run(crop: Crop) -> Job[Array]:
        settings = Settings(noise=NOISE, iterations=6, device=str(crop.device), **choices)  # type: ignore[arg-type]
        return _image_of((yield from solve(crop.source, shake_kernel(*SHAKE), settings)), crop.device)

    return run


def _enlarged(crop: Crop) -> Job[Array]:
    measurement = Measurement.of(crop.source[::2, ::2], Downsample(2))
    result = yield from solve_measurement(
        measurement, NOISE, Settings(iterations=6, device=str(crop.device)), Options()
    )
    return _image_of(result, crop.device)


def _rolled(crop: Crop) -> Job[Array]:
    kernels = KernelField((np.stack([np.rot90(shake_kernel(*SHAKE), turns) for turns in (0, 2)])[None],))
    settings = Settings(noise=NOISE, iterations=6, device=str(crop.device))
    return _image_of((yield from solve_checked(crop.source, kernels, settings)), crop.device)


def _automatic(crop: Crop) -> Job[Array]:
    restored = yield from restore_photo(Photo(crop.source), Recipe().on(str(crop.device)))
    _image_of(restored.result, crop.device)
    return restored.photo.pixels


def _image_of(result: Result | None, device: torch.device) -> Array:
    if result is None:
        raise MolGradError("the blur was not found")
    if torch.device(result.device).type != device.type or not result.guaranteed:
        raise MolGradError(f"it ran on {result.device}, and read: {result.label}")
    image: Array = result.image
    return image


# A search magnifies rounding, so the stages that have one need only come close.
STAGES = (
    StageCheck("Scoring a blur", _scored, 30),
    StageCheck("Finding a shake", _found, 15, lambda first, second: abs(1 - likeness(first, second))),
    StageCheck("Light", lambda crop: observe(crop, shake_kernel(*SHAKE), NOISE, Lighting(SRGB)), 60),
    StageCheck("Guided model", _solving(model="camera"), 55),
    StageCheck("Plain model", _solving(model="plain"), 80),
    StageCheck("Algorithm 1", _solving(model="plain", solver="algorithm1"), 80),
    StageCheck("Certified solver", _solving(solver="certified"), 70),
    StageCheck("A varying blur", _rolled, 40),
    StageCheck("Another operator", _enlarged, 55),
    StageCheck("Automatic deblurring", _automatic, 30),
)
