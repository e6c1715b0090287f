"""The numbers of a run, which follow from the settings, the noise and the model's law."""

from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from molgrad_studio.priors.model import Model
from molgrad_studio.priors.model_file import CAMERA_MODEL, GENERAL_MODEL, load_model, model_path, shipped_path
from molgrad_studio.solver.algorithms.registry import SOLVERS
from molgrad_studio.solver.settings import Settings
from molgrad_studio.storage.inputs import file_version

STEEP = 20.0  # past this L̂_D, a σ inside the bound is too small for its solvers to get anywhere
LEAST_NOISE = 0.001  # the law is not followed below this


@dataclass(frozen=True, slots=True)
class Parameters:
    noise: float  # given or estimated, before Strength
    scale: float  # s
    weight: float  # m = μ/(σ + 1)
    rho: float  # 1/(σ + 1)

    @property
    def mu(self) -> float:
        return self.weight / self.rho

    @property
    def sigma(self) -> float:
        return 1 / self.rho - 1


def model_for(settings: Settings) -> Model:
    """A solver may have default weights of its own."""
    special = SOLVERS[settings.solver].model
    path = model_path(special if special and settings.model == "default" else settings.model)
    return _load_once(path, file_version(path))


@lru_cache(maxsize=8)
def _load_once(path: Path, version: tuple[int, ...]) -> Model:
    return load_model(path)


def solver_and_penalty(model: str, solver: str | None, penalty: str | None) -> dict[str, str]:
    """Where neither was chosen, the authors' network gets theirs, and a very steep one the solver that needs no σ."""
    if solver is None and penalty is None:
        if (loaded := model_for(Settings(model=model))).from_authors:
            return {"solver": "algorithm1", "penalty": "paper"}
        if loaded.lipschitz > STEEP:
            return {"solver": "certified"}
    return {name: value for name, value in (("solver", solver), ("penalty", penalty)) if value is not None}


def working_noise(settings: Settings, noise: float) -> float:
    return max(noise / settings.strength, LEAST_NOISE)


def choose_parameters(settings: Settings, model: Model, noise: float) -> Parameters:
    rho = SOLVERS[settings.solver].rho
    if rho is None:
        default = model.rho if model.rho < 1 else 0.95  # only one solver reaches 1
        rho = default if settings.sigma is None else 1 / (settings.sigma + 1)
    level = working_noise(settings, noise)
    weight = model.scaling.weight_at(level) if settings.mu is None else settings.mu * rho
    return Parameters(noise, model.scaling.scale_at(level), weight, rho)


def iteration_limit(settings: Settings, model: Model) -> int:
    return settings.max_iterations or max(SOLVERS[settings.solver].limit, model.least_limit)


def for_photos(settings: Settings, exact: bool = False) -> Settings:
    """A photo's default model is the one for cameras, unless its kernel fits exactly or the solver has its own."""
    if exact or settings.model != "default" or SOLVERS[settings.solver].model:
        return settings
    return replace(settings, model=str(shipped_path(CAMERA_MODEL)))


def for_other_operators(settings: Settings) -> Settings:
    if settings.model != "default" or SOLVERS[settings.solver].model:
        return settings
    return replace(settings, model=str(shipped_path(GENERAL_MODEL)))
