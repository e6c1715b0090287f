"""Turning the program into one folder that needs no Python."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

from environment import PACKAGING, ROOT, install_system_packages, make_environment, qt_packages, run
from licences import write_licences

BUILD, DIST = ROOT / "build", ROOT / "dist"
VERSION = re.findall(r'__version__ = "(.+)"', (ROOT / "molgrad_studio" / "__init__.py").read_text(encoding="utf-8"))[0]
EXTRAS = "raw,heic,studies"


def check_torch(site: Path, cuda: bool) -> None:
    """The default index has a different build on each system, and the wrong one would go unnoticed."""
    if any((site / "torch" / "lib").glob("*torch_cuda*")) != cuda:
        sys.exit(
            f"pip did not find torch's {'CUDA' if cuda else 'CPU'} build. Name an index that has it with --torch-index."
        )


def fetch_subject_models(python: Path, site: Path) -> None:
    """Into the package that is installed in `site`, by a Python that can run it."""
    folder = site / "molgrad_studio" / "_data" / "weights" / "subject"
    run(python, "-m", "molgrad_studio", "models", "fetch", "--to", folder)


def freeze(cuda: bool, index: list[str]) -> Path:
    install_system_packages([*qt_packages(), "binutils"])
    python = make_environment(
        BUILD / ("venv-cuda" if cuda else "venv"), [f"{ROOT}[{EXTRAS}]", "pyinstaller>=6.10", *index]
    )
    run(python, "-m", "pip", "install", "--quiet", "--force-reinstall", "--no-deps", ROOT)
    site = Path(
        subprocess.check_output(
            [python, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))"], text=True
        ).strip()
    )
    check_torch(site, cuda)
    write_licences(site, BUILD / "THIRD-PARTY-LICENCES.txt")
    fetch_subject_models(python, site)
    places = ("--distpath", BUILD / "frozen", "--workpath", BUILD / "work")
    run(
        python,
        "-m",
        "PyInstaller",
        "--noconfirm",
        "--log-level",
        "ERROR",
        *places,
        PACKAGING / "molgrad-studio.spec",
        cwd=BUILD,
    )
    frozen = BUILD / "frozen" / "molgrad-studio"
    for path in (BUILD / "THIRD-PARTY-LICENCES.txt", ROOT / "LICENSE"):
        shutil.copy(path, frozen)
    return frozen
