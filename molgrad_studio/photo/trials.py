"""Trial solves of a small crop, which choose the light and the model for a given kernel.

studies/benchmarks/defaults.py measures the choice.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, signal

from molgrad_studio.estimation.crop import Crop
from molgrad_studio.estimation.observed import observe
from molgrad_studio.imaging.colour.levels import thinned
from molgrad_studio.imaging.colour.transfer import LINEAR, TransferCurve
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.priors.model_file import CAMERA_MODEL, DEFAULT_MODEL, shipped_path
from molgrad_studio.runtime.jobs import Job, as_quiet_part
from molgrad_studio.solver.problem.exposure import STRETCHED_SPAN, Exposure
from molgrad_studio.solver.problem.light import Lighting
from molgrad_studio.solver.problem.noise import NOISE_FLOOR, estimate_noise, measure_noise
from molgrad_studio.solver.settings import Settings
from molgrad_studio.solver.solve import Options, solve

STAGE = "Studying the photo"
SIDE, LEAST_JUDGED_SIDE = 176, 16
MOST_ROUNDS, OVERESTIMATE = 3, 0.7
UNEXPLAINED_SHARE = 0.8  # of white noise stays in the residual
ROUGHNESS_WEIGHT = 10.0
DETAIL_TRACE = 1.4  # the colouring that print leaves even under an exact kernel
MOST_COLOURING = 1.25  # of a residual that passes for white noise
LEAST_ADVANTAGE, LEAST_ADVANTAGE_IF_WHITE = -0.15, -0.03  # of linear light, which is the rule in a camera
LEAST_TRIAL_COVERAGE = 0.7  # of a blur that was found


@dataclass(frozen=True, slots=True, eq=False)
class TrialSolve:
    restored: Array
    residual: Array  # what it does not explain, away from the crop's borders; 0 where that is not scene
    explained: Array  # the rest of the same pixels
    noise: float  # the level that it was solved at
    detailed: bool = False  # whether fine detail had passed for more than twice the noise

    def without_clipped(self, white: float | None) -> "TrialSolve":
        """Noise that is clipped has a bias, which follows the picture and so is not white."""
        if white is None or (clipped := self.explained > white - 2 * self.noise).all():
            return self
        return replace(self, residual=np.where(clipped, 0, self.residual))

    @property
    def level(self) -> float:
        return float(np.sqrt(np.square(self.residual).sum() / max(1, np.count_nonzero(self.residual))))

    @property
    def log_misfit(self) -> float:
        return float(np.log(self.residual.std() + 1e-6))

    @property
    def log_roughness(self) -> float:
        """Ringing raises it, and sharp edges hardly do."""
        slopes = np.hypot(np.diff(self.restored, axis=0)[:, 1:], np.diff(self.restored, axis=1)[1:])
        return float(np.log(np.sqrt(slopes + 0.01).mean()))

    @property
    def colouring(self) -> float:
        """How much coarser the residual is than white noise, for which this is 1."""
        white = np.random.default_rng(0).standard_normal(self.residual.shape)
        return _coarseness(self.residual) / _coarseness(white) / (DETAIL_TRACE if self.detailed else 1)


@dataclass(frozen=True, slots=True, eq=False)
class Trials:
    crop: Crop
    kernel: Array
    noise: float
    white: float | None  # the value at which lights were clipped

    @classmethod
    def of(cls, picture: Crop, kernel: Array, noise: float, white: float | None) -> "Trials | None":
        """None if there is no blur, or too little of the picture to judge by."""
        crop = picture.richest(trial_side(kernel))
        room = min(np.subtract(crop.source.shape[:2], kernel.shape)) - 4
        return cls(crop, kernel, noise, white) if kernel.size > 1 and room >= LEAST_JUDGED_SIDE else None

    def linear_advantage(self, curve: TransferCurve) -> Job[float]:
        """In the wrong light, edges ring and the result does not blur back into the photo."""
        linear, stored = (yield from self.run(curve)), (yield from self.run(LINEAR))
        return _cost(stored) - _cost(linear)

    def run(self, curve: TransferCurve) -> Job[TrialSolve]:
        """As a camera's photo, whose blur acted in the light that `curve` leads to."""
        observing = observe(self.crop, self.kernel, self.noise, Lighting(curve, self.white))
        observed = yield from as_quiet_part(observing, 0, 0, STAGE)
        restored = yield from self._solve(observed, self.noise, CAMERA_MODEL)
        return self._judged(restored.clip(0, self.white), curve, self.noise)

    def run_plainly(self) -> Job[TrialSolve]:
        """As numbers that follow y = A v but for white noise. Demosaicing and JPEG leave its residual coloured.

        Print and fine texture pass for noise, which shows as a residual far below the level. It is then run again.
        """
        least = _least_noise(self.crop)
        noise = measured = max(measure_noise(self.crop.source, self.crop.excluded), least)
        for _ in range(MOST_ROUNDS):
            trial = self._judged((yield from self._solve(self.crop.pixels, noise, DEFAULT_MODEL)), LINEAR, noise)
            trial = trial.without_clipped(self.white)
            left = max(trial.level / UNEXPLAINED_SHARE, least)
            if left > OVERESTIMATE * noise:
                break
            noise = left
        return replace(trial, detailed=measured > 2 * trial.noise)

    def _solve(self, observed: Array, noise: float, model: str) -> Job[Array]:
        settings = Settings(noise=min(noise, 1), model=str(shipped_path(model)), device=str(self.crop.device))
        solving = solve(observed, self.kernel, settings, Options(excluded=self.crop.excluded))
        return np.atleast_3d((yield from as_quiet_part(solving, 0, 0, STAGE)).image)

    def _judged(self, restored: Array, curve: TransferCurve, noise: float) -> TrialSolve:
        pixels, excluded, kernel = self.crop.pixels, self.crop.excluded, self.kernel
        blurred = signal.fftconvolve(curve.to_light(restored), kernel[..., None], "valid", (0, 1))
        top, left = ((side - 1) // 2 for side in kernel.shape)
        seen = np.s_[top : top + blurred.shape[0], left : left + blurred.shape[1]]
        explained = curve.to_stored(blurred).clip(min(0, pixels.min()), self.white)
        residual = np.atleast_3d(pixels)[seen] - explained
        if excluded is not None:
            residual[excluded[seen]] = 0
        return TrialSolve(restored, residual[2:-2, 2:-2], explained[2:-2, 2:-2], noise)


@dataclass(frozen=True, slots=True)
class Treatment:
    linear: bool
    exact: bool  # whether the kernel explains all but white noise
    noise: float


def choose_treatment(
    picture: Crop, kernel: Array, curve: TransferCurve, linear: bool | None, exposure: Exposure
) -> Job[Treatment]:
    """`linear` is None if the light is to be chosen."""
    noise, straight = estimate_noise(picture.source, picture.excluded), curve.is_linear or exposure.levels.black != 0
    trials = Trials.of(picture, kernel, noise, exposure.clips_at)
    if trials is None or (linear and not straight):
        return Treatment(bool(linear), False, noise)
    plain = yield from trials.run_plainly()
    exact = plain.colouring < MOST_COLOURING
    if linear is None and not straight:
        linear, exact = best_way((yield from trials.linear_advantage(curve)), plain.colouring)
    return Treatment(bool(linear), exact, plain.noise if exact else noise)


def trial_side(kernel: Array) -> int:
    return max(SIDE, SIDE // 2 + 2 * max(kernel.shape))


def best_way(advantage: float, colouring: float) -> tuple[bool, bool]:
    """Whether to work in linear light, and whether to use the model for exact kernels."""
    white = colouring < MOST_COLOURING
    linear = advantage > (LEAST_ADVANTAGE_IF_WHITE if white else LEAST_ADVANTAGE)
    return linear, white and not linear


def _least_noise(picture: Crop) -> float:
    """With no JPEG to hide the noise, its floor stands only for the kernel's error, which falls with the contrast."""
    low, high = np.percentile(thinned(picture.source), [0.1, 99.9]).tolist()
    return NOISE_FLOOR * float(np.clip((high - low) / STRETCHED_SPAN, 0.3, 1))


def _cost(trial: TrialSolve) -> float:
    return trial.log_misfit + ROUGHNESS_WEIGHT * trial.log_roughness


def _coarseness(residual: Array) -> float:
    """Its middle frequencies in brightness, against the highest in each channel."""
    grey = residual.mean(2)
    middle = ndimage.gaussian_filter(grey, 0.8) - ndimage.gaussian_filter(grey, 2)
    return float(middle.std() / (np.diff(np.diff(residual, 2, 0), 2, 1).std() + 1e-9))
