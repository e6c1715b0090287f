"""What a denoiser's Lipschitz constant allows."""

import math


def sigma_bound(lipschitz: float) -> float:
    """β/(1 − β) with β = 1/L_D. A nonexpansive denoiser sets no bound."""
    return 1 / (lipschitz - 1) if lipschitz > 1 else math.inf


def preset_sigmas(lipschitz: float) -> dict[str, float]:
    """The paper's σ of 0.50 and 1.75, against its bound of 0.78, carried over to this denoiser's bound."""
    bound = min(sigma_bound(lipschitz), 100)
    return {"conservative": bound * 0.50 / 0.78, "relaxed": bound * 1.75 / 0.78}
