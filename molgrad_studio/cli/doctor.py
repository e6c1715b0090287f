"""molgrad doctor"""

import argparse

from molgrad_studio.cli.console import add_machine_flags, run_job

SUMMARY = "Check the installation"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--self-test",
        action="store_true",
        help="also run every stage on the device, time it, and compare it with the CPU",
    )
    add_machine_flags(parser)


def run(options: argparse.Namespace) -> int:
    from molgrad_studio.diagnostics.installation import diagnose
    from molgrad_studio.diagnostics.self_test import self_test

    diagnosis = diagnose()
    if options.self_test:
        diagnosis.problems.extend(run_job(self_test(options.device), options))
    print(diagnosis)
    return int(bool(diagnosis.problems))
