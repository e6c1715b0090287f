"""CSV files."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from molgrad_studio.storage.atomic import write_atomically

Row: TypeAlias = Mapping[str, Any]
_FORMULA_STARTS = tuple("=+-@\t\r'")  # a spreadsheet would run a text that starts so


def write_csv(path: Path, rows: Sequence[Row]) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(name for row in rows for name in row)), lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: _as_text(value) for name, value in row.items()} for row in rows)
    write_atomically(path, text.getvalue().encode(errors="backslashreplace"))


def read_csv(path: Path) -> list[dict[str, str]]:
    rows = csv.DictReader(io.StringIO(path.read_text(encoding="utf-8")), restval="") if path.exists() else ()
    return [{name: value.removeprefix("'") for name, value in row.items() if name is not None} for row in rows]


def _as_text(value: Any) -> Any:
    formula = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{value}" if formula and not re.fullmatch(r"[+-]([\d.]+(e[+-]?\d+)?|inf)", value) else value
