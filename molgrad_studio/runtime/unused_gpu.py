"""Noticing a GPU that is present but that we cannot use."""

import shutil
import subprocess
from functools import cache

import torch

from molgrad_studio.runtime.devices import available_devices, fault_of, listed_devices

REINSTALL = "To use it, set MoL-Grad Studio up from its source, as the manual's page on installing says."


@cache
def unused_gpu() -> str | None:
    """A sentence that says so, and what to do."""
    if available_devices() != ["cpu"]:
        return None
    if listed := listed_devices():
        fault = fault_of(listed[0])
        return f"The GPU {listed[0]} does not work ({fault}), so the CPU is used. Update its driver. {REINSTALL}"
    if (card := _nvidia_card()) is None:
        return None
    if torch.version.cuda is None:
        return f"The {card} is unused, because this build of PyTorch is for the CPU alone. {REINSTALL}"
    return f"The {card} is unused: it is hidden, or its driver is too old for CUDA {torch.version.cuda}."


def _nvidia_card() -> str | None:
    if (tool := shutil.which("nvidia-smi")) is None:
        return None
    try:
        said = subprocess.run(
            [tool, "--query-gpu=name", "--format=csv,noheader"], capture_output=True, text=True, timeout=5, check=True
        )
    except (OSError, subprocess.SubprocessError):
        return None
    return next(iter(said.stdout.strip().splitlines()), None)
