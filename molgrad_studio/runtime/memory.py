"""How much memory a job may count on, and how it is reused."""

import ctypes
import gc
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

_GROUP = Path("/sys/fs/cgroup")
_MXFAST, _TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = 1, -1, -3, -8  # the names that mallopt knows


def available_memory() -> int:
    """In bytes. Inside a Linux container the limit may be lower than the machine's."""
    available = int(psutil.virtual_memory().available)
    with suppress(OSError, ValueError, KeyError):
        used = dict(line.split() for line in (_GROUP / "memory.stat").read_text().splitlines())
        available = min(available, int((_GROUP / "memory.max").read_text()) - int(used["anon"]))
    return available


@cache
def reuse_freed_memory() -> None:
    """Left alone, glibc hands each tile's buffers back to the system, and faults them in again for the next."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_MMAP_THRESHOLD, 32 << 20)
        mallopt(_TRIM_THRESHOLD, 160 << 20)
        mallopt(_ARENA_MAX, 1)  # a thread's own arena heeds neither
        mallopt(_MXFAST, 0)  # small freed pieces would keep large ones from joining


@cache
def stop_collecting_imports() -> None:
    """Call it when torch has loaded. Each full collection would visit all its objects, and hold up every thread."""
    gc.collect()
    gc.freeze()


def return_freed_memory() -> None:
    """Between stages or blocks, whose buffers differ in size: the gaps that they leave would add up."""
    gc.collect()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
