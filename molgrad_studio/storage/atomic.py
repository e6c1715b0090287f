"""Writes that leave either the whole new file or the old one."""

import os
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from molgrad_studio.errors import WriteError, reason
from molgrad_studio.storage.inputs import is_spared
from molgrad_studio.storage.leftovers import partial_file

RETRY_SECONDS = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2)
LOCK_SECONDS = 60


def check_writable(path: Path, even_if_spared: bool = False) -> None:
    """Fail before a long job, rather than after it, if its result has nowhere to go."""
    try:
        if not path.parent.is_dir():
            raise WriteError(f"Cannot write {path}: the folder {path.parent} does not exist.")
        if path.is_dir():
            raise WriteError(f"Cannot write {path}: it is a folder.")
        path.resolve()
    except (OSError, RuntimeError, ValueError) as error:  # the last two: a loop of links, and a null in the name
        raise WriteError(f"Cannot write {path}: {reason(error)}.") from error
    if is_spared(path) and not even_if_spared:
        raise WriteError(f"Cannot write {path}: it is an input, and those are never overwritten.")
    if not os.access(path.parent, os.W_OK):
        raise WriteError(f"Cannot write {path}: the folder is read-only.")


def refuse_existing(paths: Iterable[Path], advice: str = "Add --overwrite.") -> None:
    for path in filter(os.path.lexists, paths):
        raise WriteError(f"Cannot write {path}: it exists. {advice}")


def same_file(first: Path, second: Path) -> bool:
    """Also through links, and on drives that ignore letter case."""
    try:
        return first.samefile(second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def write_atomically(path: Path, data: bytes, even_if_spared: bool = False) -> None:
    check_writable(path, even_if_spared)
    target = path.resolve()  # through a link, not over it
    partial = partial_file(target.parent)
    try:
        with partial.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):  # no earlier file, or a drive without permissions
            shutil.copymode(target, partial)
        _replace(partial, target)
    except OSError as error:
        raise WriteError(f"Cannot write {path}: {reason(error)}.") from error
    finally:
        with suppress(OSError):
            partial.unlink()


def _replace(source: Path, target: Path) -> None:
    """Windows refuses while a virus scanner or an indexer has either file open."""
    for pause in RETRY_SECONDS:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


@contextmanager
def locked(lock: Path) -> Iterator[None]:
    """Against other windows and processes."""
    try:
        with FileLock(lock, LOCK_SECONDS):
            yield
    except OSError as error:
        raise WriteError(f"Cannot write in {lock.parent}: {reason(error)}.") from error


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise WriteError(f"Cannot make the folder {path}: {reason(error)}.") from error
