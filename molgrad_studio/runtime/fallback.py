"""Running a job on a device, and on the CPU if that is missing or runs out of memory."""

from collections.abc import Callable
from typing import TypeVar

import torch

from molgrad_studio.errors import MemoryShortError
from molgrad_studio.runtime.devices import CPU, choose_device, is_out_of_memory
from molgrad_studio.runtime.jobs import Job, Notice

T = TypeVar("T")


def on_device(attempt: Callable[[torch.device], Job[T]], name: str, told: list[str] | None = None) -> Job[T]:
    """`attempt` starts the job from its beginning. Each notice is also added to `told`."""
    device, notice = choose_device(name)
    while True:
        if notice:
            if told is not None:
                told.append(notice)
            yield Notice("Starting", 0, notice)
        try:
            return (yield from attempt(device))
        except (RuntimeError, MemoryError) as error:
            if not is_out_of_memory(error):
                raise
            if device == CPU:
                raise MemoryShortError("There is not enough memory to restore this photo.") from None
        if device.type == "cuda":
            torch.cuda.empty_cache()
        device, notice = CPU, f"The device {device} ran out of memory, so the CPU was used."
