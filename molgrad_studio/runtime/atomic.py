"""Writes that leave either the whole new file or the old one."""

import os
import secrets
import shutil
from contextlib import suppress
from pathlib import Path

from molgrad_studio.errors import WriteError, reason


def check_writable(path: Path) -> None:
    """Fail before a long job, rather than after it, if its result has nowhere to go."""
    try:
        if not path.parent.is_dir():
            raise WriteError(f"Cannot write {path}: the folder {path.parent} does not exist.")
        if path.is_dir():
            raise WriteError(f"Cannot write {path}: it is a folder.")
    except OSError as error:
        raise WriteError(f"Cannot write {path}: {reason(error)}.") from error
    if not os.access(path.parent, os.W_OK):
        raise WriteError(f"Cannot write {path}: the folder is read-only.")


def same_file(first: Path, second: Path) -> bool:
    """Also through links, and on drives that ignore letter case."""
    try:
        return first.samefile(second)
    except OSError:
        return first.resolve() == second.resolve()


def write_atomically(path: Path, data: bytes) -> None:
    check_writable(path)
    target = path.resolve()  # through a link, not over it
    partial = target.with_name(f".molgrad-{secrets.token_hex(6)}.part")
    try:
        with partial.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):  # no earlier file, or a drive without permissions
            shutil.copymode(target, partial)
        partial.replace(target)
    except OSError as error:
        raise WriteError(f"Cannot write {path}: {reason(error)}.") from error
    finally:
        with suppress(OSError):
            partial.unlink()


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise WriteError(f"Cannot make the folder {path}: {reason(error)}.") from error
