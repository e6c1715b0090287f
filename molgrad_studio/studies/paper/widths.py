"""How well the paper's network denoises as it widens. It shows what a narrow one leaves unsaid of the published one."""

from pathlib import Path

import torch

from molgrad_studio.imaging.folders import list_files
from molgrad_studio.runtime.jobs import Job, as_part
from molgrad_studio.storage.atomic import make_folder
from molgrad_studio.storage.leftovers import scratch_folder
from molgrad_studio.storage.tables import write_csv
from molgrad_studio.studies import output
from molgrad_studio.studies.paper import denoisers
from molgrad_studio.studies.paper.descent import Budget
from molgrad_studio.studies.paper.patches import Patches
from molgrad_studio.training.data.photos import hold_apart, store_photos

OUTPUTS = [f"widths{end}" for end in ("-weights", ".csv", ".png", ".md")]
TEST_SIDE, TEST_PATCHES = 64, 96


def run_widths(folder: Path, source: Path, budget: Budget, widths: list[int], device: torch.device) -> Job[str]:
    settings = {"budget": [str(budget)], "photos": [path.name for path in list_files(source, True)]}
    output.resume_in(folder, "widths", OUTPUTS, settings)
    make_folder(weights := folder / "widths-weights")
    rows = []
    with scratch_folder() as cache:
        photos, held = hold_apart((yield from as_part(store_photos(source, Path(cache), TEST_SIDE), 0, 0)))
        sharp, noisy, noise = (part.to(device) for part in Patches(held, "paper", TEST_SIDE, TEST_PATCHES)(0))
        for index, width in enumerate(widths):
            sizes = denoisers.Sizes(width)
            patches, path = Patches(photos, "paper", sizes.patch, sizes.batch), weights / f"{width}.safetensors"
            training = denoisers.trained("paper", patches, budget, sizes, path, device)
            model = yield from as_part(training, index / len(widths), (index + 1) / len(widths))
            errors = (denoisers.denoise(model, noisy, noise).clamp(0, 1) - sharp).square().mean((1, 2, 3))
            row = denoisers.table_row("paper", model)
            psnr = float(-10 * errors.log10().mean())
            rows.append({"width": width, "weights": row.weights, "steps": row.steps, "psnr": psnr})
    write_csv(folder / "widths.csv", rows)
    with output.figure(folder / "widths.png", 1, 1, (5, 3.5)) as ((axes,),):
        axes.semilogx(widths, [row["psnr"] for row in rows], "o-", base=2)
        axes.set_xticks(widths, map(str, widths))
        axes.set(xlabel="Width (the paper's is 64)", ylabel="PSNR at a noise of 0.15 (dB)", title=str(budget))
    method = f"Each network had {budget}, and was scored on {TEST_PATCHES} patches of photos held apart."
    return output.write_report(folder / "widths.md", "# Widths", method, output.markdown(rows))
