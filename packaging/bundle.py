"""The program in one folder with a Python of its own. Every installer is this folder, packed.

The Python is conda-forge's, and uv chooses packages for the target, so another system's folder can be made too.
"""

import os
import re
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

from environment import CONSTRAINTS, PACKAGING, ROOT, make_environment, run
from licences import write_licences

BUILD, DIST = ROOT / "build", ROOT / "dist"
VERSION = re.findall(r'__version__ = "(.+)"', (ROOT / "molgrad_studio" / "__init__.py").read_text(encoding="utf-8"))[0]
PYTHON, EXTRAS = "3.11", "raw,heic,studies"
# Enough to run the project's own scripts that fetch the subject models and write the GPU's locks.
TOOLS = ("uv>=0.14", "distlib", "huggingface-hub", "filelock", "lazy-loader", "msgspec", "platformdirs", "psutil")

# Headers, tests, and Qt's tools and QML, some of which are under the GPL alone.
_QT_PARTS = ("Qml", "Quick", "Labs", "Designer", "Lottie", "VirtualKeyboard", "virtualkeyboard", "EglF", "Compositor")
_QT_FOLDERS = ("qml", "include", "translations", "metatypes", "resources", "libexec", "glue", "typesystems", "scripts")
_QT_PLUGINS = ("qml*", "designer", "egldevice*", "sqldrivers", "vectorimageformats", "wayland-*-server", "*/*gtk3*")
_QT_TOOLS = ("*.exe", "*.app", "assistant", "designer", "linguist", "lrelease", "lupdate", "qml*", "svgtoqml")
UNUSED_OF_PACKAGES = (
    *("bin", "*/tests", "*/*/tests", "*/*/*/tests", "pyqtgraph/examples", "torch/include", "torch/test", "torch/share"),
    *("torch/lib/*.lib", "torch/lib/*test*", "torch/bin/*[Tt]est*", "torch/bin/protoc*", "skimage/data/*.*g"),
    *("fontTools/**/*.c", "hf_xet*"),
    *(f"PySide6/**/*{name}*" for name in _QT_PARTS),
    *(f"PySide6/**/{name}" for name in _QT_FOLDERS),
    *(f"PySide6/**/plugins/{name}" for name in _QT_PLUGINS),
    *(f"PySide6/{name}" for name in _QT_TOOLS),
)
UNUSED_OF_PYTHON = (
    *("**/*.pdb", "conda-meta", "include", "libs", "Tools", "share", "man", "etc", "sbin", "compiler_compat"),
    *(
        "*-conda*",
        "lib/*.a",
        "lib/libpython3*.so*",  # the interpreter has its own copy
        "lib/*tcl*",
        "lib/*tk*",
        "lib/tdbc*",
        "lib/thread2*",
        "lib/sqlite3.*",
        "lib/terminfo",
        "lib/python3.1",
        "lib/pkgconfig",
        "lib/cmake",
        "lib/*/config-*",
        "**/idlelib",
    ),
)

KEPT_OF_TRANSFORMERS = ("auto", "sam", "encoder_decoder", "timm")  # of its hundreds of architectures


@dataclass(frozen=True)
class Target:
    conda: str  # each tool's name for the platform
    uv: str

    @property
    def is_windows(self) -> bool:
        return self.conda == "win-64"

    @property
    def site(self) -> str:
        return "Lib/site-packages" if self.is_windows else f"lib/python{PYTHON}/site-packages"


GLIBC, MACOS = "2.34", "14.0"  # the oldest that Qt's and PyTorch's packages run on
LINUX = Target("linux-64", f"x86_64-manylinux_{GLIBC.replace('.', '_')}")
LINUX_ON_ARM = Target("linux-aarch64", "aarch64-manylinux_2_39")
WINDOWS, MAC = Target("win-64", "x86_64-pc-windows-msvc"), Target("osx-arm64", "aarch64-apple-darwin")


def tools_python() -> Path:
    return make_environment(BUILD / "tools", TOOLS)


