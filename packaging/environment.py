"""Making a Python environment, and installing system packages. Only the standard library may be used here."""

import hashlib
import os
import shutil
import subprocess
import sys
import tomllib
from collections.abc import Iterable, Sequence
from pathlib import Path

from support import refuse_if_unsupported
from torch_build import install_torch

PACKAGING = Path(__file__).resolve().parent
ROOT = PACKAGING.parent
CONSTRAINTS = PACKAGING / "constraints.txt"
# An older ready-made package is better than a newer one that would need a compiler.
PIP_INSTALL = (
    "-m",
    "pip",
    "install",
    "--quiet",
    "--disable-pip-version-check",
    "--prefer-binary",
    "-c",
    str(CONSTRAINTS),
)


def run(*command: str | Path, must_pass: bool = True) -> None:
    if subprocess.run(command, cwd=ROOT, check=False).returncode and must_pass:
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


def make_environment(
    folder: Path, requirements: Sequence[str | Path], for_this_machine: bool = False, extras: Sequence[str] = ()
) -> Path:
    """Returns its Python. Nothing is installed again unless the requirements have changed.

    Each of the project's `extras` is left out if it has no package for this machine.
    """
    refuse_if_unsupported()
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    files = (ROOT / "pyproject.toml").read_bytes() + CONSTRAINTS.read_bytes()
    asked = repr([requirements, extras, sys.version_info[:2], os.environ.get("MOLGRAD_TORCH")])
    stamp = folder / f"installed-{hashlib.sha256(files + asked.encode()).hexdigest()[:16]}"
    if not (python.exists() and stamp.exists()):
        if subprocess.run([sys.executable, "-c", "import ensurepip"], capture_output=True, check=False).returncode:
            install_system_packages(["python3-venv"])
        print(f"Setting up {folder}. The first time takes a few minutes.", flush=True)
        run(sys.executable, "-m", "venv", *([] if _suits(folder) else ["--clear"]), folder)
        if for_this_machine:
            install_torch(python, CONSTRAINTS)
        run(python, *PIP_INSTALL, *requirements)
        install_extras(python, extras)
        for earlier in folder.glob("installed-*"):
            earlier.unlink()
        stamp.touch()
    return python


def install_extras(python: Path, extras: Sequence[str]) -> None:
    for extra in extras:
        project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
        command = [str(python), *PIP_INSTALL, "--only-binary", ":all:", *project["optional-dependencies"][extra]]
        if subprocess.run(command, check=False).returncode:
            print(f'The "{extra}" extra could not be installed. The program works without it.', flush=True)


def _suits(folder: Path) -> bool:
    """An environment that another version of Python made cannot be reused."""
    settings = folder / "pyvenv.cfg"
    version = f"= {sys.version_info.major}.{sys.version_info.minor}."
    return not settings.exists() or version in settings.read_text(encoding="utf-8")
