"""The paper's Section V-B: what one training step costs, at equal depth and width."""

import itertools
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from molgrad_studio.errors import SettingsError
from molgrad_studio.priors.denoiser import Denoiser
from molgrad_studio.priors.model import NoiseScaling, PlainModel
from molgrad_studio.priors.networks.layered import LayeredNetwork
from molgrad_studio.runtime.devices import CPU
from molgrad_studio.runtime.jobs import Job, Progress, as_part
from molgrad_studio.storage.tables import write_csv
from molgrad_studio.studies import output
from molgrad_studio.studies.paper import denoisers
from molgrad_studio.training.trainable import TrainableModel
from molgrad_studio.workbench.rival import Rival

METHODS = {"baseline": "Baseline", "mmo": "MMO", "prox-gs": "Prox-GS", "molgrad": "MoL-Grad"}
NOISE = 0.05


def run_training_cost(
    folder: Path,
    side: int,
    layers: int,
    width: int,
    iterations: int,
    repeats: int,
    overwrite: bool,
    device: torch.device,
) -> Job[str]:
    if layers % 2 or side < 32:
        raise SettingsError("The layers must be even, because ours come in tied pairs, and the side at least 32.")
    output.open_folder(folder, [f"training-cost{end}" for end in (".csv", "-sweeps.csv", ".png", ".md")], overwrite)
    sweeps = {
        "layers": [(side // 2, count) for count in range(2, layers + 1, 2)],
        "pixels": [(side // share, max(2, layers // 4 * 2)) for share in (8, 4, 2, 1)],
    }
    cases = [("table", side, layers)] + [(name, *case) for name, sweep in sweeps.items() for case in sweep]
    rows: list[dict[str, Any]] = []
    baseline = 1.0
    for index, (sweep, own_side, depth) in enumerate(cases):
        for kind, name in METHODS.items():
            job = _time_step(kind, own_side, depth, width, iterations, repeats, device)
            times = yield from as_part(job, index / len(cases), index / len(cases))
            baseline = times["total_ms"] if kind == "baseline" else baseline
            rows.append(
                {
                    "sweep": sweep,
                    "side": own_side,
                    "layers": depth,
                    "method": name,
                    **times,
                    "relative": times["total_ms"] / baseline,
                }
            )
    table = [{name: value for name, value in row.items() if name != "sweep"} for row in rows[: len(METHODS)]]
    write_csv(folder / "training-cost.csv", [row | {"width": width, "power_iterations": iterations} for row in table])
    write_csv(folder / "training-cost-sweeps.csv", rows[len(METHODS) :])
    with output.figure(folder / "training-cost.png", 1, 2, (9, 3.8)) as (both,):
        for axes, sweep, across in zip(both, sweeps, ("layers", "side"), strict=True):
            for name in list(METHODS.values())[1:]:
                points = [
                    (row[across], row["relative"]) for row in rows if (row["sweep"], row["method"]) == (sweep, name)
                ]
                axes.semilogy(*zip(*points, strict=True), "o-", label=name)
            axes.set(xlabel=across, ylabel="Time relative to the baseline")
            axes.legend()
    total = {row["method"]: row["total_ms"] for row in table}
    budget = f"One image, width {width}, {iterations} power iterations, "
    budget += f"median of {repeats} steps on {f'{torch.get_num_threads()} threads' if device == CPU else device}."
    verdict = " ".join(
        f"{name} takes {total[name] / total['MoL-Grad']:.1f} times as long as MoL-Grad." for name in ("MMO", "Prox-GS")
    )
    return output.write_report(folder / "training-cost.md", "# Training cost", budget, output.markdown(table), verdict)


def _parts(
    kind: str, layers: int, width: int, iterations: int
) -> tuple[nn.Module, Callable[[Tensor], Tensor], Callable[[Tensor], Tensor]]:
    """Its weights, its denoiser, and its penalty."""
    if kind == "molgrad":
        trainable = TrainableModel(
            PlainModel(LayeredNetwork([("conv", 3, width)] * (layers // 2)), NoiseScaling(), 2.0), by_construction=False
        )
        return trainable.network, Denoiser(trainable.network, torch.tensor(NOISE)), lambda x: trainable.barrier()
    rival = Rival(kind, 3, width, layers)
    if kind == "baseline":
        return rival, lambda x: rival(x, NOISE), lambda x: x.new_zeros(())
    return rival, lambda x: rival(x, NOISE), lambda x: denoisers.penalty(rival, x, NOISE, iterations)


def _time_step(
    kind: str, side: int, layers: int, width: int, iterations: int, repeats: int, device: torch.device
) -> Job[dict[str, float]]:
    module, denoise, penalty = _parts(kind, layers, width, iterations)
    optimiser = torch.optim.Adam(module.to(device).parameters(), 1e-4)
    sharp = torch.rand(1, 3, side, side).to(device)
    noisy, laps = sharp + NOISE * torch.randn_like(sharp), []
    for _ in range(repeats + 1):  # the first warms up
        yield Progress(f"Timing {METHODS[kind]}", 0)
        optimiser.zero_grad()
        clock = [_when_idle(device)]
        denoised = denoise(noisy)
        clock.append(_when_idle(device))
        loss = F.mse_loss(denoised, sharp) + penalty(noisy)
        clock.append(_when_idle(device))
        loss.backward()
        optimiser.step()
        laps.append([1000 * (end - start) for start, end in itertools.pairwise([*clock, _when_idle(device)])])
    medians = [statistics.median(part) for part in zip(*laps[1:], strict=True)]
    return dict(zip(("forward_ms", "loss_ms", "backward_ms", "total_ms"), [*medians, sum(medians)], strict=True))


def _when_idle(device: torch.device) -> float:
    """The time. A GPU works behind its caller, so this waits for it."""
    torch.zeros(1, device=device).cpu()
    return time.perf_counter()
