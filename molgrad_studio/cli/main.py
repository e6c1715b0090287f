"""Parses the command line and turns errors into sentences and exit statuses."""

import argparse
import io
import sys
from collections.abc import Sequence

from molgrad_studio import __version__
from molgrad_studio.cli import cache, deblur, doctor, gpu, models, replay, scan, study, train
from molgrad_studio.cli.console import UsageError, complain
from molgrad_studio.errors import MolGradError
from molgrad_studio.gpu.folders import activate
from molgrad_studio.runtime.crashes import log_crash, open_log


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="molgrad",
        description="Deblur photos with a solver that provably converges. molgrad-studio opens the window.",
        epilog="Exit status: 0 all done, 1 something failed, 2 wrong usage.",
    )
    parser.add_argument("--version", action="version", version=f"MoL-Grad Studio {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for module in (deblur, scan, cache, train, models, replay, study, gpu, doctor):
        name, summary = module.__name__.rpartition(".")[2], module.SUMMARY
        # An abbreviation that works today would break when a later flag shares it.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console that lacks σ, or a file name that is not text
    options = build_parser().parse_args(arguments)
    open_log()
    activate()
    try:
        status: int = options.run(options)
        return status
    except MolGradError as error:
        complain(str(error))
        return 2 if isinstance(error, UsageError) else 1
    except KeyboardInterrupt:
        complain("Interrupted.")
        return 130
    except Exception as error:
        complain(log_crash(error))
        return 1
