"""What the window remembers. The format is in docs/formats.md."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import QByteArray, QSettings

from molgrad_studio.storage.places import data_folder

FORMAT_VERSION = 2  # in 1, a quality of 95 was stored even if nobody had chosen it
MOST_RECENT = 10
_YES = ("1", "true", "yes", "on")


class Preferences:
    """A value of the wrong type reads as its default. Keys that this version does not know are left alone."""

    def __init__(self) -> None:
        self._store = QSettings(str(data_folder() / "settings.ini"), QSettings.Format.IniFormat)
        self._location_off = False
        self._store.allKeys()  # which reads all of it
        if self._store.status() != QSettings.Status.NoError:  # a line that cannot be read may have been this one
            self._store.setValue("keep_location", 0)
        if self.number("version") < FORMAT_VERSION:
            if self.number("quality") == 95:
                self._store.remove("quality")
            self._store.setValue("version", FORMAT_VERSION)

    def text(self, key: str, default: str = "") -> str:
        value = self._store.value(key)
        return value if isinstance(value, str) else default

    def number(self, key: str, default: int = 0) -> int:
        value = str(self._store.value(key)).strip().lower()
        if value.isdecimal() and len(value) < 10:
            return int(value)
        return 1 if value in _YES else 0 if value in ("false", "no", "off") else default

    def quality(self) -> int | None:
        """None, stored as 0, loses no more than the format must."""
        return min(100, self.number("quality")) or None

    def keeps_location(self) -> bool:
        """Only if nothing, however it is spelt, says otherwise. Another window can switch it off here, but not on."""
        self._store.sync()
        stored = (str(self._store.value(key)).strip().lower() for key in self._location_keys())
        self._location_off |= any(value not in _YES for value in stored)
        return not self._location_off

    def set_keeps_location(self, keep: bool) -> None:
        self._location_off = not keep
        for key in self._location_keys():
            self._store.remove(key)
        self.set("keep_location", keep)

    def _location_keys(self) -> list[str]:
        return [key for key in self._store.allKeys() if "location" in key.lower()]

    def state(self, key: str) -> QByteArray:
        value = self._store.value(key)
        return value if isinstance(value, QByteArray) else QByteArray()

    def set(self, key: str, value: Any) -> None:
        self._store.setValue(key, int(value) if isinstance(value, bool) else value)
        self._store.sync()

    def recent(self) -> list[Path]:
        value = self._store.value("recent")
        return [Path(str(name)) for name in (value if isinstance(value, list) else [value]) if name]

    def remember(self, path: Path) -> None:
        self.set("recent", [str(p) for p in [path, *(p for p in self.recent() if p != path)][:MOST_RECENT]])
