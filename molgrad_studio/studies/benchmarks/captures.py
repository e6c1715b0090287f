"""Real captures with a sharp counterpart: through the array API, or file to file as a photographer would."""

import time
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from molgrad_studio.errors import PhotoError
from molgrad_studio.estimation.single_kernel import single_kernel
from molgrad_studio.imaging.folders import list_files
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.imaging.read import is_photo, read_photo
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.photo.edits import Edits
from molgrad_studio.photo.kernel_choice import AUTO, kernel_choice
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.psf.kernel_files import read_kernel
from molgrad_studio.runtime.jobs import Job, as_quiet_part
from molgrad_studio.shoot.export import Export, restore_file
from molgrad_studio.solver.settings import Settings
from molgrad_studio.solver.solve import solve_at_any_scale
from molgrad_studio.storage.tables import write_csv
from molgrad_studio.studies import output
from molgrad_studio.studies.benchmarks.registration import psnr_after_affine_fit, psnr_at_best_shift

HARM = 0.3  # dB


def run_captures(
    folder: Path,
    captures: Path,
    count: int | None,
    border: int,
    arrays: bool,
    blind: bool,
    focus: str,
    device: str,
    overwrite: bool,
) -> Job[str]:
    """NAME_blurred has its truth in NAME_sharp, or in that of the first part of NAME, and may have NAME_kernel.csv.

    A photo with no truth is taken to need nothing, and is scored against itself.
    """
    photos = [path for path in sorted(list_files(captures, recursive=False)) if is_photo(path)]
    truths = {path.stem.removesuffix("_sharp"): path for path in photos if path.stem.endswith("_sharp")}
    sources = [path for path in photos if not path.stem.endswith("_sharp")][:count]
    if not sources:
        raise PhotoError(f"There are no photos in {captures}.")
    names = [source.stem.removesuffix("_blurred") for source in sources]
    # a.jpg and a.png would otherwise share one result.
    results = [f"{n if names.count(n) == 1 else s.name}_restored.png" for n, s in zip(names, sources, strict=True)]
    output.open_folder(folder, ["captures.csv", "captures.md", *([] if arrays else results)], overwrite)
    score = psnr_at_best_shift if arrays else psnr_after_affine_fit
    rows: list[dict[str, Any]] = []
    for index, source in enumerate(sources):
        name, began = names[index], time.perf_counter()
        kernel_file = source.with_name(f"{name}_kernel.csv")
        kernel = None if blind or not kernel_file.exists() else read_kernel(kernel_file)
        job = (
            _as_array(source, kernel, device)
            if arrays
            else _as_file(source, folder / results[index], kernel, focus, device)
        )
        result = yield from as_quiet_part(job, index / len(sources), (index + 1) / len(sources), source.name)
        row, pixels = {"photo": source.name, "seconds": time.perf_counter() - began}, read_photo(source).pixels
        if truth_file := truths.get(name) or truths.get(name.partition("_")[0]):
            truth = read_photo(truth_file).pixels
            if truth.shape != pixels.shape or min(truth.shape[:2]) < 2 * border + 16:
                raise PhotoError(f"{truth_file} must have the shape of {source}, and be larger than its border.")
            before, after = (score(image, truth, border) for image in (pixels, result))
            rows.append(row | {"before": before, "after": after, "gain": after - before})
        else:
            rows.append(row | {"from_itself": min(100.0, psnr(result, pixels))})
        write_csv(folder / "captures.csv", rows)
    return output.write_report(
        folder / "captures.md", "# Captures", "PSNR in dB.", output.markdown(rows), _summary(rows)
    )


def _as_array(source: Path, kernel: Array | None, device: str) -> Job[Array]:
    photo = read_photo(source)
    kernel = (yield from single_kernel(photo, device)) if kernel is None else kernel
    image: Array = (yield from solve_at_any_scale(photo.pixels, kernel, Settings(device=device))).image
    return image


def _as_file(source: Path, target: Path, kernel: Array | None, focus: str, device: str) -> Job[Array]:
    recipe = Recipe(AUTO if kernel is None else kernel_choice(kernel), focus=focus).on(device)
    yield from restore_file(source, target, Edits(recipe), Export(overwrite=True))
    return read_photo(target).pixels


def _summary(rows: list[dict[str, Any]]) -> str:
    paired, alone = ([row for row in rows if name in row] for name in ("gain", "from_itself"))
    lines = (
        [f"The most changed photo is {min(row['from_itself'] for row in alone):.2f} dB from itself."] if alone else []
    )
    if paired:
        before, after = (fmean(row[name] for row in paired) for name in ("before", "after"))
        gains = np.array([row["gain"] for row in paired])
        lines.append(
            f"From {before:.2f} to {after:.2f} dB. Harmed: {(gains < -HARM).sum()}. Least gain: {gains.min():.2f}."
        )
    return " ".join(lines)
