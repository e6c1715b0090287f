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


def _record_2(body: Body) -> None:
    """The authors' weights were run their way, whatever the settings said. Only their algorithm has a τ."""
    settings = body["method"].get("settings", {})
    if settings.get("solver") == "exact" and (body.get("parameters") or {}).get("tau") is not None:
        settings |= {"solver": "algorithm1", "penalty": "paper"}


# By the format's name, and the version that each step leaves behind. A step changes the body in place.
_STEPS: dict[tuple[str, int], Callable[[Body], None]] = {
    ("molgrad-record", 2): _record_2,
    ("molgrad-journal", 1): _journal_1,
    ("molgrad-journal", 2): _journal_1,  # entries of version 1 were carried along unchanged
}


def migrate(name: str, body: Body, version: int, newest: int) -> None:
    for step in range(version, newest):
        if (name, step) in _STEPS:
            _STEPS[name, step](body)


_PASS_LAYERS = ("read_fine", "read_coarse", "read_signs", "down", "up", "body", "merge", "write_fine", "write_coarse")


def migrate_guide(header: Body, tensors: Body) -> None:
    """The guide of 0.1.0 had one set of layers for all passes, and no memory, centre or leak. 0.2.0 wrote it unchanged.

    Each pass gets a copy of the layers, and what is new is zero, so it restores exactly as before.
    """
    architecture = header.get("architecture")
    if not isinstance(architecture, dict) or architecture.get("family") != "guided" or architecture.get("recurrent"):
        return
    prefix, plan = "weights/network." * (header["format"] == "checkpoint"), architecture["plan"][:64]
    (fine, coarse), count = architecture["widths"], len(tensors)
    shared = [name.removeprefix(prefix) for name in tensors if name.removeprefix(prefix).startswith(_PASS_LAYERS)]
    shapes = {"centre_share": [len(plan)], "read_brightness.weight": [coarse, 3, 1, 1]}
    for turn in (index for index, letter in enumerate(plan) if letter == "G"):
        shapes[f"write_centre.{turn}.weight"] = [12, fine, 1, 1]
        if turn:
            shapes[f"recall.{turn}.weight"] = [coarse, coarse, 1, 1]
            tensors |= {f"{prefix}later.{turn}.{name}": tensors[prefix + name] for name in shared}
    added, zero = len(tensors) - count + len(shapes), tensors[f"{prefix}schedule"].new_zeros(())
    shapes["leaks"] = [architecture["blocks"], coarse]  # not a parameter
    tensors |= {prefix + name: zero.expand(shape) for name, shape in shapes.items()}
    # The optimiser numbers the parameters. One new one comes fifth, and the others before the two frames at the end.
    moments = {tuple(name.split("/")[1:]): tensors.pop(name) for name in list(tensors) if name.startswith("optimiser/")}
    last = max((int(index) for index, _ in moments), default=0)
    for (index, name), moment in moments.items():
        shift = added if int(index) >= last - 1 else int(index) >= 4
        tensors[f"optimiser/{int(index) + shift}/{name}"] = moment
