"""Which processor does the arithmetic."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import torch

from molgrad_studio.errors import SettingsError
from molgrad_studio.runtime.memory import reuse_freed_memory

CPU = torch.device("cpu")
_ALL_THREADS = torch.get_num_threads()
_LIMIT: list[int] = []


def available_devices() -> list[str]:
    """Names of the devices present, fastest first."""
    names = [f"cuda:{index}" for index in range(torch.cuda.device_count())] if torch.cuda.is_available() else []
    if torch.backends.mps.is_available():
        names.append("mps")
    return [*names, "cpu"]


def choose_device(name: str) -> tuple[torch.device, str | None]:
    """The device to use for `name`, and a notice if that is not the one asked for."""
    present = available_devices()
    if name == "auto":
        return torch.device(present[0]), None
    kind, _, index = name.partition(":")
    if kind not in ("cpu", "cuda", "mps") or (index and not index.isdigit()):
        raise SettingsError(f"Unknown device {name!r}: use auto, cpu, cuda, cuda:N or mps.")
    wanted = f"cuda:{index or 0}" if kind == "cuda" else kind
    if wanted in present:
        return torch.device(wanted), None
    return CPU, f"The device {name} is not available, so the CPU was used."


def is_out_of_memory(error: BaseException) -> bool:
    # MPS and the CPU allocator raise plain RuntimeErrors.
    text = str(error).lower()
    return isinstance(error, torch.OutOfMemoryError | MemoryError) or any(
        words in text for words in ("out of memory", "can't allocate memory", "alloc_failed")
    )


@contextmanager
def computing() -> Iterator[None]:
    """Wrap the work of each thread that computes."""
    reuse_freed_memory()
    if _LIMIT:  # OpenMP keeps a count for each thread
        torch.set_num_threads(*_LIMIT)
    flushing = sys.float_info.min / 2 == 0
    torch.set_flush_denormal(True)  # per thread; denormals cost a factor of ten on some CPUs
    try:
        yield
    finally:
        torch.set_flush_denormal(flushing)


def limit_threads(count: int) -> None:
    """Use at most `count` processor threads from now on; 0 means all."""
    _LIMIT[:] = [min(count, _ALL_THREADS) if count > 0 else _ALL_THREADS]
    torch.set_num_threads(*_LIMIT)
