"""The paper's Section V-C: deblurring against TV, MMO and Prox-GS, all trained and tuned alike."""

import itertools
import math
import time
from dataclasses import asdict, astuple, dataclass, replace
from pathlib import Path
from statistics import fmean
from typing import Any, TypeAlias

import torch
from torch import Tensor

from molgrad_studio.errors import KernelError, PhotoError
from molgrad_studio.imaging.folders import list_files
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.imaging.read import is_photo, read_photo
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.fourier import filtered, kernel_otf
from molgrad_studio.numerics.tensors import shape_of, to_pixels, to_tensor
from molgrad_studio.priors.model import REFERENCE_NOISE, Model
from molgrad_studio.priors.model_file import load_model, save_model
from molgrad_studio.priors.networks.paper import PaperNetwork
from molgrad_studio.psf.kernel_files import READABLE_SUFFIXES, read_kernel
from molgrad_studio.runtime.jobs import Job, Progress, as_part
from molgrad_studio.storage.atomic import make_folder
from molgrad_studio.storage.leftovers import scratch_folder
from molgrad_studio.storage.tables import read_csv, write_csv
from molgrad_studio.studies import output
from molgrad_studio.studies.paper import denoisers, methods
from molgrad_studio.studies.paper.descent import Budget
from molgrad_studio.studies.paper.patches import Patches
from molgrad_studio.training.config import TrainingConfig
from molgrad_studio.training.data.photos import StoredPhoto, hold_apart, store_photos
from molgrad_studio.training.data.samples import Batch, make_batch
from molgrad_studio.workbench.rival import TrainedRival, save_rival

Trained: TypeAlias = dict[str, denoisers.TrainedDenoiser]
Tuned: TypeAlias = dict[str, tuple[float, float]]  # by the method's name and the noise
NOISES = (0.01, 0.03)
KINDS = ("paper", "mmo", "prox-gs")
OUTPUTS = [f"deblurring{end}" for end in ("-weights", ".csv", "-runs.csv", ".png", ".md")]
TUNING_PATCHES, TUNING_SIDE = 16, 48  # with fewer, the search ends far from what suits other photos


@dataclass(frozen=True, slots=True)
class Test:
    images: Path
    kernels: Path
    count: int | None  # of the images
    kernels_each: int | None  # None: every image meets every kernel
    side: int
    limit: int  # on the iterations


