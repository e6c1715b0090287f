"""The Windows installer, packed by NSIS. It builds on Linux too."""

import io
import os
import shutil
import sys
import zipfile
from pathlib import Path

from bundle import BUILD, DIST, VERSION, WINDOWS, make_bundle, tools_python
from environment import PACKAGING, ROOT, install_system_packages, run

# Each program's stub from distlib, the Python that it starts, and its module.
PROGRAMS = {
    "molgrad.exe": ("t64.exe", "python.exe", "molgrad_studio"),
    "molgrad-studio.exe": ("w64.exe", "pythonw.exe", "molgrad_studio.gui"),
}


def launcher(stub: bytes, python: str, module: str) -> bytes:
    """The kind of .exe that pip makes: a stub, a line that names the Python, and an archive for that to run."""
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as files:
        script = f"import runpy\nrunpy.run_module({module!r}, run_name='__main__', alter_sys=True)\n"
        files.writestr("__main__.py", script)
    return stub + f"#!<launcher_dir>\\python\\{python} -I\n".encode() + archive.getvalue()


def build(torch_index: str | None) -> None:
    install_system_packages(["nsis"])
    if not shutil.which("makensis"):
        sys.exit("The Windows installer needs makensis on the PATH.")
    folder = BUILD / "windows"
    make_bundle(WINDOWS, folder, torch_index)
    for name, (stub, python, module) in PROGRAMS.items():
        (folder / name).write_bytes(launcher(_stub(stub).read_bytes(), python, module))
    terms = (PACKAGING / "notices.txt", ROOT / "LICENSE", PACKAGING / "GPL-3.txt")  # shown before installing
    (folder / "LICENSE.txt").write_bytes(b"\n".join(path.read_bytes() for path in terms))
    shutil.copy(PACKAGING / "windows" / "icon.ico", folder)
    # NSIS takes only the separator of the system that it runs on.
    values = {"VERSION": VERSION, "TREE": f"{folder}{os.sep}", "OUTPUT": DIST / f"molgrad-studio-{VERSION}-setup.exe"}
    run(
        "makensis", "-V2", *(f"-D{name}={value}" for name, value in values.items()), PACKAGING / "windows/installer.nsi"
    )


def _stub(name: str) -> Path:
    return next(tools_python().parents[1].glob(f"**/site-packages/distlib/{name}"))
