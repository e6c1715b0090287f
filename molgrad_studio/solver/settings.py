"""How to solve. None always means: work it out."""

import numbers
import reprlib
from dataclasses import dataclass

from molgrad_studio.errors import SettingsError
from molgrad_studio.solver.algorithms.registry import SOLVERS

PENALTIES = ("tight", "paper")
BOUNDARIES = ("open", "periodic")
LIGHTS = ("auto", "linear", "stored")
FOCUSES = ("subject", "all")
SOLVER_SETTINGS = ("sigma", "tau", "gap")  # each solver takes only some of them
RANGES = {
    "strength": (0.1, 10.0),
    "noise": (0.0, 1.0),
    "mu": (1e-6, 1e9),
    "sigma": (1e-4, 1e4),
    "tau": (1e-12, 1e6),
    "gap": (0.0, 1e30),
}


@dataclass(frozen=True, slots=True)
class Settings:
    strength: float = 1.0  # the noise level is divided by it: more is sharper and grainier
    noise: float | None = None
    boundary: str = "open"
    solver: str = "exact"
    penalty: str = "tight"
    mu: float | None = None
    sigma: float | None = None
    tau: float | None = None
    iterations: int | None = None  # exactly this many
    max_iterations: int | None = None
    gap: float | None = None  # the certified solver stops below this duality gap
    model: str = "default"
    device: str = "auto"

    def __post_init__(self) -> None:
        for name, allowed in (("solver", tuple(SOLVERS)), ("penalty", PENALTIES), ("boundary", BOUNDARIES)):
            check_choice(name, getattr(self, name), allowed)
        for name, (least, most) in RANGES.items():
            if getattr(self, name) is not None or name == "strength":
                object.__setattr__(self, name, check_number(name, getattr(self, name), least, most))
        for name in ("iterations", "max_iterations"):
            if (value := getattr(self, name)) is not None:
                if check_number(name, value, 1, 1e9) % 1:
                    raise SettingsError(f"The setting {name} must be a whole number, not {value!r}.")
                object.__setattr__(self, name, int(value))
        for name in ("model", "device"):
            if not isinstance(getattr(self, name), str):
                raise SettingsError(f"The setting {name} must be a name, not {getattr(self, name)!r}.")
        for name in SOLVER_SETTINGS:
            if getattr(self, name) is not None and name not in SOLVERS[self.solver].takes:
                owners = " or ".join(solver for solver, entry in SOLVERS.items() if name in entry.takes)
                raise SettingsError(f"The setting {name} belongs to the solver {owners}, not to {self.solver}.")


def check_choice(name: str, value: object, allowed: tuple[str, ...]) -> None:
    if value not in allowed:
        raise SettingsError(f"The setting {name} must be one of {', '.join(allowed)}, not {value!r}.")


def check_number(name: str, value: object, least: float, most: float) -> float:
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if real and least <= value <= most:  # type: ignore[operator]
        return float(value)  # type: ignore[arg-type]
    raise SettingsError(f"The setting {name} must be a number from {least:g} to {most:g}, not {reprlib.repr(value)}.")
