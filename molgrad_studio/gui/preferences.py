"""What the window remembers. The format is in docs/formats.md."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import QByteArray, QSettings

from molgrad_studio.runtime.places import data_folder

FORMAT_VERSION = 1
MOST_RECENT = 10


class Preferences:
    """A value of the wrong type reads as its default. Keys that this version does not know are left alone."""

    def __init__(self) -> None:
        self._store = QSettings(str(data_folder() / "settings.ini"), QSettings.Format.IniFormat)
        if not self._store.contains("version"):
            self._store.setValue("version", FORMAT_VERSION)

    def text(self, key: str, default: str = "") -> str:
        value = self._store.value(key)
        return value if isinstance(value, str) else default

    def number(self, key: str, default: int = 0) -> int:
        value = str(self._store.value(key))
        return int(value) if value.isdecimal() else default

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
