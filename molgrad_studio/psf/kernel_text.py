"""Kernels as tables of numbers, in the ways that people and spreadsheets save them."""

import codecs
import csv
import itertools
import re

import numpy as np

from molgrad_studio.errors import KernelError
from molgrad_studio.numerics.arrays import Array

FORMAT_VERSION = 1
MOST_NUMBERS, MOST_LINES = 1_100_000, 20_000
TITLE = "# MoL-Grad Studio kernel, version"
_NUMBER = re.compile(r"[+-]?((\d++[.,]?\d*+|[.,]\d++)(e[+-]?\d++)?|nan|inf)", re.IGNORECASE | re.ASCII)
_LITERAL = re.compile(r"\[[\[\s]{0,200}+[-+.\d][-+\d.eE,;\s\[\]]*+")
_CORNERS = ("", "index", "row", "y", "unnamed: 0")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/?[AV]\b)|//|^\W*%|^```")  # a spreadsheet's #DIV/0! is no comment


def format_table(kernel: Array) -> str:
    rows = (",".join(f"{value:.9g}" for value in row) for row in kernel)
    return "\n".join([f"{TITLE} {FORMAT_VERSION}", *rows, ""])


def decode_text(data: bytes) -> str:
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def parse_table(text: str, notes: list[str] | None = None) -> Array:
    """Titles, comments and labels are skipped. Anything else that is not a number is an error."""
    notes = [] if notes is None else notes
    if "\0" in text:
        raise KernelError("It is neither a table of numbers nor a PNG, TIFF, .npy or .mat file.")
    version = re.search(rf"{TITLE} (\d{{1,9}})", text)
    if version and int(version[1]) > FORMAT_VERSION:
        raise KernelError("It was made by a newer version of MoL-Grad Studio.")
    lines = _lines(text)
    if pasted := _pasted_rows("\n".join(lines.values())):
        return _as_table(dict(enumerate(pasted, 1)), "Row")
    lines = {number: re.sub(r"[\[\]]", "", line).strip(" ") for number, line in lines.items()}
    lines, header = {number: line for number, line in lines.items() if line.strip(",; \t")}, ""
    while lines and _is_title(*itertools.islice(lines.values(), 2)) and not _are_labelled(lines):
        header = lines.pop(next(iter(lines)))
    if not lines:
        raise KernelError("It has no rows of numbers.")
    separator = _separator(list(lines.values()), notes)
    rows = {number: _cells(line, separator) for number, line in lines.items()}
    table = _as_table(_without_labels(rows, _cells(header, separator)), "Line")
    if len(table) > 1 and len(table[0]) > 2 and _counts(table[0].tolist()):
        raise KernelError("Its first row counts the columns: save it without a header.")
    if len(table) > 2 and len(table[0]) > 1 and _counts(table[:, 0].tolist()):
        if len(table[0]) == len(table) + 1 or (table[:, 1:] % 1).any():
            raise KernelError("Its first column counts the rows: save it without row labels.")
        notes.append("The kernel's first column counts the rows, but was taken for weights.")
    return table


def _lines(text: str) -> dict[int, str]:
    """By their numbers, without comments. The size is checked before anything is built."""
    pieces = zip(range(MOST_NUMBERS + 1), re.finditer(r"[^\s,;|]+(,\d[^\s,;|]*)?", text), strict=False)
    too_many = sum(1 for _ in pieces) > MOST_NUMBERS or sum(map(text.count, ",;|\t[")) > 2 * MOST_NUMBERS
    if too_many or len(lines := re.split(r"\r\n|[\r\n\x0b\x0c\x85\u2028]", text, maxsplit=MOST_LINES)) > MOST_LINES:
        raise KernelError(f"It has more than {MOST_NUMBERS:,} numbers or {MOST_LINES:,} lines.")
    return {number: _clean(line) for number, line in enumerate(lines, 1)}


def _pasted_rows(text: str) -> list[list[str]] | None:
    """Each row's cells, if the text is one array from Python, MATLAB, Julia or C."""
    text = re.sub(r"\.\.\.[ \t]*+\n", " ", text.replace("{", "[").replace("}", "]"))  # MATLAB's continued lines
    found = _LITERAL.search(text, text.find("=") + 1) or _LITERAL.search(text)  # C has sizes in brackets before the =
    if found is None or "]" not in found[0] or re.search(r"\n[ \t\[]*+[-+.\d]", text[found.end() :]):
        return None
    literal, _, rest = found[0].rpartition("]")
    if re.search(r"\d", rest) or literal.count("[") != literal.count("]") + 1:
        return None
    if literal.count("[") > 1:
        rows = re.findall(r"\[([^\[\]]*+)\]", literal + "]")
    else:
        rows = re.split(r";" if ";" in literal else r"\n", literal[1:])
    return [cells for row in rows if (cells := re.findall(r"[^,;\s]+", row))] or None


