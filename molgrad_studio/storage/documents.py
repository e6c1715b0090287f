"""Versioned JSON files, each described by a dataclass."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from molgrad_studio.errors import MolGradError, NewerFormatError, SettingsError, reason
from molgrad_studio.storage.atomic import write_atomically
from molgrad_studio.storage.inputs import read_at_most
from molgrad_studio.storage.migrations import migrate
from molgrad_studio.storage.models import to_json_values, to_model

T = TypeVar("T")
LARGEST_MEGABYTES, MOST_VALUES = 128, 6_000_000


@dataclass(frozen=True, slots=True)
class Format(Generic[T]):
    name: str
    version: int  # the one that is written. Earlier ones go through `migrations`.
    model: type[T]

    def write(self, path: Path, value: T) -> None:
        lines = (f" {json.dumps(key)}: {json.dumps(part)}" for key, part in self.body_of(value).items())
        write_atomically(path, ("{\n" + ",\n".join(lines) + "\n}\n").encode())

    def read(self, path: Path) -> T:
        try:
            return self.parse(_read_json(path))
        except (OSError, MolGradError) as error:
            kind = NewerFormatError if isinstance(error, NewerFormatError) else SettingsError
            raise kind(f"Cannot read the {self._what} {path}: {reason(error)}.") from error

    def body_of(self, value: T) -> dict[str, Any]:
        return {"format": self.name, "version": self.version, **to_json_values(value)}

    def parse(self, body: object) -> T:
        """From what JSON gave, with its format and version. Errors do not name the file."""
        if not isinstance(body, dict) or body.pop("format", None) != self.name:
            raise SettingsError(f"It is not a MoL-Grad Studio {self._what}.")
        version = body.pop("version", None)
        if type(version) is not int or version < 1:
            raise SettingsError("It has no valid version number.")
        if version > self.version:
            raise NewerFormatError("It was made by a newer version of MoL-Grad Studio.")
        try:
            migrate(self.name, body, version, self.version)
        except (AttributeError, KeyError, TypeError) as error:
            raise SettingsError(f"It is not as version {version} wrote it.") from error
        return to_model(body, self.model)

    @property
    def _what(self) -> str:
        return self.name.removeprefix("molgrad-")


def _read_json(path: Path) -> object:
    data = read_at_most(path, LARGEST_MEGABYTES)
    if sum(map(data.count, b",[{")) > MOST_VALUES:
        raise SettingsError(f"It has more than {MOST_VALUES:,} values.")
    try:
        return json.loads(data)  # from bytes, so that a BOM and UTF-16 are understood
    except json.JSONDecodeError as error:
        raise SettingsError(f"It is not valid JSON at line {error.lineno}.") from error
    except (ValueError, RecursionError) as error:
        raise SettingsError("It is not JSON in UTF-8, or a number in it is too long.") from error
