"""Which processor does the arithmetic, and falling back on the CPU when a GPU cannot."""

import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext
from functools import cache
from typing import TypeVar

import torch

from molgrad_studio.errors import MemoryShortError, SettingsError, reason
from molgrad_studio.runtime.cards import AmdCard, NvidiaCard, find_card
from molgrad_studio.runtime.jobs import Job, Notice
from molgrad_studio.runtime.memory import reuse_freed_memory
from molgrad_studio.runtime.precision import true_float32

T = TypeVar("T")
CPU = torch.device("cpu")
KINDS = ("cpu", "cuda", "mps")
_NO_MEMORY = (
    "out of memory",
    "can't allocate memory",
    "not enough memory",
    "alloc_failed",
    "allocation_failed",
    "unable to find an engine",  # cuDNN, when no algorithm's workspace fits
    "invalid buffer size",  # MPS
    "cufft_internal_error",
    "paging file is too small",
    "bad allocation",
    "std::bad_alloc",
)
_MPS_LOCK = threading.RLock()
_ALL_THREADS = torch.get_num_threads()
_LIMIT: list[int] = []


def listed_devices() -> list[str]:
    """Names of the GPUs that torch counts. One of them may still be unable to compute."""
    if os.environ.get("MOLGRAD_NO_GPU"):
        return []
    names = [f"cuda:{index}" for index in range(torch.cuda.device_count())] if torch.cuda.is_available() else []
    return [*names, "mps"] if torch.backends.mps.is_available() else names


@cache
def fault_of(name: str) -> str | None:
    """Why a listed GPU cannot be used, found by trying it. None if it can."""
    try:
        with warnings.catch_warnings(action="ignore"):
            image = torch.ones(1, 1, 8, 8, device=name)
            total = float(torch.fft.rfft2(torch.conv2d(image, image[..., :3, :3])).abs().sum())
    except Exception as error:  # each driver fails in its own way
        return reason(error)
    return None if abs(total - 324) < 0.1 else "its arithmetic is wrong"


def available_devices() -> list[str]:
    """Names of the devices that work, fastest first."""
    return [*(name for name in listed_devices() if fault_of(name) is None), "cpu"]


def choose_device(name: str) -> tuple[torch.device, str | None]:
    """The device to use for `name`, and a notice if that is not the one asked for. "cpu" touches no GPU."""
    if name == "auto":
        return torch.device(next((gpu for gpu in listed_devices() if fault_of(gpu) is None), "cpu")), None
    kind, _, index = name.partition(":")
    if kind not in KINDS or (index and not index.isdigit()):
        raise SettingsError(f"Unknown device {name!r}: use auto, cpu, cuda, cuda:N or mps.")
    wanted = f"cuda:{index or 0}" if kind == "cuda" else kind
    if wanted == "cpu":
        return CPU, None
    if wanted not in listed_devices():
        return CPU, f"The device {name} is not available, so the CPU was used."
    if fault := fault_of(wanted):
        return CPU, f"The device {name} does not work ({fault}), so the CPU was used."
    return torch.device(wanted), None


@cache
def unused_card() -> NvidiaCard | AmdCard | None:
    """A card that the driver reports, while torch has no GPU that works."""
    return None if os.environ.get("MOLGRAD_NO_GPU") or available_devices() != ["cpu"] else find_card()


def unused_gpu() -> str | None:
    """If a GPU is present but cannot be used: a sentence that says why, and what to do."""
    if (listed := listed_devices()) and available_devices() == ["cpu"]:
        return f"The GPU {listed[0]} does not work ({fault_of(listed[0])}), so the CPU is used. Update its driver."
    if (card := unused_card()) is None:
        return None
    if isinstance(card, NvidiaCard) and torch.version.cuda:
        return f"The {card.name} is unused: it is hidden, or its driver is too old for CUDA {torch.version.cuda}."
    return f"The {card.name} is unused. Choose Use my graphics card in Preferences, or run `molgrad gpu install`."


def on_device(attempt: Callable[[torch.device], Job[T]], name: str, told: list[str] | None = None) -> Job[T]:
    """`attempt` starts the job from its beginning. Each notice is also added to `told`."""
    device, notice = choose_device(name)
    while True:
        if notice:
            if told is not None:
                told.append(notice)
            yield Notice("Starting", 0, notice)
        try:
            return (yield from taking_turns(attempt(device), device))
        except (RuntimeError, MemoryError) as error:
            if not is_out_of_memory(error):
                raise
            if device == CPU:
                raise MemoryShortError("There is not enough memory to restore this photo.") from None
        _release_memory(device)
        device, notice = CPU, f"The device {device} ran out of memory, so the CPU was used."


def is_out_of_memory(error: BaseException) -> bool:
    # MPS, the CPU allocator and NVIDIA's libraries raise plain RuntimeErrors.
    text = str(error).lower()
    return isinstance(error, torch.OutOfMemoryError | MemoryError) or any(words in text for words in _NO_MEMORY)


def taking_turns(job: Job[T], device: torch.device) -> Job[T]:
    """MPS can crash if two threads use it at once, so each step of a job there waits its turn."""
    if device.type != "mps":
        return (yield from job)
    with closing(job):
        while True:
            with _MPS_LOCK:
                try:
                    progress = next(job)
                except StopIteration as end:
                    _release_memory(device)  # it keeps a graph for each shape that it has seen
                    result: T = end.value
                    return result
            yield progress
            del progress  # it may hold a whole iterate


def _release_memory(device: torch.device) -> None:
    if device.type == "cuda":
        torch.cuda.empty_cache()
    elif device.type == "mps":
        with _MPS_LOCK:
            torch.mps.empty_cache()


@contextmanager
def computing(exact: bool = True) -> Iterator[None]:
    """Wrap the work of each thread that computes. Training need not be `exact`, and is faster with TF32."""
    reuse_freed_memory()
    if _LIMIT:  # OpenMP keeps a count for each thread
        torch.set_num_threads(*_LIMIT)
    flushing = sys.float_info.min / 2 == 0
    torch.set_flush_denormal(True)  # per thread; denormals cost a factor of ten on some CPUs
    try:
        with true_float32() if exact else nullcontext():
            yield
    finally:
        torch.set_flush_denormal(flushing)


def limit_threads(count: int) -> None:
    """Use at most `count` processor threads from now on; 0 means all."""
    _LIMIT[:] = [min(count, _ALL_THREADS) if count > 0 else _ALL_THREADS]
    torch.set_num_threads(*_LIMIT)
