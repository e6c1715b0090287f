"""A study's folder: its tables, its figures, and the note that lets it resume."""

import importlib
import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from molgrad_studio.errors import SettingsError
from molgrad_studio.storage.atomic import make_folder, write_atomically
from molgrad_studio.storage.documents import read_document, write_document
from molgrad_studio.storage.tables import Row

FORMAT, FORMAT_VERSION = "molgrad-study", 1


def need(module: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise SettingsError(
            f'This study needs {module.partition(".")[0]}, from the "studies" extra: '
            'in the project\'s folder, run pip install ".[studies]".'
        ) from error


def open_folder(folder: Path, study: str, settings: dict[str, Any] | None = None) -> None:
    """With `settings`, what the folder holds is only built upon if it came from the same ones."""
    need("matplotlib")
    make_folder(folder)
    path = folder / f"{study}.json"
    if settings is not None:
        if path.exists() and read_document(path, FORMAT, FORMAT_VERSION) != settings:
            raise SettingsError(f"{folder} holds a {study} study with other settings or data: choose another folder.")
        write_document(path, FORMAT, FORMAT_VERSION, settings)


def markdown(rows: Sequence[Row]) -> str:
    names = list(dict.fromkeys(name for row in rows for name in row))
    cells = [[f"{v:.2f}" if isinstance(v := row.get(name, ""), float) else str(v) for name in names] for row in rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in [names, ["---"] * len(names), *cells])


def write_report(path: Path, *parts: str) -> str:
    text = "\n".join(part.rstrip("\n") + "\n" for part in parts)
    write_atomically(path, text.encode(errors="backslashreplace"))
    return text


@contextmanager
def figure(path: Path, rows: int, columns: int, size: tuple[float, float]) -> Iterator[Any]:
    """A grid of axes, saved on leaving. It uses no window."""
    canvas = need("matplotlib.figure").Figure(size, layout="constrained")
    yield canvas.subplots(rows, columns, squeeze=False)
    file = io.BytesIO()
    canvas.savefig(file, format="png", dpi=130)
    write_atomically(path, file.getvalue())
