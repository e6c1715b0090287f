"""SOAP (Vyas et al. 2024): Adam in the eigenbasis of each weight matrix's gradient covariance."""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

REFRESH_STEPS, LATE_REFRESH_STEPS, LATE = 20, 100, 1000
MOMENTUM, DECAY = 0.95, 0.99
SIDES = ("left", "right")


class Soap(torch.optim.Optimizer):
    """Each group has a "rate", and gets plain Adam unless "matrix" is set. Call `prepare` before each step.

    After the first, a step reads nothing back from the device and changes its state in place, so it can be replayed.
    """

    def __init__(self, groups: Iterable[dict[str, Any]]) -> None:
        super().__init__(groups, {"rate": 0.0, "matrix": False})
        self._scalars = self.param_groups[0]["params"][0].detach().new_zeros(2)

    def prepare(self, done: int, factor: float) -> None:
        """For the step after `done` others, at `factor` times the rates."""
        count = done + 1
        self._scalars.copy_(torch.tensor([factor / (1 - MOMENTUM**count), 1 / (1 - DECAY**count)]))
        if done % (REFRESH_STEPS if done < LATE else LATE_REFRESH_STEPS) == 0:
            for state in self.state.values():
                if "left" in state:
                    _refresh_bases(state)

    def step(self, closure: None = None) -> None:  # type: ignore[override]
        factor, correction = self._scalars
        with torch.no_grad():
            for group in self.param_groups:
                for weight in group["params"]:
                    gradient = weight.grad.flatten(1) if group["matrix"] else weight.grad
                    direction = _direction(self.state[weight], gradient, group["matrix"], correction)
                    weight.addcmul_(direction.reshape(weight.shape), factor, value=-group["rate"])


def _direction(state: dict[str, Tensor], gradient: Tensor, matrix: bool, correction: Tensor) -> Tensor:
    if not state:
        # torch's loader wants a "step", though `prepare` is told the count.
        state |= {"step": torch.zeros(()), "mean": torch.zeros_like(gradient), "square": torch.zeros_like(gradient)}
    mean = state["mean"].lerp_(gradient, 1 - MOMENTUM)
    if matrix:
        _track_covariances(state, gradient)
        gradient, mean = (state["left"].T @ part @ state["right"] for part in (gradient, mean))
    square = state["square"].lerp_(gradient.square(), 1 - DECAY)
    direction = mean / (square * correction).sqrt_().add_(1e-8)
    return state["left"] @ direction @ state["right"].T if matrix else direction


def _track_covariances(state: dict[str, Tensor], gradient: Tensor) -> None:
    for side, covariance in zip(SIDES, (gradient @ gradient.T, gradient.T @ gradient), strict=True):
        if side not in state:
            state[f"{side}_covariance"] = covariance
            state[side] = torch.linalg.eigh(covariance.cpu().double())[1].flip(1).to(gradient).contiguous()
        state[f"{side}_covariance"].lerp_(covariance, 1 - DECAY)


def _refresh_bases(state: dict[str, Tensor]) -> None:
    """One step of the power method, strongest direction first."""
    for axis, side in enumerate(SIDES):
        turned = state[f"{side}_covariance"] @ state[side]
        order = (turned * state[side]).sum(0).argsort(descending=True)
        state["square"].copy_(state["square"].index_select(axis, order))
        turned = turned[:, order] / turned.abs().max().clamp(min=1e-30)
        state[side].copy_(torch.linalg.qr(turned.cpu() if turned.is_mps else turned)[0])
