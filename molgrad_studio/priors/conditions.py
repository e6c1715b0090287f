"""The theorem's conditions: how far each is known to hold, and what a denoiser's Lipschitz constant allows."""

import math
from dataclasses import dataclass
from enum import Enum


class Standing(Enum):
    CONSTRUCTION = "holds by construction"
    PROVED = "proved"
    CHECKED = "checked"
    STATED = "rests on your bound"
    ESTIMATE = "rests on an estimate"
    VIOLATED = "violated"


@dataclass(frozen=True, slots=True)
class Condition:
    name: str
    standing: Standing
    numbers: str


_largest_seen: dict[str, float] = {}


def note_slope(sha256: str, slope: float) -> float:
    """The largest ‖Δv‖/‖Δz‖ that any run of this program has seen with these weights. L_D is at least that."""
    if sha256 and math.isfinite(slope):
        slope = _largest_seen[sha256] = max(slope, _largest_seen.get(sha256, 0.0))
    return slope


def sigma_bound(lipschitz: float) -> float:
    """β/(1 − β) with β = 1/L_D. A nonexpansive denoiser sets no bound."""
    return 1 / (lipschitz - 1) if lipschitz > 1 else math.inf


def preset_sigmas(lipschitz: float) -> dict[str, float]:
    """The paper's σ of 0.50 and 1.75, against its bound of 0.78, carried over to this denoiser's bound."""
    bound = min(sigma_bound(lipschitz), 100)
    return {"conservative": bound * 0.50 / 0.78, "relaxed": bound * 1.75 / 0.78}


def rounded_up(bound: float) -> str:
    """An upper bound that stays one when it is printed."""
    decimals = 6 if abs(bound - 1) < 0.01 else 3  # near 1 the bound on σ depends on the last digits
    return f"{math.ceil(10**decimals * bound) / 10**decimals:.{decimals}f}"
