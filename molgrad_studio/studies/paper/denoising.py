"""The paper's Section V-A: does a denoiser with no Lipschitz bound keep edges better?"""

import gzip
import struct
import zlib
from dataclasses import asdict
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from molgrad_studio.errors import PhotoError, WriteError, reason
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.runtime.jobs import Job, as_part
from molgrad_studio.storage.atomic import make_folder
from molgrad_studio.storage.tables import read_csv, write_csv
from molgrad_studio.studies import output
from molgrad_studio.studies.paper import denoisers
from molgrad_studio.studies.paper.descent import Budget

DEBIAN_FOLDER = Path("/usr/share/datasets/fashion-mnist")
KINDS = ("baseline", "nonexpansive", "mmo", "layered", "energy")
OUTPUTS = [f"denoising{end}" for end in ("-weights", ".csv", "-images.csv", "-scatter.png", "-profiles.png", ".md")]
NOISE, EDGE, BATCH = 0.05, 0.05, 16
SIZES = denoisers.Sizes(rival_width=32, rival_depth=5)


def read_images(folder: Path, part: str, count: int) -> Array:
    """From an IDX file, packed or not."""
    path = next(iter(sorted(folder.glob(f"{part}-images*idx3-ubyte*"))), None)
    if path is None:
        raise PhotoError(
            f"Fashion-MNIST is not in {folder}: install dataset-fashion-mnist, or name its folder with --data."
        )
    try:
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
            _, total, rows, columns = struct.unpack(">IIII", file.read(16))
            images = np.frombuffer(file.read(min(count, total) * rows * columns), np.uint8).reshape(-1, rows, columns)
    except (OSError, EOFError, ValueError, struct.error, zlib.error) as error:
        raise PhotoError(f"Cannot read {path}: {reason(error)}.") from error
    if len(images) < count or rows % 4 or columns % 4:
        raise PhotoError(f"{path} does not hold {count} images whose sides are multiples of 4.")
    return images / np.float32(255)


def edge_density(image: Array) -> float:
    """Ω: differences above the threshold, for each pixel that is not zero."""
    edges = sum(np.count_nonzero(np.abs(np.diff(image, axis=axis)) > EDGE) for axis in (0, 1))
    return int(edges) / max(1, int(np.count_nonzero(image)))


def run_denoising(
    folder: Path,
    data: Path,
    budget: Budget,
    training_count: int,
    test_count: int,
    overwrite: bool,
    device: torch.device,
) -> Job[str]:
    training, test = (
        torch.from_numpy(read_images(data, "train", training_count))[:, None],
        read_images(data, "t10k", test_count),
    )
    settings = {"budget": [str(budget)], "images": training_count, "data": zlib.crc32(training.numpy().tobytes())}
    output.resume_in(folder, "denoising", OUTPUTS, settings)
    if len(read_csv(folder / "denoising-images.csv")) not in (0, test_count) and not overwrite:
        raise WriteError(f"{folder} holds the scores of another number of test images. Add --overwrite.")
    make_folder(weights := folder / "denoising-weights")

    def batches(step: int) -> tuple[Tensor, Tensor, Tensor]:
        random = torch.Generator().manual_seed(step)
        sharp = training[torch.randint(len(training), (BATCH,), generator=random)]
        return sharp, sharp + NOISE * torch.randn(sharp.shape, generator=random), torch.full((BATCH, 1, 1, 1), NOISE)

    noisy = test + NOISE * np.random.default_rng(0).standard_normal(test.shape, np.float32)
    results, table_rows = {"Noisy": noisy}, []
    for index, kind in enumerate(KINDS):
        denoiser = yield from as_part(
            denoisers.trained(kind, batches, budget, SIZES, weights / f"{kind}.safetensors", device),
            index / len(KINDS),
            (index + 1) / len(KINDS),
        )
        parts = [
            denoisers.denoise(denoiser, part.to(device), torch.tensor(NOISE, device=device)).cpu()
            for part in torch.from_numpy(noisy)[:, None].split(50)
        ]
        results[denoisers.name_of(kind)] = torch.cat(parts)[:, 0].numpy()
        table_rows.append(denoisers.table_row(kind, denoiser))
    density = np.array([edge_density(image) for image in test])
    scores = {
        name: np.array([psnr(*pair) for pair in zip(images, test, strict=True)]) for name, images in results.items()
    }
    write_csv(
        folder / "denoising-images.csv",
        [{"image": i, "edge_density": density[i]} | {n: s[i] for n, s in scores.items()} for i in range(len(test))],
    )
    order, fifth = density.argsort(), max(1, len(test) // 5)
    lines = {s.method: np.polyfit(density, scores[s.method] - scores["Baseline"], 1) for s in table_rows}
    rows = [
        asdict(s)
        | {"psnr": float(scores[s.method].mean())}
        | {
            f"psnr_{end}_density": float(scores[s.method][part].mean())
            for end, part in (("low", order[:fifth]), ("high", order[-fifth:]))
        }
        | {"slope": float(lines[s.method][0])}
        for s in table_rows
    ]
    write_csv(folder / "denoising.csv", rows)
    _draw_scatter(folder, density, scores, lines)
    _draw_profiles(folder, {"True": test[order[-1]]} | {name: images[order[-1]] for name, images in results.items()})
    method = (
        f"{training_count} training images, {test_count} test images, noise {NOISE}. "
        f"Each network: {budget}, {BATCH} images a step. Penalties use {denoisers.POWER_ITERATIONS} power iterations; "
        f"norms are measured with {denoisers.MEASURING_ITERATIONS}. "
        f"Low and high density are the outer fifths, with mean Ω of {density[order[:fifth]].mean():.2f} and "
        f"{density[order[-fifth:]].mean():.2f}. The slope is that of the PSNR difference from the baseline against Ω."
    )
    return output.write_report(folder / "denoising.md", "# Denoising", method, output.markdown(rows))


def _draw_scatter(folder: Path, density: Array, scores: dict[str, Array], lines: dict[str, Array]) -> None:
    with output.figure(folder / "denoising-scatter.png", 1, 1, (7, 4.5)) as ((axes,),):
        ends = np.array([density.min(), density.max()])
        for name in list(lines)[1:]:
            (line,) = axes.plot(ends, np.polyval(lines[name], ends), label=name)
            axes.scatter(density, scores[name] - scores["Baseline"], 6, color=line.get_color(), alpha=0.5)
        axes.set(xlabel="Edge density Ω", ylabel="PSNR difference from the baseline (dB)")
        axes.legend()


def _draw_profiles(folder: Path, images: dict[str, Array]) -> None:
    truth = images["True"]
    line = int(np.abs(np.diff(truth, axis=1)).sum(1).argmax())
    with output.figure(folder / "denoising-profiles.png", 2, len(images), (2.1 * len(images), 4.2)) as axes:
        for (above, below), (name, image) in zip(axes.T, images.items(), strict=True):
            above.imshow(image, cmap="gray", vmin=0, vmax=1)
            above.axhline(line, color="magenta", linewidth=0.8)
            above.set(title=name, xticks=[], yticks=[])
            below.plot(truth[line], color="0.7")
            below.plot(image[line])
            below.set_ylim(-0.15, 1.15)
