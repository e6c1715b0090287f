"""The paper's smoothed ReLU: convex, nondecreasing, with a Lipschitz derivative."""

from torch import Tensor


def srelu_slope(x: Tensor, gamma: float = 1.0) -> Tensor:
    return (x / (2 * gamma) + 0.5).clamp(0, 1)


def srelu(x: Tensor, gamma: float = 1.0) -> Tensor:
    """0 below -gamma, x above gamma, and (x + gamma)² / (4 gamma) between."""
    slope = srelu_slope(x, gamma)
    return slope * (x + gamma * (1 - slope))


def huber(x: Tensor, knee: float) -> Tensor:
    """knee·(sReLU(x) + sReLU(-x)) - knee²/2 with gamma = knee, without that form's cancellation."""
    slope = x.clamp(-knee, knee)
    return slope * (x - slope / 2)
