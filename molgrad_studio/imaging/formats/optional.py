"""Libraries that are installed only on request."""

import importlib
from types import ModuleType

from molgrad_studio.errors import PhotoError


def load_extra(kind: str, extra: str, *modules: str) -> ModuleType:
    for module in modules:
        try:
            return importlib.import_module(module)
        except ImportError:
            continue
    raise PhotoError(f'{kind} files need the "{extra}" extra: in the project\'s folder, run pip install ".[{extra}]".')
