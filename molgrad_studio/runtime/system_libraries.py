"""The Linux libraries that Qt needs from the system."""

import ctypes
import os
import sys

from molgrad_studio import assets


def required_libraries() -> dict[str, str]:
    """Each library's file name, and the Debian package that has it."""
    lines = assets.resource("system-libraries.txt").read_text().splitlines()
    return dict(line.split() for line in lines if line and not line.startswith("#"))


def missing_libraries() -> str | None:
    """A sentence with the line that installs them, if any is missing."""
    if sys.platform != "linux" or os.environ.get("QT_QPA_PLATFORM") == "offscreen":
        return None
    missing = {name: package for name, package in required_libraries().items() if not _loads(name)}
    if not missing:
        return None
    return f"The window needs {', '.join(missing)}. On Debian or Ubuntu: sudo apt install {' '.join(missing.values())}"


def _loads(name: str) -> bool:
    try:
        ctypes.CDLL(name)
    except OSError:
        return False
    return True
