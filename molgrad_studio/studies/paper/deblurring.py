"""The paper's Section V-C: deblurring against TV, MMO and Prox-GS, all trained and tuned alike."""

import itertools
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np
import torch
from torch import Tensor

from molgrad_studio.errors import KernelError, PhotoError
from molgrad_studio.imaging.folders import list_files
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.imaging.read import is_photo, read_photo
from molgrad_studio.numerics.fourier import filtered, kernel_otf
from molgrad_studio.numerics.tensors import shape_of, to_pixels, to_tensor
from molgrad_studio.priors.conditions import preset_sigmas
from molgrad_studio.priors.model import Model
from molgrad_studio.psf.kernel_files import KERNEL_SUFFIXES, read_kernel
from molgrad_studio.runtime.devices import CPU
from molgrad_studio.runtime.jobs import Job, Progress, as_part
from molgrad_studio.solver.problem.posing import Weighting
from molgrad_studio.storage.atomic import make_folder
from molgrad_studio.storage.leftovers import scratch_folder
from molgrad_studio.storage.tables import read_csv, write_csv
from molgrad_studio.studies import output
from molgrad_studio.studies.paper import denoisers
from molgrad_studio.training.config import TrainingConfig
from molgrad_studio.training.data.photos import hold_apart, store_photos
from molgrad_studio.training.data.samples import Batch, make_batch
from molgrad_studio.training.losses import Unrolled, patch_loss
from molgrad_studio.workbench import baselines
from molgrad_studio.workbench.rival import TrainedRival, restore_with, save_rival

Method: TypeAlias = Callable[
    [Tensor, Tensor, float, float], Iterator[Tensor]
]  # y, K, the prior's level, the data's weight
NOISES = (0.01, 0.03)
KINDS = ("mmo", "prox-gs", "energy")
OUTPUTS = [f"deblurring{end}" for end in ("-weights", ".csv", "-runs.csv", ".png", ".md")]
PATCH, BATCH, SETTLED = 40, 8, 4e-5
TUNING_PATCHES = 20  # with fewer, the search ends far from what suits other photos


