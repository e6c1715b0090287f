"""Where installed builds lie, and putting one ahead of the processor's build.

A build's folder appears whole, by renaming. It is used only once a file beside it says that it passed the self-test.
"""

import os
import sys
from pathlib import Path

from molgrad_studio.gpu.builds import TorchBuild, known_builds
from molgrad_studio.storage.places import data_folder

ON_TRIAL = "MOLGRAD_GPU_ON_TRIAL"  # names a build's folder for the process that tests it
PASSED, FAILED = ".passed", ".failed"


def root(everyone: bool) -> Path:
    """The one for everyone is inside the installation, where only an administrator can put code."""
    return Path(sys.prefix, "gpu") if everyone else data_folder() / "gpu"


def found(build: TorchBuild, suffix: str = "") -> Path | None:
    """The build's folder, or a note beside it. The user's own comes first."""
    paths = (root(everyone) / (build.folder_name + suffix) for everyone in (False, True))
    return next(filter(os.path.exists, paths), None)


def in_use() -> Path | None:
    folders = (found(build) for build in known_builds() if found(build, PASSED))
    return next(filter(None, folders), None)


def activate() -> None:
    """Call it before torch is imported. Only our own programs do: a script that imports the package keeps its torch."""
    if not os.environ.get("MOLGRAD_NO_GPU") and (folder := os.environ.get(ON_TRIAL) or in_use()):
        sys.path.insert(0, str(folder))


def bytes_in(folder: Path) -> int:
    """Files may come and go meanwhile."""
    total = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            try:
                total += Path(parent, name).lstat().st_size
            except OSError:
                continue
    return total
