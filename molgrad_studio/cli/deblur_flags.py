"""The flags of molgrad deblur."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

from molgrad_studio.cli.console import add_machine_flags, positive
from molgrad_studio.imaging.formats.writable import USUAL_SUFFIXES
from molgrad_studio.photo.finish.settings import LARGEST_AMOUNT, Finish
from molgrad_studio.solver.algorithms.registry import SOLVERS
from molgrad_studio.solver.settings import BOUNDARIES, FOCUSES, LIGHTS, PENALTIES

FINISH_HELP = {
    "amount": f"how much of the restoration is applied, 0 to {LARGEST_AMOUNT}",
    "grain": "how much of the photo's own fine texture is given back, 0 to 1",
    "halo_suppression": "of dark and bright rims beside edges, 0 to 1",
    "noise_reduction": "of brightness, 0 to 1",
    "colour_noise_reduction": "of coloured blotches, 0 to 1",
}


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="photos or folders")
    add("-o", "--output", required=True, metavar="FILE_OR_FOLDER")
    add(
        "--kernel",
        help="auto (the default), a file, motion:LENGTH,DEGREES, disk:RADIUS, gaussian:SIGMA or shake:SIZE,SEED",
    )
    switch: dict[str, Any] = {"action": "store_true", "default": None}
    add("--sharpen-anyway", dest="sharpen", **switch, help="sharpen gently, without looking for a blur")
    add("--focus", choices=FOCUSES, help="what to bring into focus: the subject (the default), or all depths")
    add("--protect", **switch, help="apply a given kernel only where the judge expects it to help")
    add("--strength", type=float, help="above 1 is sharper and grainier, below 1 smoother")
    add("--noise", type=float, metavar="X", help="the noise's standard deviation, where white is 1; default: estimated")
    add("--light", choices=LIGHTS, help="where the blur acts: in linear light, or on the stored values")
    add(
        "--no-highlights",
        dest="highlights",
        action="store_false",
        default=None,
        help="do not take clipped lights to be brighter than white",
    )
    add("--recipe", type=Path, metavar="FILE.json", help="start from these settings; other flags override them")
    add("--sidecars", action="store_true", help="start from each photo's edits in the window, if it has any")
    add("--recursive", action="store_true", help="take subfolders too, and make the same ones in the output folder")
    add_machine_flags(parser)
    add = parser.add_argument_group("many photos at once").add_mutually_exclusive_group().add_argument
    add(
        "--jobs",
        type=partial(positive, most=256),
        metavar="N",
        help="use N processes, which share out the cores and GPUs",
    )
    add("--scheduler", metavar="ADDRESS", help="use the Dask cluster there, whose workers can read the same paths")
    add = parser.add_argument_group("finish").add_argument
    for name, meaning in FINISH_HELP.items():
        add(
            f"--{name.replace('_', '-')}",
            type=float,
            metavar="X",
            help=f"{meaning}; default {getattr(Finish(), name):g}",
        )
    add = parser.add_argument_group("files").add_argument
    add("--preset", metavar="NAME", help="Web, Print, Raw developer or one that you saved; other flags override it")
    add("--save-preset", metavar="NAME", help="keep these choices of format, size and naming, for the window too")
    add("--long-side", type=positive, metavar="PIXELS", help="make larger photos this small")
    add("--capture-date", **switch, help="give each file the date on which its photo was taken")
    add("--format", choices=[suffix[1:] for suffix in USUAL_SUFFIXES], help="in a folder; default: each photo's own")
    add(
        "--quality",
        type=int,
        choices=range(1, 101),
        metavar="1..100",
        help="of JPEG, AVIF, WebP and JPEG XL; default: lossless stays lossless, unchanged stays as it is, and else 95",
    )
    add("--depth", type=int, choices=(8, 16), help="bits a channel; default: each photo's own")
    add("--colour-space", choices=("srgb", "adobe-rgb", "prophoto"), help="default: each photo's own")
    add("--naming", metavar="PATTERN", help="in a folder, such as {name}-sharp")
    add("--drop-location", action="store_true", help="leave GPS and place names out")
    add("--overwrite", action="store_true", help="replace existing outputs; an input is never replaced")
    add("--report", type=Path, metavar="FILE.json", help="write each photo's numbers")
    add("--save-recipe", type=Path, metavar="FILE.json")
    add("--save-kernel", type=Path, metavar="FILE", help="with a single photo")
    add = parser.add_argument_group("solver").add_argument
    add(
        "--model",
        help="camera, studio, plain, a library name or a file; default: whichever of the first two suits",
    )
    add("--judge", metavar="FILE", help="one made by molgrad train --goal judge")
    add("--solver", choices=SOLVERS)
    add("--penalty", choices=PENALTIES)
    add("--boundary", choices=BOUNDARIES)
    for name in ("mu", "sigma", "tau"):
        add(f"--{name}", type=float, metavar="X")
    add("--gap", type=float, metavar="X", help="stop the certified solver below this duality gap")
    add("--iterations", type=positive, metavar="N", help="exactly N, with no early stop")
    add("--max-iterations", type=positive, metavar="N")
