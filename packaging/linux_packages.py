"""The .deb and the portable archive."""

import gzip
import os
import platform
import shutil
import subprocess
from email.utils import formatdate
from pathlib import Path
from string import Template

from bundle import BUILD, DIST, GLIBC, LINUX, LINUX_ON_ARM, PYTHON, VERSION, add_launchers, compile_modules, make_bundle
from environment import PACKAGING, ROOT, install_system_packages, qt_packages, run

NAME = "molgrad-studio"
# The project has no address yet, and Debian's format needs one. Set MOLGRAD_MAINTAINER to your own.
MAINTAINER = os.environ.get("MOLGRAD_MAINTAINER", "MoL-Grad Studio contributors <molgrad-studio@example.org>")


def make_folder(torch_index: str | None) -> Path:
    folder = BUILD / "linux" / NAME
    make_bundle(LINUX_ON_ARM if platform.machine() == "aarch64" else LINUX, folder, torch_index)
    add_launchers(folder, folder)
    return folder


def build_archive(folder: Path) -> None:
    compile_modules(folder)
    archive = DIST / f"{NAME}-{VERSION}-linux-{platform.machine()}.tar.gz"
    run("tar", "--owner=0", "--group=0", "-I", "gzip -4", "-cf", archive, "-C", folder.parent, folder.name)


def build_deb(folder: Path) -> None:
    install_system_packages(["xz-utils"])
    tree = BUILD / "deb"
    shutil.rmtree(tree, ignore_errors=True)
    shutil.copytree(folder, tree / "usr/lib" / NAME, symlinks=True, ignore=shutil.ignore_patterns("__pycache__"))
    share, own = tree / "usr/share", PACKAGING / "linux"
    changes = f"{NAME} ({VERSION}) stable; urgency=medium\n\n  * Version {VERSION}.\n\n"
    changes += f" -- {MAINTAINER}  {formatdate(localtime=True)}\n"
    files = {
        f"applications/{NAME}.desktop": (own / f"{NAME}.desktop").read_bytes(),
        "metainfo/org.molgrad.studio.metainfo.xml": (own / "metainfo.xml").read_bytes(),
        f"icons/hicolor/scalable/apps/{NAME}.svg": (ROOT / "resources/icon.svg").read_bytes(),
        f"lintian/overrides/{NAME}": (own / "lintian-overrides").read_bytes(),
        f"doc/{NAME}/copyright": (ROOT / "LICENSE").read_bytes()
        + f"\nAs a whole, the package is under the GPL 3: see /usr/lib/{NAME}/THIRD-PARTY-LICENCES.txt.\n".encode(),
        f"doc/{NAME}/changelog.gz": gzip.compress(changes.encode(), mtime=0),
    }
    for name, data in files.items():
        (share / name).parent.mkdir(parents=True, exist_ok=True)
        (share / name).write_bytes(data)
    (share / "doc" / NAME / "manual").symlink_to(
        f"../../../lib/{NAME}/python/lib/python{PYTHON}/site-packages/molgrad_studio/_data"
    )
    (tree / "usr/bin").mkdir()
    for program in ("molgrad", NAME):
        (tree / "usr/bin" / program).symlink_to(f"../lib/{NAME}/{program}")
    architecture = subprocess.check_output(["dpkg", "--print-architecture"], text=True).strip()
    paths = [path for path in tree.rglob("*") if not path.is_symlink()]
    control = Template((own / "control").read_text()).substitute(
        version=VERSION,
        architecture=architecture,
        maintainer=MAINTAINER,
        size=sum(path.stat().st_size for path in paths) // 1024,
        glibc=GLIBC if architecture == "amd64" else "2.39",
        qt=", ".join(qt_packages()),
    )
    (tree / "DEBIAN").mkdir()
    (tree / "DEBIAN/control").write_text(control)
    scripts = [Path(shutil.copy(own / name, tree / "DEBIAN")) for name in ("postinst", "prerm")]
    for path in [tree, tree / "DEBIAN", *scripts, *paths]:
        runs = path.is_dir() or path.parent.name in ("bin", "DEBIAN") or path.name in ("molgrad", NAME)
        path.chmod(0o755 if runs else 0o644)
    (share / "lintian/overrides" / NAME).chmod(0o644)
    run("dpkg-deb", "--root-owner-group", "-Zxz", "-z9", "--build", tree, DIST / f"{NAME}_{VERSION}_{architecture}.deb")
