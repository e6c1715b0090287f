"""The methods of the deblurring study, and the one search that tunes them all."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from torch import Tensor

from molgrad_studio.operators.convolution import Convolution
from molgrad_studio.priors.conditions import preset_sigmas
from molgrad_studio.priors.model import Model
from molgrad_studio.runtime.jobs import Job, Progress, finish
from molgrad_studio.solver.algorithms.certified import Certified
from molgrad_studio.solver.problem.posing import Weighting, pose
from molgrad_studio.studies.paper import denoisers
from molgrad_studio.training.data.samples import Batch
from molgrad_studio.training.losses import Unrolled, patch_loss
from molgrad_studio.workbench import baselines
from molgrad_studio.workbench.rival import TrainedRival, restore_with

SETTLED = 4e-5
PROVED = "MoL-Grad, proved (σ = 0)"
LEVEL_STEP, WEIGHT_STEP, MOST_STEPS = 1.3, 1.5, 6
_LEVEL, _WEIGHT = [(1, 0), (-1, 0)], [(0, 1), (0, -1)]


@dataclass(frozen=True, slots=True)
class Contender:
    iterates: Callable[
        [Tensor, Tensor, float, float], Iterator[Tensor]
    ]  # of y, K, the prior's level, the data's weight
    first_guess: Callable[[float], tuple[float, float]]  # at those two, for a noise
    moves: list[tuple[int, int]]  # by which the search may change them

    def solve(self, observed: Tensor, otf: Tensor, parameters: tuple[float, float], limit: int) -> tuple[Tensor, int]:
        """The image, and the number of iterations."""
        count = 0
        for image in baselines.until_settled(self.iterates(observed, otf, *parameters), SETTLED, limit):  # noqa: B007
            count += 1
        return image.nan_to_num().clamp(0, 1), count


def contenders(trained: dict[str, denoisers.TrainedDenoiser]) -> dict[str, Contender]:
    tv = Contender(
        lambda y, otf, level, _: baselines.total_variation(y, otf, level), lambda n: (1.1 * n**1.5, 1), _LEVEL
    )
    found = {"TV": tv}
    for kind, denoiser in trained.items():
        if not isinstance(denoiser, TrainedRival):
            found |= _ours(denoiser)
        elif kind == "mmo":
            found["MMO"] = Contender(partial(restore_with, denoiser.network), lambda n: (n, 1.95), _LEVEL)
        else:
            moves = [*_LEVEL, *_WEIGHT, (1, 1), (-1, -1)]
            iterates = partial(restore_with, denoiser.network)
            found[denoisers.name_of(kind)] = Contender(iterates, lambda n: (0.2 * n**0.5, 0.17 / n), moves)
    return found


def tune(contender: Contender, batch: Batch, noise: float, limit: int) -> Job[tuple[float, float]]:
    """A compass search in the logarithms of the two parameters."""
    level, weight = contender.first_guess(noise)
    losses: dict[tuple[int, int], float] = {}
    best = (0, 0)

    def values(at: tuple[int, int]) -> tuple[float, float]:
        return level * LEVEL_STEP ** at[0], weight * WEIGHT_STEP ** at[1]

    while untried := [
        at
        for at in [best, *((best[0] + a, best[1] + b) for a, b in contender.moves)]
        if at not in losses and max(map(abs, at)) <= MOST_STEPS
    ]:
        yield Progress("Tuning", 0)
        restored, _ = contender.solve(batch.observed, batch.otf, values(untried[0]), limit)
        losses[untried[0]] = float(patch_loss(restored, batch.sharp))
        best = min(losses, key=losses.__getitem__)
    return values(best)


def _ours(model: Model) -> dict[str, Contender]:
    """The paper takes L̂_D from noisy photos, and its two σ from that. Only σ = 0 needs no estimate at all.

    As in the paper, the network stays at its own level, and only μ is tuned.
    """

    def first_guess(noise: float) -> tuple[float, float]:
        return 1.0, model.scaling.weight_at(noise)

    found = {PROVED: Contender(partial(_certified, model), first_guess, _WEIGHT)}
    for name, sigma in preset_sigmas(model.usual_slope).items():
        found[f"MoL-Grad, the paper's {name} σ"] = Contender(partial(_as_published, model, sigma), first_guess, _WEIGHT)
    return found


def _certified(model: Model, y: Tensor, otf: Tensor, scale: float, weight: float) -> Iterator[Tensor]:
    problem = finish(pose(model, y, Convolution(otf), Weighting(scale, weight, 1.0), "none")).problem
    algorithm = Certified(problem, 1 / model.usual_slope)
    while True:
        yield finish(algorithm.step(problem.prior.denoise)).v


def _as_published(model: Model, sigma: float, y: Tensor, otf: Tensor, scale: float, weight: float) -> Iterator[Tensor]:
    """The paper's objective. The exact data step reaches Algorithm 1's minimiser sooner."""
    unrolled = Unrolled.of(model, y, otf, Weighting(scale, weight, 1 / (sigma + 1), "paper"))
    while True:
        yield unrolled.iterate(1).v
