"""The one place where a document of an earlier version becomes one of the present version.

A version that only added keys needs no step, since the models have defaults for them.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

Body: TypeAlias = dict[str, Any]


def _journal_1(body: Body) -> None:
    """It noted what lay in an output's place beforehand, or null. Whatever else is there now, a batch made."""
    for entry in body["outputs"].values():
        if "before" in entry:
            entry["replaced"] = entry.pop("before") or []


# By the format's name, and the version that each step leaves behind. A step changes the body in place.
_STEPS: dict[tuple[str, int], Callable[[Body], None]] = {
    ("molgrad-journal", 1): _journal_1,
    ("molgrad-journal", 2): _journal_1,  # entries of version 1 were carried along unchanged
}


def migrate(name: str, body: Body, version: int, newest: int) -> None:
    for step in range(version, newest):
        if (name, step) in _STEPS:
            _STEPS[name, step](body)
