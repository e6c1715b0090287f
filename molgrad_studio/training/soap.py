"""SOAP (Vyas et al. 2024): Adam in the eigenbasis of each weight matrix's gradient covariance."""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

REFRESH_STEPS = 20
MOMENTUM, DECAY = 0.95, 0.99


class Soap(torch.optim.Optimizer):
    """Groups without "matrix" set get plain Adam."""

    def __init__(self, groups: Iterable[dict[str, Any]]) -> None:
        super().__init__(groups, {"lr": 0.0, "matrix": False})

    def step(self, closure: None = None) -> None:  # type: ignore[override]
        with torch.no_grad():
            for group in self.param_groups:
                for weight in group["params"]:
                    gradient = weight.grad.flatten(1) if group["matrix"] else weight.grad
                    direction = _direction(self.state[weight], gradient, group["matrix"])
                    weight.sub_(direction.reshape(weight.shape), alpha=group["lr"])


def _direction(state: dict[str, Tensor], gradient: Tensor, matrix: bool) -> Tensor:
    if not state:
        state |= {"step": torch.zeros(()), "mean": torch.zeros_like(gradient), "square": torch.zeros_like(gradient)}
    step = int(state["step"].add_(1))
    mean = state["mean"].lerp_(gradient, 1 - MOMENTUM)
    if matrix:
        _track_bases(state, gradient, step)
        gradient, mean = (state["left"].T @ part @ state["right"] for part in (gradient, mean))
    square = state["square"].lerp_(gradient.square(), 1 - DECAY)
    direction = mean / (1 - MOMENTUM**step) / ((square / (1 - DECAY**step)).sqrt() + 1e-8)
    return state["left"] @ direction @ state["right"].T if matrix else direction


def _track_bases(state: dict[str, Tensor], gradient: Tensor, step: int) -> None:
    for axis, (side, covariance) in enumerate((("left", gradient @ gradient.T), ("right", gradient.T @ gradient))):
        if step == 1:
            state[f"{side}_covariance"] = covariance
            state[side] = torch.linalg.eigh(covariance.cpu().double())[1].flip(1).to(gradient).contiguous()
        average = state[f"{side}_covariance"].lerp_(covariance, 1 - DECAY)
        if step % REFRESH_STEPS == 0:  # one step of the power method, strongest direction first
            turned = average @ state[side]
            order = (turned * state[side]).sum(0).argsort(descending=True)
            state["square"] = state["square"].index_select(axis, order)
            state[side] = torch.linalg.qr(turned[:, order].cpu())[0].to(gradient).contiguous()