def make_bundle(target: Target, folder: Path, torch_index: str | None) -> None:
    """Python goes into `folder`/python, and the licences beside it."""
    if not shutil.which("micromamba"):
        sys.exit("Building an installer needs micromamba on the PATH.")
    python, home = tools_python(), folder / "python"
    site = home / target.site
    shutil.rmtree(folder, ignore_errors=True)
    channel = ("--override-channels", "-c", "conda-forge", "--platform", target.conda)
    run("micromamba", "create", "--yes", "--quiet", "--always-copy", "-p", home, *channel, f"python={PYTHON}")
    notes = sorted((home / "conda-meta").glob("*.json"))
    for installer in (site, *([home / "bin", *home.glob("lib/python3.*")] if target.is_windows else [])):
        shutil.rmtree(installer, ignore_errors=True)  # pip and its like, which the program does not use
    os.environ["MACOSX_DEPLOYMENT_TARGET"] = MACOS
    wanted = ("--python-platform", target.uv, "--python-version", PYTHON, "--only-binary", ":all:", "-c", CONSTRAINTS)
    how = ("--quiet", "--system-certs", "--link-mode", "copy", *_torch_source(target, torch_index))
    run(python, "-m", "uv", "pip", "install", "--target", site, *wanted, *how, f"{_wheel(python)}[{EXTRAS}]")
    if any((site / "torch" / "lib").glob("*torch_cuda*")):
        sys.exit("That was torch's CUDA build, of several GB. Name an index of its CPU builds with --torch-index.")
    models = site / "molgrad_studio" / "_data" / "weights" / "subject"
    run(python, "-m", "molgrad_studio", "models", "fetch", "--to", models)
    write_licences(site, notes, folder / "THIRD-PARTY-LICENCES.txt")
    shutil.copy(ROOT / "LICENSE", folder)
    _keep_only_uv(site / "bin", home / ("Scripts" if target.is_windows else "bin"))
    _delete(site, UNUSED_OF_PACKAGES)
    for model in (site / "transformers" / "models").iterdir():
        if model.is_dir() and not model.name.startswith(KEPT_OF_TRANSFORMERS):
            shutil.rmtree(model)
    _delete(home, UNUSED_OF_PYTHON)


def add_launchers(folder: Path, programs: Path) -> None:
    """For Linux and macOS. They find the Python from where they lie, so the whole may be moved."""
    programs.mkdir(parents=True, exist_ok=True)
    python = os.path.relpath(folder / "python/bin" / f"python{PYTHON}", programs)
    script = (PACKAGING / "launcher.sh").read_text(encoding="utf-8").replace("@PYTHON@", python)
    for name, module in (("molgrad", "molgrad_studio"), ("molgrad-studio", "molgrad_studio.gui")):
        (programs / name).write_text(script.replace("@MODULE@", module), encoding="utf-8")
        (programs / name).chmod(0o755)


def compile_modules(folder: Path) -> None:
    """Users may not be able to write there. Packing changes the files' times, so those are not checked."""
    library = folder / "python/lib" / f"python{PYTHON}"
    how = ("-qq", "-f", "-j0", "--invalidation-mode", "unchecked-hash", "-s", folder, "-x", "py312|lib2to3")
    run(folder / "python/bin" / f"python{PYTHON}", "-I", "-m", "compileall", *how, library)


def _wheel(python: Path) -> Path:
    os.environ["PYTHONPATH"] = str(ROOT)
    if not os.environ.get("PIP_FIND_LINKS"):  # which says that PyTorch's own index is not to be used
        run(python, PACKAGING / "gpu_locks.py", must_pass=False)
    shutil.rmtree(BUILD / "wheel", ignore_errors=True)
    run(python, "-m", "pip", "wheel", "--quiet", "--no-deps", "-w", BUILD / "wheel", ROOT)
    return next((BUILD / "wheel").glob("*.whl"))


def _torch_source(target: Target, index: str | None) -> list[str]:
    """PyPI's build is the processor's on every system but Linux. uv does not read pip's settings by itself."""
    if index:
        return ["--extra-index-url", index]
    if links := os.environ.get("PIP_FIND_LINKS"):
        return ["--find-links", links]
    return ["--torch-backend", "cpu"] if target in (LINUX, LINUX_ON_ARM) else []


def _keep_only_uv(scripts: Path, programs: Path) -> None:
    """Other programs have this machine's paths in them."""
    programs.mkdir(exist_ok=True)
    for path in programs.iterdir():
        if path.name != f"python{PYTHON}":
            path.unlink()
    for path in [*scripts.glob("uv"), *scripts.glob("uv.exe")]:
        shutil.move(path, programs)


def _delete(folder: Path, patterns: tuple[str, ...]) -> None:
    for path in [found for pattern in patterns for found in folder.glob(pattern)]:
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)
