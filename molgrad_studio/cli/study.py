"""molgrad study"""

import argparse
from functools import partial
from pathlib import Path

from molgrad_studio.cli.console import add_machine_flags, positive, run_job, say, usage_errors
from molgrad_studio.imaging.folders import list_files
from molgrad_studio.solver.settings import FOCUSES
from molgrad_studio.storage.inputs import sparing

SUMMARY = "Run a benchmark, or reproduce one of the paper's studies"
LARGEST = {"side": 4096, "layers": 64, "width": 512, "rival_width": 512, "rival_depth": 64, "patch": 384, "batch": 1024}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    studies = parser.add_subparsers(dest="study", required=True, metavar="STUDY")

    def study(name: str, summary: str, **counts: tuple[int | None, str]) -> argparse.ArgumentParser:
        command = studies.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.add_argument("-o", "--output", type=Path, required=True, metavar="FOLDER")
        for flag, (default, text) in counts.items():
            command.add_argument(
                f"--{flag.replace('_', '-')}",
                type=partial(positive, most=LARGEST.get(flag, 10**9)),
                default=default,
                metavar="N",
                help=f"{text}; default {default or 'all'}",
            )
        if name not in ("deblurring", "widths"):  # which only ever resume
            command.add_argument("--overwrite", action="store_true", help="replace an earlier run's results")
        add_machine_flags(command)
        return command

    def add_budget(command: argparse.ArgumentParser, minutes: float) -> None:
        add = command.add_mutually_exclusive_group().add_argument
        add("--minutes", type=time_budget, default=minutes, metavar="X", help=f"for each network; default {minutes:g}")
        add("--steps", type=positive, metavar="N", help="for each network, in place of a time")
        command.add_argument("--optimiser", choices=("soap", "adam"), default="soap", help="the paper uses adam")

    command = study(
        "denoising",
        "Edge density against PSNR on Fashion-MNIST",
        train_images=(6000, "to train on"),
        test_images=(300, "to test on"),
    )
    add_budget(command, 1)
    command.add_argument(
        "--data", type=Path, metavar="FOLDER", help="the IDX files; default: Debian's dataset-fashion-mnist"
    )
    study(
        "training-cost",
        "The time of one training step",
        side=(256, "of the image"),
        layers=(8, "of each network"),
        width=(16, "channels"),
        power_iterations=(10, "in each penalty"),
        repeats=(3, "timed steps"),
    )
    command = study(
        "deblurring",
        "PSNR against TV, MMO and Prox-GS",
        width=(16, "of the paper's network, whose own is 64"),
        rival_width=(48, "of MMO's and Prox-GS's network"),
        rival_depth=(6, "their layers"),
        patch=(48, "the side of a training patch"),
        batch=(6, "patches a step"),
        kernels_each=(None, "how many kernels each image meets, in turn"),
        count=(None, "images"),
        side=(256, "of the centre crop"),
        iterations=(150, "at most"),
    )
    add_budget(command, 3)
    command.add_argument("--images", type=Path, required=True, metavar="FOLDER", help="sharp images to test on")
    command.add_argument("--kernels", type=Path, required=True, metavar="FOLDER")
    command.add_argument(
        "--train", type=Path, required=True, metavar="FOLDER", help="other sharp photos, to train and tune on"
    )
    command = study("widths", "How well the paper's network denoises, against its width")
    add_budget(command, 3)
    command.add_argument("--widths", type=partial(positive, most=64), nargs="+", default=[4, 8, 16], metavar="N")
    command.add_argument("--train", type=Path, required=True, metavar="FOLDER", help="sharp photos")
    command = study(
        "benchmark",
        "Images x kernels x noise levels x methods",
        count=(None, "images"),
        side=(256, "of the centre crop"),
    )
    add = command.add_argument
    add("--images", type=Path, required=True, metavar="FOLDER", help="sharp images")
    add("--kernels", type=Path, nargs="+", default=[], metavar="FOLDER", help="each folder gets its own columns")
    add("--noise", type=noise_level, nargs="+", default=[0.01, 0.03], metavar="X", help="default 0.01 0.03")
    add("--methods", nargs="+", default=["default", "tv"], metavar="METHOD", help="a model, as in "
        "plain,iterations=200; wiener, richardson-lucy or tv, perhaps with its number, as in tv,0.001; "
        "or FILE.py:NAME, a function of yours that returns a PyTorch denoiser(x, sigma)")  # fmt: skip
    add("--task", choices=("deblur", "inpaint", "upscale", "denoise"), default="deblur")
    add("--missing", type=float, default=0.5, metavar="SHARE", help="of the pixels, to inpaint; default 0.5")
    add("--factor", type=positive, default=2, metavar="N", help="to upscale by; default 2")
    add("--boundary", choices=("periodic", "open"), default="periodic")
    add("--every-pair", action="store_true", help="each image meets every kernel; default: image i meets kernel i")
    command = study(
        "captures", "Real photos with sharp counterparts", count=(None, "photos"), border=(16, "pixels not scored")
    )
    add = command.add_argument
    add(
        "--images",
        type=Path,
        required=True,
        metavar="FOLDER",
        help="NAME_blurred, NAME_sharp and perhaps NAME_kernel.csv",
    )
    add(
        "--arrays",
        action="store_true",
        help="through the Python API's deblur, scored at the best shift; default: file to file",
    )
    add("--blind", action="store_true", help="find the blur even where there is a kernel file")
    add("--focus", choices=FOCUSES, default=FOCUSES[0], help="as for molgrad deblur")
    command = study("speed", "Megapixels a second and peak memory", side=(1024, "of the test image"))
    command.add_argument(
        "--megapixels",
        type=positive_number,
        nargs="*",
        default=[],
        metavar="MP",
        help="also time whole files of these sizes",
    )


