"""Naming another file in a document without giving away where it lies, and so who the user is."""

import hashlib
import os
import re
from contextlib import suppress
from pathlib import Path

from molgrad_studio.storage.atomic import make_folder, write_atomically
from molgrad_studio.storage.places import data_folder


def link_to(name: str) -> str:
    """A path becomes FILE_NAME#CODE, and the data folder remembers what the code stands for."""
    if not (Path(name).is_absolute() or os.path.isfile(name)):  # noqa: PTH113 (it may be no name for a file at all)
        return name
    name = str(Path(name).absolute())
    code = hashlib.sha256(os.fsencode(name)).hexdigest()[:16]
    make_folder(_note_for(code).parent)
    write_atomically(_note_for(code), os.fsencode(name))
    return f"{Path(name).name}#{code}"


def follow_link(link: str, document: Path) -> str:
    """Where the code is not known, as on another machine, the file is expected beside the document."""
    if not (parts := re.fullmatch(r"([^/\\]+)#([0-9a-f]{16})", link)):
        return link
    with suppress(OSError):
        if Path(known := os.fsdecode(_note_for(parts[2]).read_bytes())).exists():
            return known
    return str(document.absolute().parent / parts[1])


def _note_for(code: str) -> Path:
    return data_folder() / "links" / code
