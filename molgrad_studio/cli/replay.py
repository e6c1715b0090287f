"""molgrad replay"""

import argparse
from pathlib import Path

from molgrad_studio.cli.console import add_machine_flags, complain, run_job, say
from molgrad_studio.storage.atomic import make_folder, refuse_existing
from molgrad_studio.storage.inputs import sparing

SUMMARY = "Run a record from the Research tab again, and compare the numbers"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("record", type=Path, metavar="RECORD.json")
    parser.add_argument("-o", "--output", type=Path, metavar="FOLDER", help="write replay.csv and replay.npy here")
    parser.add_argument(
        "--model", metavar="FILE", help="the record's weights, if they have moved; or FILE.py:NAME, its own prior"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace the output of an earlier replay")
    add_machine_flags(parser)


def run(options: argparse.Namespace) -> int:
    from molgrad_studio.workbench import record

    if options.output and not options.overwrite:
        refuse_existing([options.output / "replay.csv", options.output / "replay.npy"])
    replayed = run_job(record.replay(options.record, options.model, options.device), options)
    state = replayed.state
    if options.output and state.snapshots:
        make_folder(options.output)
        with sparing([options.record, options.model]):
            record.save_curves(options.output / "replay.csv", [state])
            record.save_array(options.output / "replay.npy", state.snapshots[-1].image)
    numbers = (
        f"{state.title}: {len(state.rows)} iterations; the largest relative difference is {replayed.difference:.2g}."
    )
    if replayed.same:
        say(f"The numbers match the record. {numbers}", options)
    else:
        complain(f"The numbers differ from the record. {numbers}")
    return int(not replayed.same)
