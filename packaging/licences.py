"""Gathering the licences of all that an installer carries."""

import json
import re
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

from environment import PACKAGING

_LICENCE_FILE = re.compile(r"licen[cs]e|copying|notice", re.IGNORECASE)
LEFT_OUT = {"molgrad-studio", "pip", "wheel", "tk", "ld_impl_linux-64"}


def write_licences(site: Path, conda_notes: list[Path], path: Path) -> None:
    """`conda_notes` are the files in which micromamba describes Python and its libraries."""
    # Qt's wheels name the LGPL, and pillow-heif's the GPL, without carrying their texts.
    shared = [_section(name, PACKAGING / name) for name in ("LGPL-3.txt", "GPL-3.txt")]
    notices = (PACKAGING / "notices.txt").read_text(encoding="utf-8")
    path.write_text("\n\n".join([notices, *_of_wheels(site), *_of_python(conda_notes), *shared]), encoding="utf-8")


def _of_wheels(site: Path) -> Iterator[str]:
    for package in sorted(metadata.distributions(path=[str(site)]), key=lambda own: own.name.lower()):
        if package.name.lower().replace("_", "-") not in LEFT_OUT:
            terms = package.metadata.get_all("License-Expression") or package.metadata.get_all("License")
            yield _heading(package.name, package.version, terms[0] if terms else "see below")
            for file in package.files or ():
                if _LICENCE_FILE.search(str(file)) and file.suffix not in (".py", ".pyc") and (site / file).is_file():
                    yield _section(str(file), site / file)


def _of_python(notes: list[Path]) -> Iterator[str]:
    for package in (json.loads(note.read_bytes()) for note in notes):
        if package["name"] not in LEFT_OUT:
            yield _heading(package["name"], package["version"], package.get("license") or "see below")
            texts = Path(package["extracted_package_dir"], "info", "licenses").rglob("*")
            yield from (_section(text.name, text) for text in sorted(texts) if text.is_file())


def _heading(name: str, version: str, terms: str) -> str:
    return f"{'=' * 80}\n{name} {version}: {terms}"


def _section(title: str, path: Path) -> str:
    return f"----- {title}\n{path.read_text(encoding='utf-8', errors='replace')}"
