"""Temporary files that name their owner, so that those of a killed run can be cleared away."""

import os
import re
import secrets
import shutil
import socket
import tempfile
import time
import zlib
from contextlib import suppress
from pathlib import Path

import psutil

_PARTIAL, _SCRATCH = ".molgrad-", "molgrad-photos-"
_DAY = 86400
_swept: dict[Path, float] = {}


def partial_file(folder: Path) -> Path:
    """A name to write under, before the file takes its own."""
    if time.monotonic() - _swept.get(folder, -_DAY) > 60:  # not for each file of a batch
        _swept[folder] = time.monotonic()
        _sweep(folder, _PARTIAL, ".part", _DAY / 24)
    return folder / f"{_PARTIAL}{_owner()}{secrets.token_hex(6)}.part"


def scratch_folder() -> tempfile.TemporaryDirectory[str]:
    _sweep(Path(tempfile.gettempdir()), _SCRATCH, "", 30 * _DAY)
    return tempfile.TemporaryDirectory(prefix=_SCRATCH + _owner())


def _machine() -> str:
    return f"{zlib.crc32(os.fsencode(socket.gethostname())):08x}"


def _owner() -> str:
    return f"{_machine()}-{os.getpid()}-"


def _sweep(folder: Path, prefix: str, suffix: str, oldest: float) -> None:
    """Another machine's processes cannot be seen, so its files go by their age in seconds."""
    for path in folder.glob(f"{prefix}*{suffix}"):
        with suppress(OSError):
            own = re.match(rf"{_machine()}-(\d{{1,9}})-", path.name.removeprefix(prefix))
            dead = not psutil.pid_exists(int(own[1])) if own else time.time() - path.lstat().st_mtime > oldest
            if dead and path.is_dir():
                shutil.rmtree(path)
            elif dead:
                path.unlink()
