"""Choosing the build of PyTorch that suits this machine. Only the standard library may be used here.

PyPI has one build for each system: without CUDA for Windows, and with several GB of it for Linux. uv knows the others.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

OLDEST_CAPABILITY = 7.5  # builds for CUDA 13 dropped the cards below that
FOR_OLDER_CARDS = "cu126" if sys.version_info < (3, 15) else "cpu"  # the torch for Python 3.15 has no CUDA 12


def wanted_backend(platform: str, capability: float | None, pip_settings: str, has_rocm: bool = False) -> str | None:
    """One of uv's names, or None for whatever pip finds. `capability` is the NVIDIA card's, if there is one."""
    if chosen := os.environ.get("MOLGRAD_TORCH"):
        return None if chosen == "pip" else chosen
    own_source = any(name in pip_settings for name in ("index-url", "find-links", "no-index"))
    if own_source or platform == "darwin":
        return None
    if capability is None:
        return None if platform != "linux" else "auto" if has_rocm else "cpu"
    return "auto" if capability >= OLDEST_CAPABILITY else FOR_OLDER_CARDS


def install_torch(python: Path, constraints: Path) -> None:
    """If this fails, pip later takes its own build, which works on any processor."""
    has_rocm = shutil.which("rocm_agent_enumerator") is not None  # which uv asks about an AMD card
    backend = wanted_backend(sys.platform, _capability(), _output(python, "-m", "pip", "config", "list"), has_rocm)
    if backend is None:
        return
    print(f"Installing PyTorch for this machine ({backend}).", flush=True)
    commands: tuple[list[str | Path], ...] = (
        ["pip", "install", "--quiet", "--disable-pip-version-check", "uv"],
        ["uv", "pip", "install", "--python", python, "--torch-backend", backend, "--reinstall-package", "torch",
         "--constraints", constraints, "torch"],
    )  # fmt: skip
    if any(subprocess.run([python, "-m", *command], check=False).returncode for command in commands):
        print("That failed, so the usual build is taken. `molgrad doctor` says whether it can use your GPU.")


def _capability() -> float | None:
    if (tool := shutil.which("nvidia-smi")) is None:
        return None
    try:
        return min(map(float, _output(tool, "--query-gpu=compute_cap", "--format=csv,noheader").split()))
    except ValueError:  # no card, or a driver too old to say
        return None


def _output(*command: str | Path) -> str:
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout
