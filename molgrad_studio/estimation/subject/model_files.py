"""The files of the two published models that find a subject. Both are by Meta, under the Apache licence 2.0."""

import hashlib
import os
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from molgrad_studio import assets
from molgrad_studio.errors import SubjectModelError, reason
from molgrad_studio.runtime.jobs import Job, Notice, in_background
from molgrad_studio.storage.atomic import make_folder, write_atomically
from molgrad_studio.storage.inputs import file_version

FOLDER_VARIABLE = "MOLGRAD_SUBJECT_MODELS"
RETRY_SECONDS = 600  # lest every photo of a batch wait for a hub that is not there
STAGE = "Fetching the subject models"


@dataclass(frozen=True, slots=True, eq=False)
class PublishedModel:
    repository: str
    revision: str
    megabytes: int
    hashes: dict[str, str]  # SHA-256, by the file's name

    @property
    def name(self) -> str:
        return self.repository.partition("/")[2]


DINO = PublishedModel(
    "facebook/dinov2-small",
    "ed25f3a31f01632728cabb09d1542f84ab7b0056",
    88,
    {
        "config.json": "1809f83e3bdb1609a501a610ad4a742f4fd8ae44d72ca4aa0df52d1f2ac8628d",
        "model.safetensors": "ae1e99fcefd534ed978cdeb8326f08030c96e28b7a81ffcbc98a857c84d14be1",
    },
)
SAM = PublishedModel(
    "facebook/sam2.1-hiera-tiny",
    "de431c4043854a71d8101e17995dfe596bf101a5",
    156,
    {
        "config.json": "860aff9751b139d83a4ad7df1e5535416fded533e0ead02625edbefcb9953cce",
        "model.safetensors": "48c14467e5cf9e51870511feb72c89688e82dd74523142c0538b663e193ac2a7",
    },
)
MODELS = DINO, SAM


_failures: dict[PublishedModel, tuple[float, str]] = {}  # when the hub last failed, and how


def at_hand(model: PublishedModel) -> Path:
    """Where its files are, checked: in the user's folder, in the installer's, or else in the hub's cache."""
    given = _given_folder()
    return _checked(model, Path(given) / model.name if given else _from_hub(model, local_files_only=True))


def folder_of(model: PublishedModel) -> Job[Path]:
    """The same, but what the hub's cache lacks is fetched."""
    try:
        return at_hand(model)
    except SubjectModelError:
        if _given_folder():
            raise
    if model in _failures and time.monotonic() - _failures[model][0] < RETRY_SECONDS:
        raise SubjectModelError(_failures[model][1])
    yield Notice(STAGE, 0, f"Fetching {model.repository} ({model.megabytes} MB) from Hugging Face. That is done once.")
    try:  # by force, which replaces a damaged file, and does not wait through retries when offline
        fetching = in_background(lambda: _from_hub(model, force_download=True), STAGE, daemon=True)
        return _checked(model, (yield from fetching))
    except SubjectModelError as error:
        _failures[model] = time.monotonic(), str(error)
        raise


def copy_models(folder: Path) -> Job[list[Path]]:
    """Into a folder that `FOLDER_VARIABLE` can name, or that an installer bundles."""
    for model in MODELS:
        source = yield from folder_of(model)
        make_folder(folder / model.name)
        for name in model.hashes:
            write_atomically(folder / model.name / name, (source / name).read_bytes())
    return [folder / model.name for model in MODELS]


def _given_folder() -> str | Path | None:
    return os.environ.get(FOLDER_VARIABLE) or assets.bundled_subject_models()


def _from_hub(model: PublishedModel, **how: Any) -> Path:
    from huggingface_hub import hf_hub_download

    try:
        paths = [
            hf_hub_download(model.repository, name, revision=model.revision, token=False, **how)
            for name in model.hashes
        ]
    except Exception as error:  # the hub's client passes on whatever its transport raises
        raise SubjectModelError(
            f"{model.repository} could not be fetched: {reason(error.__cause__ or error)}."
        ) from error
    return Path(paths[0]).parent


def _checked(model: PublishedModel, folder: Path) -> Path:
    for name, expected in model.hashes.items():
        try:
            found = _sha256(folder / name, file_version(folder / name))
        except OSError as error:
            raise SubjectModelError(f"{folder / name} cannot be read: {reason(error)}.") from error
        if found != expected:
            raise SubjectModelError(f"{folder / name} is cut short, or is not that of {model.repository}.")
    return folder


@cache
def _sha256(path: Path, version: tuple[int, ...]) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
