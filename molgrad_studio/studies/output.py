"""A study's folder: its tables, its figures, and the note that lets it resume."""

import importlib
import io
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from molgrad_studio.errors import SettingsError
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.storage.atomic import make_folder, refuse_existing, write_atomically
from molgrad_studio.storage.documents import Format
from molgrad_studio.storage.tables import Row

# What a study was run with; and for each method and noise, its two tuned parameters.
SETTINGS = Format("molgrad-study", 1, dict[str, int | list[str]])
TUNED = Format("molgrad-study", 1, dict[str, tuple[float, float]])
# What Markdown would act on. An underscore within a word is harmless, and so is < before a space.
_MARKUP = re.compile(r"[\\`*\[\]|&$~]|<(?! )|(?<![^\W_])_|_(?![^\W_])")


def need(module: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise SettingsError(
            f'This study needs {module.partition(".")[0]}, from the "studies" extra: '
            'in the project\'s folder, run pip install ".[studies]".'
        ) from error


def open_folder(folder: Path, outputs: Iterable[str], overwrite: bool) -> None:
    need("matplotlib")
    if not overwrite:
        refuse_existing(folder / name for name in outputs)
    make_folder(folder)


def resume_in(folder: Path, study: str, outputs: Iterable[str], settings: dict[str, Any]) -> None:
    """What the folder holds is only built upon if it came from the same settings."""
    path = folder / f"{study}.json"
    if not os.path.lexists(path):
        refuse_existing((folder / name for name in outputs), "Choose another folder.")
    elif SETTINGS.read(path) != settings:
        raise SettingsError(f"{folder} holds a {study} study with other settings or data: choose another folder.")
    open_folder(folder, (), overwrite=False)
    SETTINGS.write(path, settings)


def markdown(rows: Sequence[Row]) -> str:
    names = list(dict.fromkeys(name for row in rows for name in row))
    lines = [names, ["---"] * len(names), *([row.get(name, "") for name in names] for row in rows)]
    return "".join(f"| {' | '.join(map(_cell, line))} |\n" for line in lines)


def label(name: str) -> str:
    """A user's name for a figure. Matplotlib would read what lies between dollar signs as TeX."""
    return _printable(name).replace("$", r"\$")


def _cell(value: object) -> str:
    return f"{value:.2f}" if isinstance(value, float) else _MARKUP.sub(r"\\\g<0>", _printable(str(value)))


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def write_report(path: Path, *parts: str) -> str:
    text = "\n".join(part.rstrip("\n") + "\n" for part in parts)
    write_atomically(path, text.encode(errors="backslashreplace"))
    return text


@contextmanager
def figure(path: Path, rows: int, columns: int, size: tuple[float, float]) -> Iterator[Any]:
    """A grid of axes, saved on leaving. It uses no window."""
    file = io.BytesIO()
    with need("matplotlib.style").context("default"):  # a user's own style may send every label through LaTeX
        canvas = need("matplotlib.figure").Figure(size, layout="constrained")
        yield canvas.subplots(rows, columns, squeeze=False)
        canvas.savefig(file, format="png", dpi=130)
    write_atomically(path, file.getvalue())


def draw_images(path: Path, images: dict[str, Array]) -> None:
    """In a row, each under its title."""
    with figure(path, 1, len(images), (2.6 * len(images), 3.1)) as (row,):
        for axes, (title, image) in zip(row, images.items(), strict=True):
            axes.imshow(image.clip(0, 1), cmap="gray", vmin=0, vmax=1, interpolation="nearest")
            axes.set_title(title, fontsize=9)
            axes.set_axis_off()