def run_deblurring(
    folder: Path, photos: Path, budget: Budget, sizes: denoisers.Sizes, test: Test, device: torch.device
) -> Job[str]:
    paths = [path for path in list_files(test.images) if is_photo(path)][: test.count]
    truths = {path.name: _centre(path, test.side).to(device) for path in paths}
    blurs = {p.name: read_kernel(p) for p in list_files(test.kernels) if p.suffix.lower() in READABLE_SUFFIXES}
    if not truths:
        raise PhotoError(f"There are no photos in {test.images}.")
    if not blurs:
        raise KernelError(f"There are no kernels in {test.kernels}.")
    each = min(test.kernels_each or len(blurs), len(blurs))
    names = {"images": list(truths), "kernels": list(blurs), "photos": [p.name for p in list_files(photos, True)]}
    settings = {"training": [str(budget), *map(str, astuple(sizes))], "side": test.side, "iterations": test.limit}
    output.resume_in(folder, "deblurring", OUTPUTS, settings | names | {"kernels_each": each})
    trained, tuned = yield from as_part(
        _prepare(folder, photos, budget, sizes, list(blurs.values()), test.limit, device), 0, 0.7
    )
    contenders, runs = methods.contenders(trained), read_csv(folder / "deblurring-runs.csv")
    pairs = [(image, list(blurs)[(i * each + k) % len(blurs)]) for i, image in enumerate(truths) for k in range(each)]
    cases = list(itertools.product(NOISES, pairs))
    for index, (noise, (image, kernel)) in list(enumerate(cases))[len(runs) // len(contenders) :]:
        truth = truths[image]
        otf = kernel_otf(blurs[kernel], shape_of(truth), truth)
        grain = torch.randn(truth.shape, generator=torch.Generator().manual_seed(index)).to(device)
        shown = {"True": truth, "Blurred": (filtered(truth, otf) + noise * grain).clamp(0, 1)}
        for name, contender in contenders.items():
            yield Progress("Deblurring", 0.7 + 0.3 * index / len(cases))
            began = time.perf_counter()
            shown[name], iterations = contender.solve(shown["Blurred"], otf, tuned[f"{name} {noise}"], test.limit)
            score, seconds = psnr(to_pixels(shown[name]), to_pixels(truth)), time.perf_counter() - began
            run = {"noise": noise, "kernel": kernel, "image": image, "method": name, "psnr": score}
            runs.append({key: str(v) for key, v in (run | {"iterations": iterations, "seconds": seconds}).items()})
        if index == len(cases) - 1:
            output.draw_images(folder / "deblurring.png", {name: to_pixels(x) for name, x in shown.items()})
        write_csv(folder / "deblurring-runs.csv", runs)
    write_csv(folder / "deblurring.csv", table := _table(runs))
    method = (
        f"{len(truths)} images, centre crops of {test.side} px, {each} of the kernels each, periodic borders. "
        f"Each network learned to denoise in {budget}, on {sizes.batch} patches of {sizes.patch} px a step. "
        "Every method was tuned by the same search, with these kernels, on photos held apart from training. "
        f"A run ends when its r.m.s. step is below {methods.SETTLED}, or after {test.limit} iterations."
    )
    norms = [asdict(denoisers.table_row(kind, denoiser)) for kind, denoiser in trained.items()]
    tables = output.markdown(table), output.markdown(norms)
    return output.write_report(folder / "deblurring.md", "# Deblurring", method, *tables)


def _prepare(
    folder: Path,
    source: Path,
    budget: Budget,
    sizes: denoisers.Sizes,
    kernels: list[Array],
    limit: int,
    device: torch.device,
) -> Job[tuple[Trained, Tuned]]:
    make_folder(weights := folder / "deblurring-weights")
    trained: Trained = {}
    with scratch_folder() as cache:
        photos, held = hold_apart((yield from as_part(store_photos(source, Path(cache), max(64, sizes.patch)), 0, 0)))
        for index, kind in enumerate(KINDS):
            patches, path = Patches(photos, kind, sizes.patch, sizes.batch), weights / f"{kind}.safetensors"
            training = denoisers.trained(kind, patches, budget, sizes, path, device)
            trained[kind] = denoiser = yield from as_part(training, index / 4, (index + 1) / 4)
            if isinstance(denoiser, Model) and denoiser.witness is None:
                save_model((yield from as_part(load_model(path).labelled(4), (index + 1) / 4, (index + 1) / 4)), path)
                trained[kind] = load_model(path).on(device)
        trials = {noise: _trial(held, kernels, noise, device) for noise in NOISES}
    path = weights / "tuned.json"
    tuned = output.TUNED.read(path) if path.exists() else {}
    for (name, contender), noise in itertools.product(methods.contenders(trained).items(), NOISES):
        if f"{name} {noise}" not in tuned:
            tuned[f"{name} {noise}"] = yield from as_part(methods.tune(contender, trials[noise], noise, limit), 0.75, 1)
            output.TUNED.write(path, tuned)
    for kind, denoiser in trained.items():
        _save_with_tuning(kind, denoiser, tuned, weights / f"{kind}.safetensors")
    return trained, tuned


def _trial(photos: list[StoredPhoto], kernels: list[Array], noise: float, device: torch.device) -> Batch:
    """Patches of other photos under the test's own kernels, since the paper too suits its parameters to those."""
    config = TrainingConfig("", "", noise=noise)
    batch = make_batch(photos, config, range(TUNING_PATCHES), TUNING_SIDE, True, device)
    sharp, in_turn = batch.sharp, itertools.islice(itertools.cycle(kernels), TUNING_PATCHES)
    otf = torch.stack([kernel_otf(kernel, shape_of(sharp), sharp)[None] for kernel in in_turn])
    grain = torch.randn(sharp.shape, generator=torch.Generator().manual_seed(0)).to(device)
    return replace(batch, observed=(filtered(sharp, otf) + noise * grain).clamp(0, 1), otf=otf)


def _save_with_tuning(kind: str, denoiser: denoisers.TrainedDenoiser, tuned: Tuned, path: Path) -> None:
    """So that the Research tab runs it as the study did."""
    if isinstance(denoiser, TrainedRival):
        save_rival(replace(denoiser, tuned=[(n, *tuned[f"{denoisers.name_of(kind)} {n}"]) for n in NOISES]), path)
        return
    low, high = (tuned[f"{methods.PROVED} {noise}"][1] for noise in NOISES)
    power = math.log(high / low) / math.log(NOISES[1] / NOISES[0])
    scaling = replace(
        denoiser.scaling, weight=low * (REFERENCE_NOISE / NOISES[0]) ** power, weight_power=power, rho=1.0
    )
    save_model(replace(denoiser, scaling=scaling), path)


def _table(runs: list[dict[str, str]]) -> list[dict[str, Any]]:
    """A row for each noise and method, with a column of PSNR for each kernel."""
    table = []
    for noise, method in dict.fromkeys((run["noise"], run["method"]) for run in runs):
        own = [run for run in runs if (run["noise"], run["method"]) == (noise, method)]
        row: dict[str, Any] = {"noise": noise, "method": method}
        for kernel in sorted({run["kernel"] for run in own}):
            row[kernel] = fmean(float(run["psnr"]) for run in own if run["kernel"] == kernel)
        for column, name in (("average", "psnr"), ("iterations", "iterations"), ("seconds", "seconds")):
            row[column] = fmean(float(run[name]) for run in own)
        table.append(row)
    return table


def _centre(path: Path, side: int) -> Tensor:
    image, stride = to_tensor(read_photo(path).pixels).expand(-1, 3, -1, -1), PaperNetwork.stride
    rows, columns = (min(side, length) // stride * stride for length in shape_of(image))
    if min(rows, columns) < 16:
        raise PhotoError(f"The crop of {path} would be under 16 pixels a side.")
    top, left = (image.shape[-2] - rows) // 2, (image.shape[-1] - columns) // 2
    return image[..., top : top + rows, left : left + columns].clone()
