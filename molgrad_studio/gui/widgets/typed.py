"""Numbers and folders as people type them. What could mean two things is refused, never guessed."""

import re
from pathlib import Path

from PySide6.QtCore import QLocale

from molgrad_studio.errors import SettingsError

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' \u00a0\u202f])\d{3}(\1\d{3})*")


def typed_number(text: str, locale: QLocale, whole: bool) -> float | None:
    """Either a point or a comma is decimal. 1,000 is a thousand if the number is `whole`."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if grouped := _GROUPED.fullmatch(text):
        if whole or grouped[2] or grouped[1] not in ".,":
            return float(text.replace(grouped[1], ""))
        if grouped[1] != locale.decimalPoint():
            return None
    try:
        number = float(text.replace(",", ".").replace(locale.decimalPoint(), "."))
    except ValueError:
        return None
    return None if whole and number % 1 else number


def typed_folder(text: str) -> Path:
    try:
        return Path(text.strip()).expanduser()
    except RuntimeError as error:
        raise SettingsError(
            f"There is no folder {text}. For one in your home folder, write ~/{text.strip()[1:]}."
        ) from error
