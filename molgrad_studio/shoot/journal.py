"""Which source and recipe each output in a folder came from. The format is in docs/formats.md."""

import hashlib
import itertools
import os
import unicodedata
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from molgrad_studio.errors import NewerFormatError, PhotoError, SettingsError
from molgrad_studio.photo.identity import digest
from molgrad_studio.shoot.export import identify
from molgrad_studio.storage.atomic import locked
from molgrad_studio.storage.documents import Format
from molgrad_studio.storage.inputs import file_version

NAME = ".molgrad-batch.json"


@dataclass(frozen=True, slots=True)
class JournalEntry:
    source: str = ""  # a digest of where the source lay
    picture: str = ""  # its `Identity.key`
    fingerprint: str = ""
    source_size: int = 0
    source_sha256: str = ""
    job: str = ""  # a digest of all that decided the output; empty while its name is only reserved
    sha256: str = ""  # of the output
    result: str = ""  # the output's `Identity.key`, by which it is known once it has been rated or renamed
    losses: tuple[str, ...] = ()
    replaced: tuple[int, ...] | None = None  # version 1 had no hash, but the size and date of the file that was there


@dataclass(frozen=True, slots=True)
class JournalFile:
    outputs: dict[str, JournalEntry]


JOURNAL = Format("molgrad-journal", 3, JournalFile)  # 2 added each output's hash, and 3 its source's content


class Journal:
    """Several batches may share a folder, so each change is made to the file as it is then, under a lock.

    An output's hash is noted before the output is written. So it counts as done exactly when it is what a batch made.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self.path = folder, folder / NAME
        self.entries: dict[str, JournalEntry] = {}
        self.damaged = False
        self._read()

    def entry(self, output: Path) -> JournalEntry:
        return self.entries.get(output.name, JournalEntry())

    def made(self, output: Path) -> bool:
        entry = self.entry(output)
        if entry.replaced is not None:
            return size_and_date(output) not in ((), entry.replaced)
        with suppress(OSError, PhotoError):
            return bool(entry.sha256) and (entry.sha256 == sha256_of(output) or entry.result == identify(output).key)
        return False

    def made_from(self, source_size: int) -> dict[Path, JournalEntry]:
        """The outputs whose source was a file of this size."""
        return {self.folder / name: self.entries[name] for name in self._by_size.get(source_size, ())}

    def reserve(self, new: JournalEntry, stem: str, suffix: str, taken: set[str], places: Collection[str]) -> Path:
        """A name that is not `taken` and is no other source's, even on a drive that ignores case.

        A source that has moved keeps its name, unless that belongs to a twin in one of the batch's `places`.
        """
        with self._changing():
            return self.foresee(new, stem, suffix, taken, places)

    def foresee(self, new: JournalEntry, stem: str, suffix: str, taken: set[str], places: Collection[str]) -> Path:
        """The same, noted only in memory."""
        for number in itertools.count(1):
            name = f"{stem}-{number}{suffix}" if number > 1 else stem + suffix
            holder = self._by_name.get(folded(name), name)
            entry = self.entries.get(holder, new)
            moved = holder == name and entry.picture == new.picture and entry.source not in places
            if folded(name) not in taken and (entry.source == new.source or moved):
                break
        self.entries[name] = replace(self.entries.get(name, new), source=new.source)
        self._by_name[folded(name)] = name
        return self.folder / name

    def note(self, output: Path, entry: JournalEntry) -> None:
        with self._changing():
            self.entries[output.name] = entry

    @contextmanager
    def _changing(self) -> Iterator[None]:
        with locked(self.path.with_suffix(".lock")):
            self._read()
            before = dict(self.entries)
            yield
            if self.entries != before:
                JOURNAL.write(self.path, JournalFile(self.entries))

    def _read(self) -> None:
        try:
            outputs = JOURNAL.read(self.path).outputs if file_version(self.path) else {}
        except NewerFormatError:
            raise
        except SettingsError:
            outputs, self.damaged = self.entries, True
        self.entries = {name: entry for name, entry in outputs.items() if Path(name).name == name}
        self._by_name = {folded(name): name for name in self.entries}
        self.results = {entry.result for entry in self.entries.values() if entry.result != entry.picture}
        self._by_size: dict[int, list[str]] = {}
        for name, entry in self.entries.items():
            self._by_size.setdefault(entry.source_size, []).append(name)


def place_of(path: Path) -> str:
    return digest(os.path.realpath(path))


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def size_and_date(path: Path) -> tuple[int, ...]:
    return file_version(path)[1::-1]


def folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