def positive_number(text: str) -> float:
    if not 0.01 <= float(text) <= 250:
        raise argparse.ArgumentTypeError("the size must be from 0.01 to 250")
    return float(text)


def time_budget(text: str) -> float:
    if not 0 < float(text) <= 1e6:
        raise argparse.ArgumentTypeError("the minutes must be above 0, and at most a million")
    return float(text)


def noise_level(text: str) -> float:
    if not 0 <= float(text) <= 0.5:
        raise argparse.ArgumentTypeError("the noise must be from 0 to 0.5")
    return float(text)


def run(options: argparse.Namespace) -> int:
    from molgrad_studio.runtime.devices import on_device
    from molgrad_studio.studies.benchmarks import captures, known_blur, speed
    from molgrad_studio.studies.paper import deblurring, denoising, training_cost, widths
    from molgrad_studio.studies.paper.denoisers import Sizes
    from molgrad_studio.studies.paper.descent import Budget
    from molgrad_studio.workbench.experiment import Degradation

    o = options
    budget = Budget(o.minutes, o.steps, o.optimiser) if "minutes" in o else Budget(0)
    if o.study == "denoising":
        data = o.data or denoising.DEBIAN_FOLDER
        job = on_device(
            partial(denoising.run_denoising, o.output, data, budget, o.train_images, o.test_images, o.overwrite),
            o.device,
        )
    elif o.study == "training-cost":
        sizes = o.side, o.layers, o.width, o.power_iterations, o.repeats, o.overwrite
        job = on_device(partial(training_cost.run_training_cost, o.output, *sizes), o.device)
    elif o.study == "deblurring":
        with usage_errors():
            networks = Sizes(o.width, o.rival_width, o.rival_depth, o.patch, o.batch)
        test = deblurring.Test(o.images, o.kernels, o.count, o.kernels_each, o.side, o.iterations)
        job = on_device(partial(deblurring.run_deblurring, o.output, o.train, budget, networks, test), o.device)
    elif o.study == "widths":
        job = on_device(partial(widths.run_widths, o.output, o.train, budget, o.widths), o.device)
    elif o.study == "benchmark":
        with usage_errors():
            task = Degradation(o.task, o.missing, o.factor)
        plan = known_blur.Plan(
            o.images, o.kernels, o.noise, o.methods, task, o.side, o.count, o.boundary, o.every_pair, o.device
        )
        job = known_blur.run_benchmark(o.output, plan, o.overwrite)
    elif o.study == "captures":
        job = captures.run_captures(
            o.output, o.images, o.count, o.border, o.arrays, o.blind, o.focus, o.device, o.overwrite
        )
    else:
        job = speed.run_speed(o.output, o.side, o.megapixels, o.device, o.overwrite)
    named = [getattr(o, name, []) for name in ("images", "kernels", "train")]
    folders = [folder for entry in named for folder in (entry if isinstance(entry, list) else [entry])]
    with sparing(path for folder in folders for path in list_files(folder, recursive=True)):
        say(run_job(job, options), options)
    return 0
