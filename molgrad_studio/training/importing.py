"""Taking a weight file into the library."""

import math
from dataclasses import replace
from pathlib import Path

from molgrad_studio import assets
from molgrad_studio.errors import ModelError
from molgrad_studio.priors.authors import SUFFIXES, read_authors_checkpoint
from molgrad_studio.priors.library import check_name
from molgrad_studio.priors.model import Model
from molgrad_studio.priors.model_file import load_model, save_model
from molgrad_studio.runtime.devices import CPU
from molgrad_studio.runtime.jobs import Job, as_part
from molgrad_studio.storage.atomic import make_folder
from molgrad_studio.storage.leftovers import scratch_folder
from molgrad_studio.training.config import TrainingConfig
from molgrad_studio.training.data.photos import store_photo
from molgrad_studio.training.data.samples import make_batch
from molgrad_studio.training.validation import validate


def add_model(source: Path, name: str) -> Job[Model]:
    """Loading checks Theorem 1's conditions. A file's own L̂_D is not trusted to be large enough."""
    path = check_name(name)
    model = read_authors_checkpoint(source) if source.suffix.lower() in SUFFIXES else load_model(source)
    found = yield from as_part(probe_lipschitz(model), 0, 0.3)
    if not math.isfinite(found):
        raise ModelError(f"Cannot use {source}: its output is not finite.")
    make_folder(path.parent)
    model = replace(model, lipschitz=max(found, model.lipschitz if model.sha256 else 1e-6))
    save_model((yield from as_part(model.labelled(), 0.3, 1)), path)
    return load_model(path)


def probe_lipschitz(model: Model) -> Job[float]:
    """L̂_D without the user's photos: over the solver's inputs on patches of the bundled sharp sample."""
    with scratch_folder() as cache:
        config = TrainingConfig("", "")
        photos = [store_photo(assets.resource("sample-sharp.jpg"), Path(cache, "sample"), config.patch)]
        solved = model.network.tiles_exactly  # the paper's network takes too long to solve with
        batches = [make_batch(photos, config, range(16 if solved else 2), config.patch, solved, CPU)]
    return (yield from validate(model, batches, solved)).lipschitz
