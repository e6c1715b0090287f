"""molgrad models"""

import argparse
from pathlib import Path

from molgrad_studio.cli.console import add_machine_flags, run_job, say

SUMMARY = "List, import, export and delete models, and fetch those that find subjects"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", help="default: list")
    actions.add_parser("list", help="the shipped models and the library")
    adding = actions.add_parser("import", help="check a weight file, or a .pth of the paper's authors, and add it")
    adding.add_argument("file", type=Path)
    adding.add_argument("--name", help="default: the file's")
    add_machine_flags(adding)
    exporting = actions.add_parser("export", help="copy a model to a new file")
    exporting.add_argument("name")
    exporting.add_argument("file", type=Path)
    fetching = actions.add_parser("fetch", help="download the two models that find subjects (244 MB), and check them")
    fetching.add_argument("--to", type=Path, metavar="FOLDER", help="copy them there too, for an offline machine")
    actions.add_parser("delete", help="remove a model from the library").add_argument("name")


def run(options: argparse.Namespace) -> int:
    if options.action == "fetch":
        return _fetch(options.to)
    from molgrad_studio.priors import library
    from molgrad_studio.training.importing import add_model

    if options.action == "import":
        model = run_job(add_model(options.file, options.name or options.file.stem), options)
        say(f"{model.name}: {library.describe(model)}", options)
    elif options.action == "export":
        library.export_model(options.name, options.file, overwrite=False)
    elif options.action == "delete":
        library.delete_model(options.name)
    else:
        for entry in library.list_models():
            print(f"{entry.name}{' (shipped)' if entry.shipped else ''}: {entry.description}")
    return 0


def _fetch(folder: Path | None) -> int:
    """It does without torch, so it is quick when there is nothing to fetch. The hub's client draws the progress."""
    from molgrad_studio.estimation.subject.model_files import MODELS, copy_models, folder_of
    from molgrad_studio.runtime.jobs import Notice, finish, in_turn

    job = copy_models(folder) if folder else in_turn([folder_of(model) for model in MODELS])
    finish(job, lambda progress: isinstance(progress, Notice) and print(progress.text, flush=True))
    return 0
