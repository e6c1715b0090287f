"""molgrad gpu"""

import argparse
from pathlib import Path

from molgrad_studio.cli.console import UsageError, say, with_progress

SUMMARY = "Install, show or remove support for the graphics card"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", help="default: status")
    installing = actions.add_parser("install", help="download PyTorch for the card (several GB), test it and use it")
    installing.add_argument("--from", dest="wheels", type=Path, metavar="FOLDER", help="take the packages from there")
    installing.add_argument("--build", metavar="NAME", help="such as cu130; default: the one that suits the card")
    installing.add_argument("-q", "--quiet", action="store_true", help="print only errors")
    actions.add_parser("status", help="the card, and what is installed")
    removing = actions.add_parser("remove", help="go back to the processor, and free the disk")
    for action in (installing, removing):
        action.add_argument("--everyone", action="store_true", help="for all users; run it as an administrator")


def run(options: argparse.Namespace) -> int:
    from molgrad_studio.gpu import builds, folders, installing
    from molgrad_studio.runtime.cards import find_card

    if options.action == "install":
        if options.wheels and not options.wheels.is_dir():
            raise UsageError(f"{options.wheels} is not a folder.")
        build = builds.build_named(options.build) if options.build else builds.build_for(find_card())
        if not folders.found(build):
            say(f"Installing PyTorch for the graphics card ({build.backend}). {build.size} Ctrl+C cancels.", options)
        say(with_progress(installing.install(build, options.everyone, options.wheels), options), options)
    elif options.action == "remove":
        print(installing.remove(options.everyone))
    else:
        print(installing.status())
    return 0
