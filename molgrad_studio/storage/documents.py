"""Versioned JSON files."""

import json
from pathlib import Path
from typing import Any

from molgrad_studio.errors import NewerFormatError, SettingsError, reason
from molgrad_studio.storage.atomic import write_atomically
from molgrad_studio.storage.inputs import read_at_most

LARGEST_MEGABYTES, MOST_VALUES = 128, 6_000_000


def write_document(path: Path, kind: str, version: int, body: dict[str, Any]) -> None:
    lines = (
        f" {json.dumps(key)}: {json.dumps(value)}"
        for key, value in {"format": kind, "version": version, **body}.items()
    )
    write_atomically(path, ("{\n" + ",\n".join(lines) + "\n}\n").encode())


def read_document(path: Path, kind: str, newest: int) -> dict[str, Any]:
    """The body, without its format and version."""
    what = kind.removeprefix("molgrad-")
    try:
        data = read_at_most(path, LARGEST_MEGABYTES)
        if sum(map(data.count, b",[{")) > MOST_VALUES:
            raise SettingsError(f"Cannot read the {what} {path}: it has more than {MOST_VALUES:,} values.")
        body = json.loads(data)  # from bytes, so that a BOM and UTF-16 are understood
    except OSError as error:
        raise SettingsError(f"Cannot read the {what} {path}: {reason(error)}.") from error
    except json.JSONDecodeError as error:
        raise SettingsError(f"Cannot read the {what} {path}: it is not valid JSON at line {error.lineno}.") from error
    except (ValueError, RecursionError) as error:
        raise SettingsError(
            f"Cannot read the {what} {path}: it is not JSON in UTF-8, or a number in it is too long."
        ) from error
    if not isinstance(body, dict) or body.pop("format", None) != kind:
        raise SettingsError(f"Cannot read {path}: it is not a MoL-Grad Studio {what}.")
    version = body.pop("version", None)
    if type(version) is not int or version < 1:
        raise SettingsError(f"Cannot read the {what} {path}: it has no valid version number.")
    if version > newest:
        raise NewerFormatError(f"Cannot read the {what} {path}: it was made by a newer version of MoL-Grad Studio.")
    return body
