"""Running a benchmark with another value for one of the hand-set numbers."""

import argparse
import ast
import importlib
from dataclasses import replace


def add_set_option(parser: argparse.ArgumentParser) -> None:
    about = "such as estimation.subject.inside:MATCH_IN_CHOOSING=5. A module that has imported the name keeps its own."
    parser.add_argument("--set", type=set_constant, action="append", metavar="MODULE:NAME[.FIELD]=VALUE", help=about)


def set_constant(assignment: str) -> None:
    """For the rest of this process."""
    place, _, text = assignment.partition("=")
    module_name, _, name = place.partition(":")
    name, _, field = name.partition(".")
    try:
        module, value = importlib.import_module(f"molgrad_studio.{module_name}"), ast.literal_eval(text)
        usual = getattr(module, name)
        setattr(module, name, replace(usual, **{field: value}) if field else value)
    except (ImportError, AttributeError, SyntaxError, TypeError, ValueError) as error:
        raise argparse.ArgumentTypeError(f"cannot set {assignment}: {error}") from error
