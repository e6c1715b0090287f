"""molgrad train"""

import argparse
import os
from dataclasses import fields
from pathlib import Path

from molgrad_studio.cli.console import add_machine_flags, positive, run_job, say, usage_errors
from molgrad_studio.runtime.jobs import Progress
from molgrad_studio.storage.atomic import refuse_existing
from molgrad_studio.storage.inputs import sparing
from molgrad_studio.training.config import GOALS, LOSSES, NONNEGATIVITY, SCHEDULES, TrainingConfig

SUMMARY = "Train or fine-tune a model on sharp photos"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("photos", metavar="PHOTO_FOLDER")
    add("-o", "--output", required=True, metavar="MODEL.safetensors")
    add("--from", dest="start", metavar="MODEL", help="default, plain, a name from the library or a weight file; "
        "or, for a new network, energy (the default), layered, paper or guided")  # fmt: skip
    length = parser.add_mutually_exclusive_group()
    length.add_argument(
        "--minutes", type=float, metavar="N", help="turned into a number of steps at the start; default 5"
    )
    length.add_argument("--steps", type=positive, metavar="N")
    add(
        "--goal",
        choices=GOALS,
        help="deblur (the default) has exact kernels and white noise; camera simulates real photos; "
        "general adds missing pixels, downsampling and plain noise; "
        "judge makes the network that says where a blur is real",
    )
    add("--kernel", help="train for this one blur, given as for molgrad deblur; default: random blurs")
    add("--noise", type=float, metavar="X", help="train for this one noise level; default: a range")
    add("--validation", metavar="FOLDER", help="default: one photo in eight is held apart")
    add("--resume", action="store_true", help="go on from the checkpoint beside the output, with its settings")
    add("--overwrite", action="store_true", help="replace an existing output and its checkpoint")
    add_machine_flags(parser)
    add = parser.add_argument_group("advanced").add_argument
    add("--patch", type=positive, metavar="PIXELS")
    add("--batch", type=positive, metavar="N", help="patches a step, in each process")
    add("--learning-rate", type=float, metavar="FACTOR", help="on the usual rates")
    add("--schedule", choices=SCHEDULES)
    add("--soap", action="store_true", default=None, help="the optimiser, in place of Adam; a guide always has it")
    add("--loss", choices=LOSSES, help="of each patch's error; squared is the paper's")
    add(
        "--width",
        type=positive,
        metavar="CHANNELS",
        help="of a new network of the paper's; default 64, as in the paper",
    )
    add("--nonnegativity", choices=NONNEGATIVITY)
    add("--barrier-weight", type=float, metavar="X")
    add("--rho", type=float, metavar="X", help="the 1/(sigma + 1) to train for; 1 suits the certified solver")
    add("--collage", type=float, metavar="SHARE", help="of patches that get pieces of other photos laid over them")
    add("--no-augment", dest="augment", action="store_false", help="no flips, turns or colour changes")
    add("--workers", type=int, metavar="N", help="other processes that make the batches, to keep a GPU busy")
    add("--echo", type=positive, metavar="N", help="show each batch N times, in different orientations")
    add("--seed", type=int, metavar="N")


def run(options: argparse.Namespace) -> int:
    from molgrad_studio.psf.kernel_files import make_kernel
    from molgrad_studio.training.checkpoint import checkpoint_path
    from molgrad_studio.training.loop import Validated, train, train_judge

    given = {
        entry.name: value for entry in fields(TrainingConfig) if (value := getattr(options, entry.name)) is not None
    }
    if options.kernel is not None:
        given["kernel"] = make_kernel(options.kernel, lambda note: say(note, options)).tolist()
    with usage_errors():
        config = TrainingConfig(**given)
    leads = os.environ.get("RANK", "0") == "0"
    options.quiet |= not leads
    if leads and not (options.resume or options.overwrite):
        refuse_existing([Path(config.output), checkpoint_path(config.output)], "Add --resume or --overwrite.")

    def watch(progress: Progress) -> None:
        if isinstance(progress, Validated):
            step, psnr, lipschitz, negative = progress.history[-1]
            say(f"Step {step:.0f}: {psnr:.2f} dB, L_D {lipschitz:.2f}, negative mass {negative:.2g}", options)

    with sparing([options.kernel]):
        if config.goal == "judge":
            say(run_job(train_judge(config, options.resume), options), options)
            return 0
        say(run_job(train(config, options.resume), options, watch).summary(), options)
    return 0