def _clean(line: str) -> str:
    line = _COMMENT.split(line, 1)[0].replace("\N{MINUS SIGN}", "-").replace("\N{NO-BREAK SPACE}", " ")
    return re.sub(r"\[\d+,\](?=\s+[-\d.])|\[,\d+\]|[\ufeff\x1a]", "", line)  # the first two are R's printed labels


def _are_labelled(lines: dict[int, str]) -> bool:
    """Whether each line is a word, and then only numbers."""
    rows = ([word for word in re.split(r"[,;|\s\"']+", line) if word] for line in lines.values())
    return len(lines) > 1 and all(
        len(row) > 2 and not _NUMBER.fullmatch(row[0]) and all(map(_NUMBER.fullmatch, row[1:])) for row in rows
    )


def _is_title(line: str, below: str = "") -> bool:
    """A row of numbers with one slip in it is not a title, and must not vanish. "Kernel 7" is a title."""
    words = [word for word in re.split(r"[,;\s\"']+", line) if word]
    if not words or _NUMBER.fullmatch(words[0]):
        return not words
    for separator in ";\t,":
        cells, cells_below = (_cells(text, separator) for text in (line, below))
        if len(cells) == len(cells_below) > 1 and all(map(_NUMBER.fullmatch, cells[1:])):
            return False
    return len(words) < 3 or not all(map(_NUMBER.fullmatch, words[1:]))


def _separator(lines: list[str], notes: list[str]) -> str:
    """A pattern. Commas separate only where nothing else does, for they may be decimal commas."""
    lines = [line.rstrip(",; \t") for line in lines]
    body = "\n".join(lines)
    for mark in ";|":
        if mark in body:
            return re.escape(mark)
    if re.search(r"[\w.\"][ \t]++[-+\d.\"]", body):
        return r"\t" if re.search(r"\d\t", body) and " " not in body else r"\s+"
    if len(lines) > 1 and "," in body and "." not in body and all(map(_NUMBER.fullmatch, lines)):
        if all(line.startswith("0") for line in lines) or re.search(r",0\d", body):
            return r"\s+"  # one column, with decimal commas
        if len(lines) > 2:
            notes.append("The kernel's commas were taken to separate two columns. If they are decimal, use points.")
    return ","


def _cells(line: str, separator: str) -> list[str]:
    line = line.rstrip(",;| \t").lstrip(" \t")
    try:
        quoted = separator == "," and '"' in line
        cells = next(csv.reader([line], skipinitialspace=True)) if quoted else re.split(separator, line)
    except csv.Error as error:
        raise KernelError("It has a cell that is far too long.") from error
    return [cell.strip(" \t\"'") for cell in cells]


def _without_labels(rows: dict[int, list[str]], header: list[str]) -> dict[int, list[str]]:
    """R, pandas and ImageJ number the rows, under a header whose first cell is empty or missing."""
    numbers, first = list(rows), next(iter(rows.values()))
    names = first[first[0] == "" :]
    if len(rows) > 1 and len(names) == len(rows[numbers[1]]) - 1 and len(names) > 1 and _counts(names):
        header, rows = first, {number: rows[number] for number in numbers[1:]}
    labels, width = [row[0] for row in rows.values()], len(next(iter(rows.values())))
    headed = any(header) and (len(header) == width - 1 > 1 or (len(header) == width and header[0].lower() in _CORNERS))
    worded = len(rows) > 1 and all(label[:1].isalpha() and not _NUMBER.fullmatch(label) for label in labels)
    if width > 1 and (worded or (headed and _counts(labels))):
        return {number: row[1:] for number, row in rows.items()}
    return rows


def _counts(values: list[str] | list[float]) -> bool:
    """Whether they run 0, 1, 2 or 1, 2, 3."""
    texts = [value if isinstance(value, str) else f"{value:g}" for value in values]
    return any(texts == [str(start + index) for index in range(len(texts))] for start in (0, 1))


def _as_table(rows: dict[int, list[str]], unit: str) -> Array:
    width = len(next(iter(rows.values())))
    for number, row in rows.items():
        for cell in row:
            if not _NUMBER.fullmatch(cell):
                found = repr(cell[:20]) if cell else "an empty cell"
                raise KernelError(f"{unit} {number} has {found} where a number should be.")
        if len(row) != width:
            raise KernelError(f"{unit} {number} has {len(row)} numbers, but the first row has {width}.")
    return np.array([[float(cell.replace(",", ".")) for cell in row] for row in rows.values()])
