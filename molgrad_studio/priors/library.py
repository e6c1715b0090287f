"""The user's own models, kept in their data folder."""

import itertools
import re
from dataclasses import dataclass
from pathlib import Path

from molgrad_studio import assets
from molgrad_studio.errors import ModelError, WriteError, reason
from molgrad_studio.priors.conditions import rounded_up, sigma_bound
from molgrad_studio.priors.model import GuidedModel, Model
from molgrad_studio.priors.model_file import DEFAULT_MODEL, FAMILIES, library_models, load_model, model_path
from molgrad_studio.storage.atomic import refuse_existing, write_atomically
from molgrad_studio.storage.places import models_folder


@dataclass(frozen=True, slots=True)
class LibraryModel:
    name: str
    shipped: bool
    description: str


def list_models() -> list[LibraryModel]:
    entries = []
    for name, path in (assets.shipped_models() | library_models()).items():
        try:
            description = describe(load_model(path))
        except ModelError as error:
            description = str(error)
        entries.append(LibraryModel(name, name not in library_models(), description))
    return sorted(entries, key=lambda entry: entry.name != DEFAULT_MODEL)


def describe(model: Model) -> str:
    card = model.card
    if isinstance(model, GuidedModel):
        kind = f"Guided, our extension of the paper: its regulariser depends on the photo. {bounds_in_words(model)}"
    else:
        kind = f"One regulariser for every photo, as in the paper. {bounds_in_words(model)}"
    if not {"steps", "photos", "start", "start_psnr", "psnr"} <= card.keys():
        return kind
    return (
        f"{kind} Trained from {card['start']} for {card['steps']} steps on {card['photos']} photos; "
        f"validation went from {card['start_psnr']} to {card['psnr']} dB."
    )


def bounds_in_words(model: Model) -> str:
    def limit(lipschitz: float) -> str:
        return "any practical σ" if (bound := sigma_bound(lipschitz)) > 1e3 else f"σ ≤ {bound:.3g}"

    upper = model.proved_lipschitz
    proved = (
        "No bound on L_D is proved."
        if upper is None
        else f"L_D ≤ {rounded_up(upper)} is proved, which allows {limit(upper)}."
    )
    if isinstance(model, GuidedModel):
        return proved
    return f"{proved} The estimate L̂_D = {model.lipschitz:.3g} would allow {limit(model.lipschitz)}."


def check_name(name: str) -> Path:
    """Where a new model of this name would go."""
    if not re.fullmatch(r"\w([\w .()+-]{0,58}[\w)])?", name):
        raise ModelError(f"{name!r} cannot be a model's name: use up to 60 letters, digits, spaces and hyphens.")
    if name.casefold() in _taken():
        raise ModelError(f"The name {name} is taken: choose another.")
    return models_folder() / f"{name}.safetensors"


def free_name(wish: str) -> str:
    """A valid name like `wish` that no model has."""
    stem = " ".join(re.findall(r"\w[\w-]*\w|\w", wish))[:50].strip(" -") or "model"
    names = (f"{stem} {number}" if number > 1 else stem for number in itertools.count(1))
    return next(name for name in names if name.casefold() not in _taken())


def _taken() -> set[str]:
    return {
        name.casefold()
        for name in ("default", *FAMILIES, *assets.shipped_models(), *assets.earlier_models(), *library_models())
    }


def export_model(name: str, path: Path, overwrite: bool) -> None:
    load_model(name)
    refuse_shipped(path)
    if not overwrite:
        refuse_existing([path], "Choose another name.")
    write_atomically(path, model_path(name).read_bytes())


def delete_model(name: str) -> None:
    if name not in library_models():
        shipped = name in assets.shipped_models()
        raise ModelError(
            f"{name} is a shipped model, and stays." if shipped else f"The library has no model named {name}."
        )
    try:
        library_models()[name].unlink()
    except OSError as error:
        raise WriteError(f"Cannot delete {name}: {reason(error)}.") from error


def refuse_shipped(path: Path) -> None:
    shipped = [*assets.shipped_models().values(), *assets.earlier_models().values(), assets.shipped_judge()]
    if path.resolve() in {file.resolve() for file in shipped}:
        raise WriteError(f"{path} is a shipped model, and those are never overwritten. Choose another name.")
