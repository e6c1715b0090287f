"""The Export tab: restores and saves all of a shoot, or some of it, each photo with its own edits."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from PySide6.QtCore import QModelIndex, Signal
from PySide6.QtWidgets import QWidget

from molgrad_studio.errors import SettingsError
from molgrad_studio.gui import dialogs
from molgrad_studio.gui.photo.document import Document
from molgrad_studio.gui.photo.files import RECIPES, PhotoFiles
from molgrad_studio.gui.preferences import Preferences
from molgrad_studio.gui.shoot.actions import ShootActions
from molgrad_studio.gui.shoot.browser import Browser
from molgrad_studio.gui.shoot.entry import FILTERS, ShootPhoto, State
from molgrad_studio.gui.shoot.export_form import ExportForm
from molgrad_studio.gui.shoot.triage_bar import TriageBar
from molgrad_studio.gui.shoot.views import ShootTable
from molgrad_studio.gui.widgets.controls import action, button, row
from molgrad_studio.gui.widgets.run_bar import RunBar
from molgrad_studio.gui.widgets.sidebar import arrange
from molgrad_studio.gui.worker import Worker
from molgrad_studio.photo.edits import load_recipe
from molgrad_studio.runtime.jobs import Job, Progress
from molgrad_studio.shoot import batch, photo_job
from molgrad_studio.shoot.export import Export
from molgrad_studio.shoot.planning import IfExists, Task
from molgrad_studio.shoot.recipes import Recipes
from molgrad_studio.storage.inputs import sparing

_STATES = {
    photo_job.DONE: State.SAVED,
    photo_job.ALREADY_DONE: State.SAVED,
    photo_job.SKIPPED: State.SKIPPED,
    photo_job.FAILED: State.FAILED,
}
_ANSWERS = {"Skip these photos": IfExists.SKIP, "Replace the files": IfExists.REPLACE}


class ExportTab(QWidget):
    reviewed = Signal()

    def __init__(
        self, preferences: Preferences, document: Document, files: PhotoFiles, browser: Browser, actions: ShootActions
    ) -> None:
        super().__init__()
        self._document, self._files, self._browser, self._shoot = document, files, browser, browser.shoot
        self.worker = Worker(self)
        self._sparing = ExitStack()
        self.table, self.run_bar, self.panel = (
            ShootTable(self._shoot),
            RunBar(self.worker, "Stop"),
            ExportForm(preferences),
        )
        self.table.setSelectionModel(browser.selection)
        self.tools = row(
            button("Add photos…", lambda: self._add(dialogs.choose_files(self, "Add photos", dialogs.PHOTOS))),
            button("Add a folder…", lambda: self._add([dialogs.choose_folder(self, "Add a folder")])),
            button("Apply a recipe…", self._apply_recipe, "Settings from File > Save recipe, to the selected photos"),
            None,
            button("Show in folder", actions.show_in_folder),
            button("Remove", browser.remove_selected, "From this list. The files stay."),
        )
        self.tools.setContentsMargins(8, 6, 0, 6)
        self.all = button("Export all", self.run, role="primary")
        self.some = button("Export selected", lambda: self.export(browser.selected), role="large")
        self.panel.footer.addWidget(row(self.all, self.some))
        arrange(self, self.panel, (self.tools, 0), (TriageBar(browser), 0), (self.table, 1), (self.run_bar, 0))
        self.run_bar.say("Each photo is restored with its own edits. Double-click one to look at it.")
        actions.offer_on(self.table, action(self, "Export selected", self.some.click))
        self._shoot.arranged.connect(self._count)
        browser.scanner.rests = lambda: self.worker.busy
        self.worker.ended.connect(browser.scanner.go_on)
        self.table.doubleClicked.connect(self._review)
        browser.said.connect(self.run_bar.say)
        self.worker.started.connect(self._enable)
        self.worker.ended.connect(self._enable)
        self.worker.failed.connect(lambda text: dialogs.tell(self, text))

    @property
    def _wanted(self) -> list[ShootPhoto]:
        """Those that the filter passes. Rejected ones only if nothing else does."""
        passed = list(filter(FILTERS[self._shoot.filter], self._shoot.entries))
        return [photo for photo in passed if not photo.is_rejected] or passed

    def _count(self) -> None:
        count = len(self._wanted)
        which = "these" if count == len(self._shoot.entries) else "the unrejected"
        self.all.setText("Export all" if count == len(self._shoot.photos) else f"Export {which} {count}")
        self.all.setToolTip("The photos in the list, without the rejected ones")

    def run(self) -> None:
        self.export(self._wanted)

    def stop(self) -> None:
        self.worker.cancel()

    def export(self, entries: list[ShootPhoto]) -> None:
        if self.worker.busy:
            return
        if not entries:
            raise SettingsError("Select some photos first." if self._shoot.entries else "Add some photos first.")
        export, tasks = self.panel.export(), [Task(entry.path, self.panel.folder_for(entry)) for entry in entries]
        self.panel.store()
        self._browser.after_pasting(partial(self._look_ahead, tasks, export))

    def _look_ahead(self, tasks: list[Task], export: Export) -> None:
        self._files.opener.keeper.flush()
        device, source = self._document.device, self._document.source
        at_hand = {source.path: self._document.edits} if source else {}
        recipes = Recipes(sidecars=True, keeps_blurs=True, adjust=lambda recipe: recipe.on(device), at_hand=at_hand)
        self.run_bar.say("")
        self._sparing.enter_context(sparing(self._shoot.paths))
        looking = partial(batch.files_in_the_way, tasks, recipes, export)
        self.worker.submit(looking, partial(self._begin, partial(batch.run_tasks, tasks, recipes, export)))

    def _begin(self, run: Callable[[IfExists], Job[list[photo_job.Outcome]]], in_the_way: list[Path]) -> None:
        answer: str | None = "Skip these photos"
        if in_the_way:
            names = ", ".join(path.name for path in in_the_way[:3]) + "…" * (len(in_the_way) > 3)
            answer = dialogs.ask(
                self,
                f"Files in the way: {len(in_the_way)} ({names}), in {in_the_way[0].parent}. They were not made with "
                "these settings, and a skipped one stays as it is, with any location data. To keep both, cancel and "
                "change the file names.",
                *_ANSWERS,
            )
        if answer is not None:
            self.worker.submit(partial(run, _ANSWERS[answer]), self._done, self._progressed)

    def _done(self, outcomes: list[photo_job.Outcome]) -> None:
        failed = [outcome.source for outcome in outcomes if outcome.status == photo_job.FAILED]
        skipped = any(outcome.status == photo_job.SKIPPED for outcome in outcomes)
        doubts = sum(outcome.report.get("grade") == "doubtful" for outcome in outcomes)
        advice = f" Look at {doubts} of them at 100%: under Show, choose Check this one." * bool(doubts)
        if alone := sum(map(_left_alone, outcomes)):
            advice = f" {alone} of them got no deblurring: see Details.{advice}"
        self.run_bar.say(photo_job.tally(outcomes) + advice, "bad" if failed else "warn" if skipped else "good")
        if failed and (first := self._shoot.row_of(failed[0])) is not None:
            self.table.scrollTo(self._shoot.index(first, 0))

    def _progressed(self, progress: Progress) -> None:
        if isinstance(progress, batch.Began):
            self._shoot.mark(progress.source, State.WORKING)
        elif isinstance(progress, batch.Ended):
            outcome = progress.outcome
            found = (outcome.report.get("blur") or {}).get("message", "Restored.")
            said = found if outcome.report.get("restored") else outcome.message
            details = " ".join([said, *outcome.losses, *outcome.notices])
            state = State.UNCHANGED if _left_alone(outcome) else _STATES[outcome.status]
            self._shoot.mark(outcome.source, state, details, outcome.output)
            if outcome.status == photo_job.DONE:
                self._shoot.mark_doubt(outcome.source, outcome.report.get("grade") == "doubtful")

    def _enable(self) -> None:
        self.panel.setEnabled(not self.worker.busy)
        if not self.worker.busy:
            self._sparing.close()
            for entry in self._shoot.photos.values():
                if entry.state is State.WORKING:
                    self._shoot.look_again(entry)

    def _add(self, paths: list[Path] | list[Path | None]) -> None:
        if chosen := [path for path in paths if path]:
            self._browser.take(chosen, adding=True)

    def _apply_recipe(self) -> None:
        if path := dialogs.choose_file(self, "Apply a recipe", RECIPES):
            self._browser.paste(load_recipe(path).recipe)

    def _review(self, index: QModelIndex) -> None:
        if (path := self._shoot.entries[index.row()].path) != self._browser.current:
            self._browser.show(path)
        self.reviewed.emit()


def _left_alone(outcome: photo_job.Outcome) -> bool:
    return outcome.status == photo_job.DONE and not outcome.report.get("restored")
