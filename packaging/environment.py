"""Making a Python environment, and installing system packages. Only the standard library may be used here."""

import hashlib
import os
import shutil
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from torch_build import install_torch

PACKAGING = Path(__file__).resolve().parent
ROOT = PACKAGING.parent
CONSTRAINTS = PACKAGING / "constraints.txt"


def run(*command: str | Path, cwd: Path = ROOT) -> None:
    if subprocess.run(command, cwd=cwd, check=False).returncode:
        sys.exit(f"This command failed: {' '.join(map(str, command))}")


def qt_packages() -> list[str]:
    lines = (ROOT / "resources" / "system-libraries.txt").read_text().splitlines()
    return [line.split()[1] for line in lines if line and not line.startswith("#")]


def install_system_packages(packages: Iterable[str]) -> None:
    """On Debian and Ubuntu. Elsewhere `molgrad doctor` names what is missing."""
    if not shutil.which("apt-get"):
        return
    listing = subprocess.run(
        ["dpkg-query", "-Wf", "${db:Status-Abbrev}${Package} ${Provides}\n"],
        capture_output=True,
        text=True,
        check=False,
    )
    present = {
        word.strip(",") for line in listing.stdout.splitlines() if line.startswith("ii") for word in line.split()
    }
    if missing := [package for package in packages if package not in present]:
        print(f"Installing {' '.join(missing)}", flush=True)
        apt = [*(["sudo"] if os.geteuid() else []), "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
        subprocess.run([*apt, "update"], check=False)  # one unreachable source need not stop the install
        run(*apt, "install", "-y", "--no-install-recommends", *missing)


def make_environment(folder: Path, requirements: Sequence[str | Path], for_this_machine: bool = False) -> Path:
    """Returns its Python. Nothing is installed again unless the requirements have changed."""
    if sys.version_info < (3, 11):  # noqa: UP036  (this runs before anything has checked)
        sys.exit("MoL-Grad Studio needs Python 3.11 or later.")
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    files = (ROOT / "pyproject.toml").read_bytes() + CONSTRAINTS.read_bytes()
    asked = repr([requirements, os.environ.get("MOLGRAD_TORCH")])
    stamp = folder / f"installed-{hashlib.sha256(files + asked.encode()).hexdigest()[:16]}"
    if not (python.exists() and stamp.exists()):
        if subprocess.run([sys.executable, "-c", "import ensurepip"], capture_output=True, check=False).returncode:
            install_system_packages(["python3-venv"])
        print(f"Setting up {folder}. The first time takes a few minutes.", flush=True)
        run(sys.executable, "-m", "venv", folder)
        if for_this_machine:
            install_torch(python, CONSTRAINTS)
        run(python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-c", CONSTRAINTS, *requirements)
        for earlier in folder.glob("installed-*"):
            earlier.unlink()
        stamp.touch()
    return python
