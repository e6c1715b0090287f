"""The file that --report writes. The format is in docs/formats.md."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from molgrad_studio.errors import SettingsError
from molgrad_studio.storage.documents import Format


@dataclass(frozen=True, slots=True)
class Report:
    photos: list[dict[str, Any]]


REPORT = Format("molgrad-report", 1, Report)


def is_report(path: Path) -> bool:
    """An earlier report may be replaced, so that the same command can be run again."""
    try:
        REPORT.read(path)
    except SettingsError:
        return False
    return True
