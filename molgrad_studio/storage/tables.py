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
    text, names = io.StringIO(), {name: name for row in rows for name in row}
    table = [[_as_text(row.get(name)) for name in names] for row in (names, *rows)]
    # Before Python 3.13 a carriage return is left unquoted, and would start a new row.
    quoting: Any = csv.QUOTE_ALL if any("\r" in str(cell) for row in table for cell in row) else csv.QUOTE_MINIMAL
    csv.writer(text, lineterminator="\n", quoting=quoting).writerows(table)
    write_atomically(path, text.getvalue().encode(errors="backslashreplace"))


def read_csv(path: Path) -> list[dict[str, str]]:
    rows = csv.reader(io.StringIO(path.read_bytes().decode(), newline="")) if path.exists() else ()
    table = [[cell.removeprefix("'") for cell in row] for row in rows]
    return [dict(zip(table[0], row, strict=False)) for row in table[1:]]


def _as_text(value: Any) -> Any:
    formula = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{value}" if formula and not re.fullmatch(r"[+-]([\d.]+(e[+-]?\d+)?|inf)", value) else value
