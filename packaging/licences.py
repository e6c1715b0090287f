"""Gathering the licences of all that an installer carries."""

import re
import sys
from importlib import metadata
from pathlib import Path

from environment import PACKAGING

BUILD_TOOLS = {"pip", "altgraph", "pyinstaller-hooks-contrib", "molgrad-studio"}
_LICENCE_FILE = re.compile(r"licen[cs]e|copying|notice", re.IGNORECASE)


def write_licences(site: Path, path: Path) -> None:
    parts = [(PACKAGING / "notices.txt").read_text(encoding="utf-8")]
    for package in sorted(metadata.distributions(path=[str(site)]), key=lambda own: own.name.lower()):
        if package.name.lower().replace("_", "-") in BUILD_TOOLS:
            continue
        terms = (
            package.metadata.get_all("License-Expression") or package.metadata.get_all("License") or ["see below"]
        )[0]
        parts.append(f"{'=' * 80}\n{package.name} {package.version}: {terms}")
        files = [
            file
            for file in package.files or ()
            if _LICENCE_FILE.search(str(file)) and file.suffix not in (".py", ".pyc")
        ]
        parts += [_section(str(file), site / file) for file in files if (site / file).is_file()]
    python = Path(sys.base_prefix, "lib", f"python3.{sys.version_info.minor}", "LICENSE.txt")
    # Qt's wheels name the LGPL, and pillow-heif's the GPL, without carrying their texts.
    shared = [PACKAGING / "LGPL-3.txt", PACKAGING / "GPL-3.txt", Path("/usr/share/common-licenses/Apache-2.0")]
    parts += [
        _section(title, own) for title, own in [("Python", python), *((p.name, p) for p in shared)] if own.is_file()
    ]
    path.write_text("\n\n".join(parts), encoding="utf-8")


def _section(title: str, path: Path) -> str:
    return f"----- {title}\n{path.read_text(encoding='utf-8', errors='replace')}"
