"""One photo's analyses, kept so that none is made twice."""

import threading
from dataclasses import replace

from molgrad_studio.imaging.photo import Photo
from molgrad_studio.photo.analysis import Analysis, analyse
from molgrad_studio.photo.kernel_choice import AUTO
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.photo.stored_estimate import StoredEstimate
from molgrad_studio.runtime.jobs import Job

MOST_KEPT = 24


class Analyses:
    """An analysis whose job is cancelled goes on where it stopped when it is next asked for, on any thread."""

    def __init__(self, photo: Photo) -> None:
        self.photo = photo
        self.found: StoredEstimate | None = None  # the latest automatic estimate
        self._done: dict[object, Analysis] = {}
        self._begun: tuple[object, Job[Analysis]] | None = None
        self._lock = threading.Lock()

    def known(self, recipe: Recipe) -> Analysis | None:
        return self._done.get(_key(recipe))

    def of(self, recipe: Recipe) -> Job[Analysis]:
        key = _key(recipe)
        while True:
            with self._lock:
                if key in self._done:
                    if estimate := self._done[key].estimate:
                        self.found = StoredEstimate.of(estimate)
                    return self._done[key]
                begun, self._begun = self._begun, None  # a job that fails is not resumed
                if begun is None or begun[0] != key:
                    begun = key, analyse(self.photo, replace(recipe, found=recipe.found or self.found))
                try:
                    progress = next(begun[1])
                except StopIteration as end:
                    self._done = dict([*self._done.items(), (key, end.value)][-MOST_KEPT:])
                    continue
                self._begun = begun
            yield progress


def _key(recipe: Recipe) -> object:
    if recipe.only_subjects:
        return recipe.light
    own = (recipe.region, recipe.seed, recipe.sharpen, recipe.focus) if recipe.kernel == AUTO else recipe.protect
    return recipe.kernel, own, recipe.light, recipe.judge
