"""Which recipe each photo of a batch gets. The window and the command line both decide it here."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from molgrad_studio.errors import MolGradError
from molgrad_studio.photo.edits import Edits
from molgrad_studio.photo.identity import Identity
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.photo.stored_estimate import StoredEstimate
from molgrad_studio.runtime.jobs import Job, Notice
from molgrad_studio.shoot.sidecar import DISPLACED, displaced_edits, load_edits, save_edits

ONLY_THE_LOOK = "The recipe's masks belong to one photo, so this one gets only its look."


@dataclass(frozen=True, slots=True)
class Recipes:
    look: Edits = field(default_factory=Edits)  # for every photo that has no edits of its own
    sidecars: bool = False  # whether a photo's own edits count
    adjust: Callable[[Recipe], Recipe] = lambda recipe: recipe  # has the last word, as flags do
    at_hand: Mapping[Path, Edits] = field(default_factory=dict)  # right even if they could not be stored
    keeps_blurs: bool = False  # whether a blur that is found goes into the photo's sidecar

    def for_photo(self, path: Path, identity: Identity, alone: bool = False) -> Job[Edits]:
        """A look that does not say which picture it was drawn on keeps its drawing only for a photo that is `alone`."""
        own = yield from self._own(path, identity)
        if own.edited:
            return replace(own, recipe=self.adjust(own.recipe))
        look, found = self.look.for_picture(identity).recipe, self.look.recipe.found
        answers = found is not None and found.question == look.question(identity.fingerprint)
        if not (self.look.photo or alone or answers):
            look = look.without_places()
        if look == look.without_places() and self.look.recipe != self.look.recipe.without_places():
            yield Notice("Reading", 0, ONLY_THE_LOOK)
        return Edits(self.adjust(replace(look, found=look.found or own.recipe.found)), identity.fingerprint)

    def keep_blur(self, path: Path, identity: Identity, found: StoredEstimate | None) -> None:
        with suppress(MolGradError):  # it is in the cache too
            if self.keeps_blurs and found is not None:
                own = load_edits(path, identity) or Edits()
                if own.recipe.found != found and found.question == own.recipe.question(identity.fingerprint):
                    save_edits(path, identity, own.recipe, replace(own, recipe=replace(own.recipe, found=found)))

    def _own(self, path: Path, identity: Identity) -> Job[Edits]:
        if path in self.at_hand and self.at_hand[path].belong_to(identity):
            return self.at_hand[path].for_picture(identity)
        own = load_edits(path, identity) if self.sidecars else Edits()
        if own is None and displaced_edits(path):
            yield Notice("Reading", 0, DISPLACED)
        return own or Edits()
