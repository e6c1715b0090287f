"""The Windows installer: conda-forge's Python and Windows wheels, packed by NSIS. It builds on Linux too."""

import shutil
import sys

from environment import CONSTRAINTS, PACKAGING, ROOT, install_system_packages, make_environment, run
from freezing import BUILD, DIST, EXTRAS, VERSION, check_torch, fetch_subject_models
from licences import write_licences

PYTHON = "3.11"
# Headers, tests and Qt's tools and QML, some of which are under the GPL alone.
UNUSED = (
    *("bin", "torch/include", "torch/lib/*.lib", "*/tests", "*/*/tests", "pyqtgraph/examples", "PySide6/*.exe"),
    *(f"PySide6/{name}" for name in ("qml", "include", "translations", "metatypes", "resources", "plugins/qmltooling")),
    *(f"PySide6/*{name}*" for name in ("Qml", "Quick", "Labs", "Designer", "Lottie", "VirtualKeyboard")),
)
UNUSED_OF_PYTHON = ("**/*.pdb", "conda-meta", "bin", "include", "libs", "Tools", "lib/python3.*")


def build(cuda: bool, index: list[str]) -> None:
    install_system_packages(["nsis"])
    for tool in ("micromamba", "makensis"):
        if not shutil.which(tool):
            sys.exit(f"The Windows installer needs {tool} on the PATH.")
    tree = BUILD / "windows"
    site = tree / "Lib" / "site-packages"
    shutil.rmtree(tree, ignore_errors=True)
    channel = ("--override-channels", "-c", "conda-forge", "--platform", "win-64")
    run("micromamba", "create", "--yes", "--quiet", "--always-copy", "-p", tree, *channel, f"python={PYTHON}")
    # Unlike pip, uv picks dependencies for the target's system instead of this one's.
    python = make_environment(
        BUILD / "venv-windows", ["uv", "huggingface-hub", "filelock", "lazy-loader", "platformdirs"]
    )
    shutil.rmtree(BUILD / "wheel", ignore_errors=True)
    run(python, "-m", "pip", "wheel", "--quiet", "--no-deps", "-w", BUILD / "wheel", ROOT)
    wheel = next((BUILD / "wheel").glob("*.whl"))
    target = ("--python-platform", "windows", "--python-version", PYTHON, "--only-binary", ":all:", "--target")
    sources = ("-c", str(CONSTRAINTS), "--native-tls", "--link-mode", "copy", *index)
    run(python, "-m", "uv", "pip", "install", "--quiet", *target, site, *sources, f"{wheel}[{EXTRAS}]")
    check_torch(site, cuda)
    fetch_subject_models(python, site)
    write_licences(site, tree / "THIRD-PARTY-LICENCES.txt")
    unused = [(site, pattern) for pattern in UNUSED] + [(tree, pattern) for pattern in UNUSED_OF_PYTHON]
    for path in [found for folder, pattern in unused for found in folder.glob(pattern)]:
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)
    terms = (PACKAGING / "notices.txt", ROOT / "LICENSE", PACKAGING / "GPL-3.txt")  # shown before installing
    (tree / "LICENSE.txt").write_bytes(b"\n".join(path.read_bytes() for path in terms))
    shutil.copy(PACKAGING / "windows" / "molgrad.cmd", tree)
    shutil.copy(PACKAGING / "windows" / "icon.ico", tree)
    output = DIST / f"molgrad-studio-{VERSION}-setup.exe"
    run(
        "makensis",
        "-V2",
        f"-DVERSION={VERSION}",
        f"-DTREE={tree}",
        f"-DOUTPUT={output}",
        PACKAGING / "windows" / "installer.nsi",
    )
