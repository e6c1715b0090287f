"""The files that a job reads: no larger than a limit, and never replaced by what it writes."""

import errno
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

_spared: dict[object, set[object]] = {}


def read_at_most(path: Path, megabytes: int) -> bytes:
    pieces = []
    with path.open("rb") as file:  # by pieces, for a pipe or a device has no size to ask for
        while piece := file.read(1 << 20):
            pieces.append(piece)
            if len(pieces) > megabytes:
                raise OSError(errno.EFBIG, f"It is larger than the limit of {megabytes} MB")
    return b"".join(pieces)


def file_version(path: Path) -> tuple[int, ...]:
    """It changes when the file does. It is empty if the file cannot be found."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return ()
    return status.st_mtime_ns, status.st_size, status.st_ino, status.st_ctime_ns


@contextmanager
def sparing(paths: Iterable[str | Path | None]) -> Iterator[None]:
    """Meanwhile, no write of this program replaces one of these files, under any of its names."""
    key = object()
    _spared[key] = {_identity(Path(path)) for path in paths if path} - {None}
    try:
        yield
    finally:
        del _spared[key]


def is_spared(path: Path) -> bool:
    identity = _identity(path)
    return any(identity in files for files in list(_spared.values()))


def _identity(path: Path) -> object:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    # A file's number is used again once it is deleted, and some network drives have none.
    return status.st_dev, status.st_ino or path.resolve(), status.st_size, status.st_mtime_ns
