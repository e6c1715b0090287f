"""Which source and recipe each output in a folder came from. The format is in docs/formats.md."""

import hashlib
import itertools
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock

from molgrad_studio.errors import NewerFormatError, SettingsError, WriteError, reason
from molgrad_studio.photo.fingerprint import digest
from molgrad_studio.storage.documents import read_document, write_document

NAME, FORMAT, FORMAT_VERSION = ".molgrad-batch.json", "molgrad-journal", 2  # 2 added each output's hash
LOCK_SECONDS = 60


class Journal:
    """Several batches may share a folder, so each change is made to the file as it is then, under a lock.

    An output's hash is noted before the output is written. So it counts as done exactly when it is what a batch made.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self.path = folder, folder / NAME
        self.entries: dict[str, dict[str, Any]] = {}
        self.damaged = False
        self._read()

    def made(self, output: Path) -> bool:
        entry = self.entries.get(output.name, {})
        if "before" in entry:  # version 1 noted what was there, and took any change for its own
            return stamp(output) not in (None, entry["before"])
        with suppress(OSError):
            return "sha256" in entry and entry["sha256"] == hashlib.sha256(output.read_bytes()).hexdigest()
        return False

    def is_done(self, output: Path, jobs: list[str]) -> bool:
        return self.entries.get(output.name, {}).get("job") in jobs and self.made(output)

    def source_of(self, output: Path) -> object:
        return self.entries.get(output.name, {}).get("source")

    def reserve(self, source: Path, stem: str, suffix: str, taken: set[str]) -> Path:
        """A name that is not `taken` and is no other source's, even on a drive that ignores case."""
        with self._changing():
            return self.foresee(source, stem, suffix, taken)

    def foresee(self, source: Path, stem: str, suffix: str, taken: set[str]) -> Path:
        """The same, noted only in memory."""
        own = identity(source)
        others = taken | {folded(name) for name, entry in self.entries.items() if entry.get("source") != own}
        names = (f"{stem}-{number}{suffix}" if number > 1 else stem + suffix for number in itertools.count(1))
        name = next(name for name in names if folded(name) not in others)
        self.entries.setdefault(name, {"source": own})
        return self.folder / name

    def note(self, source: Path, output: Path, job: str, data: bytes) -> None:
        entry = {"source": identity(source), "job": job, "sha256": hashlib.sha256(data).hexdigest()}
        with self._changing():
            self.entries[output.name] = entry

    @contextmanager
    def _changing(self) -> Iterator[None]:
        try:
            with FileLock(self.path.with_suffix(".lock"), LOCK_SECONDS):
                self._read()
                before = dict(self.entries)
                yield
                if self.entries != before:
                    write_document(self.path, FORMAT, FORMAT_VERSION, {"outputs": self.entries})
        except OSError as error:
            raise WriteError(f"Cannot keep the batch's journal in {self.folder}: {reason(error)}.") from error

    def _read(self) -> None:
        try:
            outputs = read_document(self.path, FORMAT, FORMAT_VERSION).get("outputs") if self.path.exists() else {}
        except NewerFormatError:
            raise
        except SettingsError:
            outputs, self.damaged = self.entries, True
        listed = outputs.items() if isinstance(outputs, dict) else ()
        self.entries = {name: entry for name, entry in listed if isinstance(entry, dict) and Path(name).name == name}


def identity(source: Path) -> str:
    return digest(str(source.resolve()))


def stamp(path: Path) -> list[int] | None:
    with suppress(OSError):
        status = path.stat()
        return [status.st_size, status.st_mtime_ns]
    return None


def folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
