"""molgrad doctor"""

import argparse

SUMMARY = "Check the installation"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has none."""


def run(options: argparse.Namespace) -> int:
    from molgrad_studio.photo.diagnostics import diagnose

    diagnosis = diagnose()
    print(diagnosis)
    return int(bool(diagnosis.problems))
