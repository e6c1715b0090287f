"""Benchmarks: the solver against Richardson-Lucy and FFDNet, the estimate, the preview, and whole files."""

import itertools
import math
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import torch
from scipy.ndimage import convolve

from molgrad_studio import assets
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.imaging.read import read_photo
from molgrad_studio.imaging.write import write_photo
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.analysis import Analysis, analyse
from molgrad_studio.photo.blocks.block import BlockOptions
from molgrad_studio.photo.blocks.solve import BlockDrawn
from molgrad_studio.photo.edits import Edits
from molgrad_studio.photo.pipeline import restore_photo
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.priors.networks.filters import channels_last
from molgrad_studio.priors.pilot import Drafted
from molgrad_studio.psf.kernels import shake_kernel
from molgrad_studio.runtime.devices import choose_device
from molgrad_studio.runtime.jobs import Job, Progress, as_quiet_part, finish
from molgrad_studio.shoot.export import Export, restore_file
from molgrad_studio.solver.run import Iterated
from molgrad_studio.solver.settings import Settings
from molgrad_studio.solver.solve import solve
from molgrad_studio.storage.leftovers import scratch_folder
from molgrad_studio.storage.tables import write_csv
from molgrad_studio.studies import output

KERNEL_SIZE, KERNEL_SEED = 19, 3


def run_speed(folder: Path, side: int, megapixels: Sequence[float], device: str, overwrite: bool) -> Job[str]:
    output.open_folder(folder, ["speed.csv", "speed.md", "speed.png"], overwrite)
    richardson_lucy = output.need("skimage.restoration").richardson_lucy
    kernel = shake_kernel(KERNEL_SIZE, KERNEL_SEED)
    sharp = read_photo(assets.resource("sample-sharp.jpg")).pixels
    blurred = convolve(sharp, kernel[..., None], mode="wrap") + 0.01 * np.random.default_rng(0).standard_normal(
        sharp.shape, np.float32
    )
    square, settings = _tiled(blurred, side, side), Settings(device=device)
    recipe, photo = (
        Recipe(f"shake:{KERNEL_SIZE},{KERNEL_SEED}", settings=settings),
        Photo(_tiled(blurred, 2 * side, side)),
    )
    finish(solve(square[:64, :64], kernel, settings))  # warms up

    def rival() -> Job[None]:
        yield Progress("", 0)
        for channel in np.moveaxis(square, 2, 0):
            richardson_lucy(channel, kernel, num_iter=30)

    analysis, window = finish(analyse(photo, recipe)), Region(side // 4, side // 4, side // 2, side // 2)
    cases: dict[str, tuple[int, Callable[[], Job[Any]]]] = {
        "Richardson-Lucy, 30 iterations": (side**2, rival),
        "Default model": (side**2, lambda: solve(square, kernel, settings)),
        "Plain model": (side**2, lambda: solve(square, kernel, Settings(model="plain", device=device))),
        f"Preview, {side // 2} px": (
            side**2 // 4,
            lambda: restore_photo(photo, recipe, analysis, BlockOptions(draft=True), region=window),
        ),
        "FFDNet's arithmetic, 8 passes": (side**2, lambda: _ffdnet_passes(side, device)),
    }
    rows = []
    for index, (name, (pixels, start)) in enumerate(cases.items()):
        rows.append((yield from as_quiet_part(_measure(name, pixels, start()), index / 10, (index + 1) / 10, name)))
    for size in sorted(megapixels):
        height = round(math.sqrt(size * 1e6 / 1.5))
        with scratch_folder() as scratch:
            source, pixels = Path(scratch, "in.jpg"), height * (height * 3 // 2)
            write_photo(source, Photo(_tiled(blurred, height * 3 // 2, height)))
            for name, job in (
                (f"Reading and finding the blur, {size:g} MP", _finding(source, device)),
                (f"File to file, {size:g} MP", restore_file(source, Path(scratch, "out.jpg"), Edits(recipe), Export())),
            ):
                rows.append((yield from as_quiet_part(_measure(name, pixels, job), 0.5, 1, name)))
    for row in rows:
        row["times_ffdnet"] = row["megapixels_per_second"] / rows[len(cases) - 1]["megapixels_per_second"]
    for row in rows[:3]:
        row["times_richardson_lucy"] = rows[0]["seconds"] / row["seconds"]
    write_csv(folder / "speed.csv", rows)
    with output.figure(folder / "speed.png", 1, 1, (7, 3.5)) as ((axes,),):
        axes.barh([row["case"] for row in rows], [row["megapixels_per_second"] for row in rows])
        axes.set_xlabel("Megapixels a second")
    note = (
        f"Colour, open borders, {torch.get_num_threads()} threads. Memory is the whole process's peak. "
        "The longest pause is how long a cancel may have to wait. In the columns named times, above 1 is faster."
    )
    return output.write_report(folder / "speed.md", "# Speed", note, output.markdown(rows))


def _finding(source: Path, device: str) -> Job[Analysis]:
    return (yield from analyse(read_photo(source), Recipe().on(device)))


def _ffdnet_passes(side: int, device: str) -> Job[None]:
    """As in DPIR's eight steps. The time of its twelve layers does not depend on their weights."""
    chosen, tiles = choose_device(device)[0], math.ceil(side / 256)
    layers = [torch.randn(wide, narrow, 3, 3) / 30 for narrow, wide in itertools.pairwise([15, *[96] * 11, 12])]
    layers = [channels_last(layer).to(chosen) for layer in layers]
    tile = channels_last(torch.rand(1, 15, side // tiles // 2 or 1, side // tiles // 2 or 1)).to(chosen)
    for _ in range(8 * tiles**2):
        yield Progress("", 0)
        features = tile
        for layer in layers:
            features = torch.conv2d(features, layer, padding=1).relu_()
    features.cpu()  # waits for a GPU


def _tiled(pixels: Array, width: int, height: int) -> Array:
    repeats = (-(-height // pixels.shape[0]), -(-width // pixels.shape[1]), 1)
    return np.tile(pixels, repeats)[:height, :width].clip(0, 1)


def _measure(name: str, pixels: int, job: Job[Any]) -> Job[dict[str, Any]]:
    process, peak, done = psutil.Process(), 0, threading.Event()

    def sample() -> None:
        nonlocal peak
        while True:
            peak = max(peak, process.memory_info().rss)
            if done.wait(0.02):
                return

    sampler = threading.Thread(target=sample)
    sampler.start()
    moments = [time.perf_counter()]
    first: dict[str, float] = {}
    try:
        for progress in job:
            moments.append(time.perf_counter())
            if isinstance(progress, Drafted | Iterated | BlockDrawn):
                first.setdefault("first_picture_seconds", moments[-1] - moments[0])
            progress = Progress(name, progress.fraction)  # lets go of the iterate
            yield progress
        moments.append(time.perf_counter())
    finally:
        done.set()
        sampler.join()
    seconds = moments[-1] - moments[0]
    numbers = {"seconds": seconds, "megapixels_per_second": pixels / 1e6 / seconds, "peak_memory_gb": peak / 1e9}
    return {"case": name, **numbers, "longest_pause_seconds": float(np.diff(moments).max()), **first}
