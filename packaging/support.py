"""Which machines can be set up. This file and the top of start.py must run on any Python 3."""

import platform
import struct
import sys
import sysconfig

OLDEST, NEWEST = (3, 11), (3, 15)
MACHINES = {
    "linux": ("x86_64", "aarch64"),
    "win32": ("amd64",),
    "darwin": ("arm64",),
}  # those that PyTorch is built for
OTHER_PYTHON = "Install one from {}.{} to {}.{}, and run this command with it.".format(*OLDEST + NEWEST)


def obstacle(version: "tuple[int, ...]", system: str, machine: str, build: str = "") -> str:
    """Why set-up would fail, or nothing. `build` says what is unusual about this Python."""
    if system == "darwin" and machine == "x86_64":
        return (
            "MoL-Grad Studio cannot run on an Intel Mac, because PyTorch is no longer built for one. "
            "If this Mac has Apple silicon, this Python is an Intel build: install one for arm64."
        )
    if machine.lower() not in MACHINES.get(system, ()):
        return "PyTorch, which MoL-Grad Studio needs, has no build for " + system + " on " + machine + "."
    if not OLDEST <= version[:2] <= NEWEST:
        return "MoL-Grad Studio cannot be set up with Python {}.{}. ".format(*version) + OTHER_PYTHON
    if build:
        return "This Python is a " + build + " build, for which Qt or PyTorch has no package. " + OTHER_PYTHON
    return ""


def refuse_if_unsupported() -> None:
    unusual = {
        "32-bit": struct.calcsize("P") < 8,
        "free-threaded": sysconfig.get_config_var("Py_GIL_DISABLED"),
        "musl": "musl" in (sysconfig.get_config_var("HOST_GNU_TYPE") or ""),
    }
    build = next((name for name, applies in unusual.items() if applies), "")
    # On Windows for ARM, an x64 Python works in emulation. So what counts there is the Python's own kind.
    machine = "amd64" if sysconfig.get_platform() in ("win-amd64", "win32") else platform.machine()
    problem = obstacle(tuple(sys.version_info[:2]), sys.platform, machine, build)
    if problem:
        sys.exit(problem)
