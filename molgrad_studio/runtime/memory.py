"""How much memory a job may count on."""

from contextlib import suppress
from pathlib import Path

import psutil

_GROUP = Path("/sys/fs/cgroup")


def available_memory() -> int:
    """In bytes. Inside a Linux container the limit may be lower than the machine's."""
    available = int(psutil.virtual_memory().available)
    with suppress(OSError, ValueError, KeyError):
        used = dict(line.split() for line in (_GROUP / "memory.stat").read_text().splitlines())
        available = min(available, int((_GROUP / "memory.max").read_text()) - int(used["anon"]))
    return available