def run_deblurring(
    folder: Path,
    images: Path,
    kernels: Path,
    photos: Path,
    steps: int,
    count: int | None,
    side: int,
    limit: int,
    device: torch.device,
) -> Job[str]:
    truths = {
        path.name: _centre(path, side).to(device) for path in [p for p in list_files(images) if is_photo(p)][:count]
    }
    blurs = {path.name: read_kernel(path) for path in list_files(kernels) if path.suffix.lower() in KERNEL_SUFFIXES}
    if not truths or not blurs:
        raise (KernelError if truths else PhotoError)(
            f"There are no {'kernels' if truths else 'photos'} in {kernels if truths else images}."
        )
    names = {"images": list(truths), "kernels": list(blurs), "photos": [p.name for p in list_files(photos, True)]}
    output.resume_in(folder, "deblurring", OUTPUTS, {"steps": steps, "side": side, "iterations": limit} | names)
    trained, methods, tuned = yield from as_part(_prepare(folder, photos, steps, limit, device), 0, 0.7)
    runs = read_csv(folder / "deblurring-runs.csv")
    cases = list(itertools.product(NOISES, blurs, truths))
    for index, (noise, kernel, image) in list(enumerate(cases))[len(runs) // len(methods) :]:
        truth = truths[image]
        otf = kernel_otf(blurs[kernel], shape_of(truth), truth)
        grain = torch.randn(truth.shape, generator=torch.Generator().manual_seed(index)).to(device)
        observed, results = (filtered(truth, otf) + noise * grain).clamp(0, 1), {}
        for name, method in methods.items():
            yield Progress("Deblurring", 0.7 + 0.3 * index / len(cases))
            results[name] = _solve(method(observed, otf, *tuned[f"{name} {noise}"]), limit)
            runs.append(
                {
                    "noise": str(noise),
                    "kernel": kernel,
                    "image": image,
                    "method": name,
                    "psnr": str(psnr(to_pixels(results[name]), to_pixels(truth))),
                }
            )
        if index == len(cases) - 1:
            shown = {"True": truth, "Blurred": observed} | results
            output.draw_images(folder / "deblurring.png", {name: to_pixels(x) for name, x in shown.items()})
        write_csv(folder / "deblurring-runs.csv", runs)
    scores = np.reshape([float(run["psnr"]) for run in runs], (len(NOISES), len(blurs), len(truths), -1)).mean(2)
    taken = ["noise", "method", "average", *(Path(name).stem for name in blurs)]
    columns = [Path(name).stem if taken.count(Path(name).stem) == 1 else name for name in blurs]
    table = [
        {"noise": str(noise), "method": name, **dict(zip(columns, means.tolist(), strict=True))}
        | {"average": float(means.mean())}
        for noise, by_kernel in zip(NOISES, scores, strict=True)
        for name, means in zip(methods, by_kernel.T, strict=True)
    ]
    write_csv(folder / "deblurring.csv", table)
    budget = (
        f"{len(truths)} images, centre crops of {side} px, every kernel, periodic borders. "
        f"Each network learned to denoise in {steps} steps of {BATCH} patches of {PATCH} px. "
        "Every method's two parameters were tuned on photos held apart from training. "
        f"A run ends when its r.m.s. step is below {SETTLED}, or after {limit} iterations."
    )
    norms = [asdict(denoisers.table_row(kind, denoiser)) for kind, denoiser in trained.items()]
    return output.write_report(
        folder / "deblurring.md", "# Deblurring", budget, output.markdown(table), output.markdown(norms)
    )


def _prepare(
    folder: Path, source: Path, steps: int, limit: int, device: torch.device
) -> Job[tuple[dict[str, denoisers.TrainedDenoiser], dict[str, Method], dict[str, tuple[float, float]]]]:
    make_folder(weights := folder / "deblurring-weights")
    config, trained = TrainingConfig("", ""), {}
    with scratch_folder() as cache:
        photos, held = hold_apart((yield from as_part(store_photos(source, Path(cache), 64), 0, 0)))

        def batches(step: int) -> tuple[Tensor, Tensor, Tensor]:
            batch = make_batch(photos, config, range(step * BATCH, (step + 1) * BATCH), PATCH, False, CPU)
            noise = batch.noise / 2.5  # from 0.012 to 0.06, the levels that the solvers ask for
            return batch.sharp, torch.lerp(batch.sharp, batch.observed, 1 / 2.5), noise

        for index, kind in enumerate(KINDS):
            trained[kind] = yield from as_part(
                denoisers.trained(kind, batches, steps, weights, device), index / 4, (index + 1) / 4
            )
        trials = {
            n: make_batch(held, replace(config, noise=n), range(TUNING_PATCHES), 48, True, device) for n in NOISES
        }
    methods, path = _methods(trained), weights / "tuned.json"
    tuned = output.TUNED.read(path) if path.exists() else {}
    for (name, method), noise in itertools.product(methods.items(), NOISES):
        if f"{name} {noise}" not in tuned:
            start = {"TV": (1.1 * noise**1.5, 1.0), "MMO": (noise, 1.95)}.get(name, (0.2 * noise**0.5, 0.17 / noise))
            tuned[f"{name} {noise}"] = yield from as_part(
                _tune(method, trials[noise], start, limit, name in ("TV", "MMO")), 0.75, 1
            )
            output.TUNED.write(path, tuned)
    for kind, denoiser in trained.items():
        if isinstance(denoiser, TrainedRival):
            rows = [(noise, *tuned[f"{denoisers.name_of(kind)} {noise}"]) for noise in NOISES]
            save_rival(replace(denoiser, tuned=rows), weights / f"{kind}.safetensors")
    return trained, methods, tuned


def _methods(trained: dict[str, denoisers.TrainedDenoiser]) -> dict[str, Method]:
    methods: dict[str, Method] = {"TV": lambda y, otf, level, _: baselines.total_variation(y, otf, level)}
    for kind, denoiser in trained.items():
        if isinstance(denoiser, TrainedRival):
            methods[denoisers.name_of(kind)] = partial(restore_with, denoiser.network)
        else:
            for preset, sigma in preset_sigmas(denoiser.lipschitz).items():
                methods[f"MoL-Grad ({preset} σ = {sigma:.2f})"] = partial(_ours, denoiser, sigma)
    return methods


def _ours(model: Model, sigma: float, observed: Tensor, otf: Tensor, level: float, weight: float) -> Iterator[Tensor]:
    """The paper's objective. The exact data step reaches Algorithm 1's minimiser sooner."""
    unrolled = Unrolled.of(model, observed, otf, Weighting(level, weight, 1 / (sigma + 1), "paper"))
    while True:
        yield unrolled.iterate(1).v


def _solve(iterates: Iterator[Tensor], limit: int) -> Tensor:
    return deque(baselines.until_settled(iterates, SETTLED, limit), maxlen=1)[0].nan_to_num().clamp(0, 1)


def _tune(
    method: Method, batch: Batch, start: tuple[float, float], limit: int, level_only: bool
) -> Job[tuple[float, float]]:
    """A compass search in the logarithms of the two parameters."""
    moves = [(1, 0), (-1, 0)] if level_only else [(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1)]
    losses: dict[tuple[int, int], float] = {}
    best = (0, 0)

    def values(at: tuple[int, int]) -> tuple[float, float]:
        return start[0] * 1.3 ** at[0], start[1] * 1.6 ** at[1]

    while untried := [
        at
        for at in [best, *((best[0] + a, best[1] + b) for a, b in moves)]
        if at not in losses and max(map(abs, at)) < 7
    ]:
        yield Progress("Tuning", 0)
        losses[untried[0]] = float(
            patch_loss(_solve(method(batch.observed, batch.otf, *values(untried[0])), limit), batch.sharp)
        )
        best = min(losses, key=losses.__getitem__)
    return values(best)


def _centre(path: Path, side: int) -> Tensor:
    image = to_tensor(read_photo(path).pixels).expand(-1, 3, -1, -1)
    rows, columns = (min(side, length) // 4 * 4 for length in shape_of(image))
    if min(rows, columns) < 16:
        raise PhotoError(f"The crop of {path} would be under 16 pixels a side.")
    top, left = (image.shape[-2] - rows) // 2, (image.shape[-1] - columns) // 2
    return image[..., top : top + rows, left : left + columns].clone()
