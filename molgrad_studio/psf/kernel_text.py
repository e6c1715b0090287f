"""Kernels as tables of numbers, in the ways that people and spreadsheets save them."""

import codecs
import re

import numpy as np

from molgrad_studio.errors import KernelError
from molgrad_studio.numerics.arrays import Array

FORMAT_VERSION = 1
_TITLE = "# MoL-Grad Studio kernel, version"
_NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|nan|inf)", re.IGNORECASE | re.ASCII)
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/?[AV]\b)|//|^\W*%")  # a spreadsheet's #DIV/0! is no comment


def format_table(kernel: Array) -> str:
    rows = (",".join(f"{value:.9g}" for value in row) for row in kernel)
    return "\n".join([f"{_TITLE} {FORMAT_VERSION}", *rows, ""])


def decode_text(data: bytes) -> str:
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def parse_table(text: str) -> Array:
    """Titles before the numbers and comments anywhere are skipped. Anything else that is not a number is an error."""
    if "\0" in text:
        raise KernelError("It is neither a table of numbers nor a PNG, TIFF, .npy or .mat file.")
    version = re.search(rf"{_TITLE} (\d{{1,9}})", text)
    if version and int(version[1]) > FORMAT_VERSION:
        raise KernelError("It was made by a newer version of MoL-Grad Studio.")
    lines = {number: _clean(line) for number, line in enumerate(text.splitlines(), 1)}
    lines = {number: line for number, line in lines.items() if line.strip(",; \t")}
    while lines and _is_title(lines[first := next(iter(lines))]):
        del lines[first]
    if not lines:
        raise KernelError("It has no rows of numbers.")
    separator = _separator(list(lines.values()))
    rows = {number: _parse_row(line, separator, number) for number, line in lines.items()}
    width = len(next(iter(rows.values())))
    for number, row in rows.items():
        if len(row) != width:
            raise KernelError(f"Line {number} has {len(row)} numbers, but the first row has {width}.")
    table = np.array(list(rows.values()))
    if width > 2 and len(table) > 1 and any((table[0] == np.arange(width) + start).all() for start in (0, 1)):
        raise KernelError("Its first row counts the columns: save it without a header.")
    return table


def _clean(line: str) -> str:
    line = _COMMENT.split(line)[0].replace("\N{MINUS SIGN}", "-").replace("\N{NO-BREAK SPACE}", " ")
    return re.sub(r"[\[\]\ufeff\x1a]", "", line).strip(" ")


def _is_title(line: str) -> bool:
    words = [word for word in re.split(r"[,;\s\"']+", line) if word]
    numbers = sum(bool(_NUMBER.fullmatch(word)) for word in words)
    # A row of numbers with one slip in it is not a title, and must not vanish.
    return not words or (not _NUMBER.fullmatch(words[0]) and (numbers < len(words) - 1 or len(words) < 3))


def _separator(lines: list[str]) -> str:
    """A pattern. Commas separate only where nothing else does, for they may be decimal commas."""
    body = "\n".join(line.rstrip(",; \t") for line in lines)
    for mark in ";|":
        if mark in body:
            return re.escape(mark)
    if re.search(r"[\d.\"][ \t]+[-+\d.\"]", body):
        return r"[ \t]*\t[ \t]*" if re.search(r"\d\t", body) and " " not in body else r"\s+"
    return r',(?=(?:[^"]*"[^"]*")*[^"]*$)' if '"' in body else ","


def _parse_row(line: str, separator: str, number: int) -> list[float]:
    cells = [cell.strip(" \t\"'") for cell in re.split(separator, line.rstrip(",;| \t").lstrip(" \t"))]
    for cell in cells:
        if not _NUMBER.fullmatch(cell):
            raise KernelError(
                f"Line {number} has {f'{cell[:20]!r}' if cell else 'an empty cell'} where a number should be."
            )
    return [float(cell.replace(",", ".")) for cell in cells]
