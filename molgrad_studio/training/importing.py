"""Taking a weight file into the library."""

import math
from dataclasses import replace
from pathlib import Path

from molgrad_studio.errors import ModelError
from molgrad_studio.priors.authors import SUFFIXES, read_authors_checkpoint
from molgrad_studio.priors.library import check_name
from molgrad_studio.priors.model import Model
from molgrad_studio.priors.model_file import load_model, save_model
from molgrad_studio.runtime.jobs import Job
from molgrad_studio.storage.atomic import make_folder
from molgrad_studio.training.validation import probe_lipschitz


def add_model(source: Path, name: str) -> Job[Model]:
    """Loading checks Theorem 1's conditions. A file's own L̂_D is not trusted to be large enough."""
    path = check_name(name)
    model = read_authors_checkpoint(source) if source.suffix.lower() in SUFFIXES else load_model(source)
    found = yield from probe_lipschitz(model)
    if not math.isfinite(found):
        raise ModelError(f"Cannot use {source}: its output is not finite.")
    make_folder(path.parent)
    save_model(replace(model, lipschitz=max(found, model.lipschitz if model.sha256 else 1e-6)), path)
    return load_model(path)
