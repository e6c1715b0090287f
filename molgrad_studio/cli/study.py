"""molgrad study"""

import argparse
from functools import partial
from pathlib import Path

from molgrad_studio.cli.console import add_machine_flags, positive, run_job, say
from molgrad_studio.imaging.folders import list_files
from molgrad_studio.runtime.inputs import sparing

SUMMARY = "Reproduce one of the paper's studies, or measure speed"
LARGEST = {"side": 4096, "layers": 64, "width": 512}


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
        add_machine_flags(command)
        return command

    steps = "training steps for each network"
    command = study(
        "denoising",
        "Edge density against PSNR on Fashion-MNIST",
        steps=(1000, steps),
        train_images=(6000, "to train on"),
        test_images=(300, "to test on"),
    )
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
        steps=(800, steps),
        count=(None, "images"),
        side=(256, "of the centre crop"),
        iterations=(150, "at most"),
    )
    command.add_argument("--images", type=Path, required=True, metavar="FOLDER", help="sharp images to test on")
    command.add_argument("--kernels", type=Path, required=True, metavar="FOLDER")
    command.add_argument(
        "--train", type=Path, required=True, metavar="FOLDER", help="other sharp photos, to train and tune on"
    )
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


def run(options: argparse.Namespace) -> int:
    from molgrad_studio.studies import deblurring, denoising, speed, training_cost

    o = options
    if o.study == "denoising":
        job = denoising.run_denoising(
            o.output, o.data or denoising.DEBIAN_FOLDER, o.steps, o.train_images, o.test_images
        )
    elif o.study == "training-cost":
        job = training_cost.run_training_cost(o.output, o.side, o.layers, o.width, o.power_iterations, o.repeats)
    elif o.study == "deblurring":
        job = deblurring.run_deblurring(o.output, o.images, o.kernels, o.train, o.steps, o.count, o.side, o.iterations)
    else:
        job = speed.run_speed(o.output, o.side, o.megapixels, o.device)
    folders = [folder for name in ("images", "kernels", "train") if (folder := getattr(o, name, None))]
    with sparing(path for folder in folders for path in list_files(folder, recursive=True)):
        say(run_job(job, options), options)
    return 0
