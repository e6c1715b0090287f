"""The open photo and its history, without any widget."""

from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest

from molgrad_studio.gui.photo import history, jobs
from molgrad_studio.gui.photo.document import Document
from molgrad_studio.gui.photo.history import History
from molgrad_studio.gui.worker import Worker
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.finish.settings import Finish
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.solver.settings import Settings
from tests.helpers import SHAKE

RECIPE = Recipe(SHAKE, light="stored", settings=Settings(iterations=2))
IN_VIEW = Region(40, 30, 32, 24)


@pytest.fixture
def document(qapp, shaken):
    document = Document(qapp)
    document.show(finish(jobs.open_photo(shaken)), RECIPE)
    document.look_at(IN_VIEW)
    yield document
    document.cancel()
    for worker in document.findChildren(Worker):
        worker.close()
    document.deleteLater()


@pytest.mark.parametrize("whole", [False, True])
def test_a_new_finish_never_solves_again(document, until, monkeypatch, whole):
    monkeypatch.setattr(jobs.pipeline, "solve_region", solve := Mock(wraps=jobs.pipeline.solve_region))
    monkeypatch.setattr("molgrad_studio.shoot.results.solve_region", solve)
    if whole:
        document.restore()
    until(lambda: document.idle)
    for amount in (0.6, 0):
        document.edit(replace(RECIPE, finish=Finish(amount=amount)))
    until(lambda: document.idle)
    shown = document.current if whole else document.preview
    np.testing.assert_allclose(shown.restored.photo.pixels, shown.picture.region.cut(document.photo.pixels), atol=1e-6)
    assert (shown.whole, solve.call_count) == (whole, 1)


def test_a_run_that_an_edit_overtakes_is_never_delivered(document, until):
    delivered = []
    document.finished.connect(lambda shown: delivered.append((shown.restored.recipe.kernel, shown.picture.region)))
    document.restore()
    document.edit(replace(RECIPE, kernel="disk:2"))
    until(lambda: document.idle)
    assert (delivered, document.result) == ([("disk:2", IN_VIEW)], None)


def test_undo_stops_at_either_end_and_a_new_edit_drops_what_was_undone():
    values, seen = History("a"), []
    for value in "bc":
        values.push(value)
    for by in (1, -1, -1, -1, 1):
        values.move(by)
        seen.append(values.current)
    values.push("d")
    assert (seen, values.current, values.can_move(1)) == (list("cbaab"), "d", False)
    values.move(-2)
    values.push("e")
    assert not values.can_move(1)


@pytest.mark.parametrize(("gesture", "seconds", "undone"), [("drag", 1e9, 0), ("other", 1e9, 1), ("drag", 0, 1)])
def test_only_quick_changes_by_one_gesture_are_one_step(monkeypatch, gesture, seconds, undone):
    monkeypatch.setattr(history, "MERGE_SECONDS", seconds)
    values = History(0)
    values.push(1, "drag")
    values.push(2, gesture)
    values.move(-1)
    assert values.current == undone
