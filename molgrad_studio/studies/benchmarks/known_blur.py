"""Images x kernels x noise levels x methods, to a table and figures."""

import itertools
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from molgrad_studio.errors import PhotoError, SettingsError
from molgrad_studio.imaging.folders import list_files
from molgrad_studio.imaging.metrics import psnr, ssim
from molgrad_studio.imaging.read import is_photo, read_photo
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.operators.built_in import Blur
from molgrad_studio.psf.kernel_files import read_kernel
from molgrad_studio.runtime.jobs import Job, as_quiet_part
from molgrad_studio.storage.tables import write_csv
from molgrad_studio.studies import output
from molgrad_studio.studies.benchmarks.methods import restorer
from molgrad_studio.workbench.experiment import Degradation, Experiment, crop_for_scene, make_scene, with_noise

OPEN_MARGIN = 16  # pixels of scene beyond each border of the crop, or the kernel's reach if that is more


@dataclass(frozen=True, slots=True)
class Plan:
    images: Path
    kernels: Sequence[Path]  # folders, each of which gets its own columns
    noises: Sequence[float]
    methods: Sequence[str]
    task: Degradation
    side: int = 256
    count: int | None = None
    boundary: str = "periodic"
    every_pair: bool = False  # else image i meets only kernel i, modulo their number
    device: str = "auto"


def run_benchmark(folder: Path, plan: Plan, overwrite: bool) -> Job[str]:
    output.open_folder(folder, ["benchmark.csv", "benchmark.md", "benchmark.png", "examples.png"], overwrite)
    restorers = {spec: restorer(spec, plan.device) for spec in plan.methods}
    cases = list(_cases(plan))
    rows: list[dict[str, Any]] = []
    examples: dict[str, Array] = {}
    for index, (column, path, kernel_name, kernel, noise, seed) in enumerate(cases):
        scene = _scene(plan, path, kernel, noise, seed)
        assert scene.truth is not None
        for name, restore in restorers.items():
            began = time.perf_counter()
            outcome = yield from as_quiet_part(
                restore(scene), index / len(cases), index / len(cases), f"{column}: {path.name}"
            )
            seconds = time.perf_counter() - began
            scores = {"psnr": psnr(outcome.image, scene.truth), "ssim": ssim(outcome.image, scene.truth)}
            where = {"setting": column, "image": path.name, "kernel": kernel_name, "noise": noise, "method": name}
            rows.append(where | scores | {"iterations": outcome.iterations, "seconds": seconds, "proof": outcome.proof})
            if index == 0:
                examples |= {
                    "Truth": scene.truth,
                    "Observed": scene.observed,
                    f"{output.label(name)}\n{scores['psnr']:.2f} dB": outcome.image,
                }
        write_csv(folder / "benchmark.csv", rows)
    _draw(folder, rows, examples)
    note = f"Mean PSNR in dB over {len({row['image'] for row in rows})} images. benchmark.csv has every run."
    return output.write_report(folder / "benchmark.md", "# Benchmark", note, output.markdown(_table(rows)))


def _cases(plan: Plan) -> Iterator[tuple[str, Path, str, Array, float, int]]:
    images = [path for path in sorted(list_files(plan.images, recursive=False)) if is_photo(path)][: plan.count]
    if not images:
        raise PhotoError(f"There are no images in {plan.images}.")
    if bool(plan.kernels) != (plan.task.name == "deblur"):
        raise SettingsError("Deblurring needs --kernels, and the other tasks take none.")
    sets = {str(folder): _kernels(folder) for folder in plan.kernels} or {
        plan.task.name: [("", np.ones((1, 1), np.float32))]
    }
    short = len({Path(name).name for name in sets}) == len(sets)
    for (name, kernels), noise, (index, path) in itertools.product(sets.items(), plan.noises, enumerate(images)):
        for kernel_name, kernel in kernels if plan.every_pair else [kernels[index % len(kernels)]]:
            yield f"{Path(name).name if short else name}, {noise:g}", path, kernel_name, kernel, noise, index


def _kernels(folder: Path) -> list[tuple[str, Array]]:
    kernels = [(path.name, read_kernel(path)) for path in sorted(list_files(folder, recursive=False))]
    if not kernels:
        raise SettingsError(f"There are no kernels in {folder}.")
    return kernels


def _scene(plan: Plan, path: Path, kernel: Array, noise: float, seed: int) -> Experiment:
    pixels = read_photo(path).pixels
    if plan.boundary == "periodic" or plan.task.name != "deblur":
        return make_scene(crop_for_scene(pixels, plan.side), kernel, noise, seed, "periodic", True, plan.task)
    margin = max(OPEN_MARGIN, max(kernel.shape) // 2)
    source, keep = crop_for_scene(pixels, plan.side + 2 * margin), np.s_[margin:-margin, margin:-margin]
    observed = with_noise(Blur(kernel).forward(source)[keep], noise, seed)
    return replace(make_scene(observed, kernel, noise, seed, "open", False), simulated=True, truth=source[keep])


def _table(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    table = []
    for method in dict.fromkeys(row["method"] for row in rows):
        own = [row for row in rows if row["method"] == method]
        columns = dict.fromkeys(row["setting"] for row in own)
        means = {column: fmean(row["psnr"] for row in own if row["setting"] == column) for column in columns}
        proof = ", ".join(sorted({row["proof"] or "none" for row in own}))
        table.append(
            {
                "Method": method,
                **means,
                "Mean": fmean(means.values()),
                "Iterations": fmean(row["iterations"] for row in own),
                "Seconds": fmean(row["seconds"] for row in own),
                "Convergence": proof,
            }
        )
    return table


def _draw(folder: Path, rows: list[dict[str, Any]], examples: dict[str, Array]) -> None:
    table, columns = _table(rows), list(dict.fromkeys(row["setting"] for row in rows))
    with output.figure(folder / "benchmark.png", 1, 2, (10, 4)) as ((by_setting, by_time),):
        for line in table:
            by_setting.plot([line[column] for column in columns], "o-")
            by_time.semilogx(line["Seconds"], line["Mean"], "o")
        by_setting.set(xlabel="Kernels or task, and noise", ylabel="PSNR (dB)")
        by_time.set(xlabel="Seconds an image", ylabel="Mean PSNR (dB)")
        by_setting.set_xticks(range(len(columns)), [output.label(column) for column in columns])
        by_setting.legend(by_setting.lines, [output.label(line["Method"]) for line in table])
    output.draw_images(folder / "examples.png", examples)
