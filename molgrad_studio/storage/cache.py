"""A folder of things that can be made again. Nothing that goes wrong in it is an error."""

import os
import shutil
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from msgspec import Meta

from molgrad_studio.errors import MolGradError
from molgrad_studio.storage.atomic import make_folder
from molgrad_studio.storage.documents import Format
from molgrad_studio.storage.leftovers import partial_file
from molgrad_studio.storage.places import cache_folder, data_folder

SUFFIX = ".npz"  # a zip file, so each part has a checksum
SPARE_BYTES = 2e9  # of the disk, which it never takes
SMALL_BYTES = 1e5  # an entry below this is not worth a look at the whole folder
LARGEST_LIMIT = 100_000


@dataclass(frozen=True, slots=True)
class Limit:
    gigabytes: Annotated[float, Meta(ge=0, le=LARGEST_LIMIT)] = 10.0  # 0 switches it off


LIMIT = Format("molgrad-cache", 1, Limit)


def limit() -> float:
    """In gigabytes."""
    with suppress(MolGradError):
        return LIMIT.read(data_folder() / "cache.json").gigabytes
    return Limit().gigabytes


def set_limit(gigabytes: float) -> None:
    make_folder(data_folder())
    LIMIT.write(data_folder() / "cache.json", Limit(gigabytes))
    shrink_to(1e9 * gigabytes)


def size() -> int:
    return sum(status.st_size for _, status in _entries())


def has(key: str) -> bool:
    return os.path.isfile(_file(key))  # noqa: PTH113 (which never raises)


def load(key: str) -> dict[str, Any] | None:
    """None if it is missing or damaged."""
    try:
        with _file(key).open("rb") as file, np.load(file, allow_pickle=False) as archive:
            arrays = dict(archive)
    except Exception:  # each kind of damage raises its own
        forget(key)
        return None
    with suppress(OSError):
        _file(key).touch()  # the least recently used go first
    return arrays


def store(key: str, arrays: Mapping[str, Any]) -> None:
    """Unless there is no room."""
    needed, room = sum(np.asarray(values).nbytes for values in arrays.values()), 1e9 * limit()
    if needed > room:
        return
    with suppress(OSError):
        cache_folder().mkdir(0o700, parents=True, exist_ok=True)
        if needed > SMALL_BYTES:
            room = min(room, size() + shutil.disk_usage(cache_folder()).free - SPARE_BYTES)
            if needed > room:
                return
            shrink_to(room - needed)
        partial = partial_file(cache_folder())
        try:
            with partial.open("xb") as file:
                np.savez(file, **arrays)
            partial.replace(_file(key))
        finally:
            partial.unlink(missing_ok=True)


def forget(key: str) -> None:
    with suppress(OSError):
        _file(key).unlink()


def shrink_to(most_bytes: float) -> None:
    """Large entries go before small ones, which cost as much to make. Within each kind the oldest go first."""
    entries = sorted(_entries(), key=lambda entry: (entry[1].st_size < SMALL_BYTES, entry[1].st_mtime_ns))
    excess = sum(status.st_size for _, status in entries) - most_bytes
    for path, status in entries:
        if excess > 0:
            forget(path.stem)
            excess -= status.st_size


def _entries() -> list[tuple[Path, os.stat_result]]:
    found = []
    with suppress(OSError):
        for path in cache_folder().glob(f"*{SUFFIX}"):
            with suppress(OSError):  # another process has just removed it
                found.append((path, path.stat()))
    return found


def _file(key: str) -> Path:
    return cache_folder() / (key + SUFFIX)
