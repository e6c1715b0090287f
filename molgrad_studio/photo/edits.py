"""A recipe together with the picture that it was made for, and recipe files. The format is in docs/formats.md."""

from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from molgrad_studio.errors import SettingsError
from molgrad_studio.photo.identity import Identity
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.photo.stored_estimate import StoredEstimate
from molgrad_studio.photo.turning import turned
from molgrad_studio.priors.model_file import model_path
from molgrad_studio.storage.documents import Format
from molgrad_studio.storage.linked_files import follow_link, link_to

ALREADY_RESTORED = "This photo was restored before, so it was left as it is. To go further, give a blur or an area."


@dataclass(frozen=True, slots=True)
class Edits:
    recipe: Recipe = field(default_factory=Recipe)
    photo: str = ""  # the picture's fingerprint; empty if it is not known
    restored: bool = False  # the picture is itself a result, whose blur is gone

    @property
    def edited(self) -> bool:
        """False for a photo that was only looked at."""
        return self.restored or self.recipe != Recipe()

    def belong_to(self, identity: Identity) -> bool:
        return not self.photo or identity.turn_since(self.photo) is not None

    def for_picture(self, identity: Identity) -> "Edits":
        """Turned, if the picture was. Another picture gets only the look."""
        turn = identity.turn_since(self.photo) if self.photo else 1
        if turn is None:
            return Edits(self.recipe.without_places(), identity.fingerprint)
        recipe = turned(self.recipe, turn, identity.size)
        question = recipe.question(identity.fingerprint)
        if self.restored and question == Recipe(light=recipe.light).question(identity.fingerprint):
            recipe = replace(recipe, found=StoredEstimate(question, ALREADY_RESTORED))
        return Edits(recipe, identity.fingerprint, self.restored)


def merged(before: Recipe, mine: Recipe, theirs: Recipe) -> Recipe:
    """Two windows' changes to one recipe. Where both changed the same setting, mine counts."""
    return replace(_merged("recipe", before, mine, theirs), found=mine.found or theirs.found)


def _merged(name: str, before: Any, mine: Any, theirs: Any) -> Any:
    if mine in (before, theirs):
        return theirs
    if theirs == before:
        return mine
    if name in ("strokes", "subjects"):
        kept = [item for item in theirs if item in mine or item not in before]
        return (*kept, *(item for item in mine if item not in before and item not in theirs))
    if name in ("recipe", "settings", "finish"):
        keys, versions = [entry.name for entry in fields(mine)], (before, mine, theirs)
        with suppress(SettingsError):  # one's step size may not go with the other's solver
            return replace(mine, **{key: _merged(key, *(getattr(v, key) for v in versions)) for key in keys})
    return mine


@dataclass(frozen=True, slots=True)
class RecipeFile(Recipe):
    photo: str = ""


# 2 added the finish; 3 the judge, its finding and subjects; 4 photo, seed, focus and outlines.
RECIPE = Format("molgrad-recipe", 4, RecipeFile)


def save_recipe(edits: Edits, path: Path) -> None:
    RECIPE.write(path, RecipeFile(**_values(for_storing(edits.recipe)), photo=edits.photo))


def load_recipe(path: Path) -> Edits:
    stored = RECIPE.read(path)
    return Edits(as_stored_in(path, Recipe(**_values(stored))), stored.photo)


def for_storing(recipe: Recipe) -> Recipe:
    """Without what belongs to this machine: its device, and its paths."""
    model, judge = recipe.settings.model, recipe.judge
    settings = replace(
        recipe.settings, model=link_to(model) if model_path(model) == Path(model) else model, device="auto"
    )
    return replace(recipe, settings=settings, judge=judge if judge == "default" else link_to(judge))


def as_stored_in(document: Path, recipe: Recipe) -> Recipe:
    settings = replace(recipe.settings, model=follow_link(recipe.settings.model, document))
    return replace(recipe, settings=settings, judge=follow_link(recipe.judge, document))


def _values(recipe: Recipe) -> dict[str, Any]:
    return {entry.name: getattr(recipe, entry.name) for entry in fields(Recipe)}
