"""The Restore tab: shows the document, and passes the user's wishes to it."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QSplitter, QWidget

from molgrad_studio.estimation.camera.multiscale import KernelFormed
from molgrad_studio.gui import dialogs
from molgrad_studio.gui.photo.comparison import Comparison
from molgrad_studio.gui.photo.curves import Curves
from molgrad_studio.gui.photo.document import Document
from molgrad_studio.gui.photo.files import PhotoFiles
from molgrad_studio.gui.photo.jobs import Frame, Opened, Shown
from molgrad_studio.gui.photo.panel import EXPERT, PhotoPanel
from molgrad_studio.gui.photo.picture_pane import LEFT_ALONE, NOT_YET, PicturePane
from molgrad_studio.gui.photo.tools.pointer import Tools
from molgrad_studio.gui.preferences import Preferences
from molgrad_studio.gui.shoot.actions import ShootActions
from molgrad_studio.gui.shoot.browser import Browser
from molgrad_studio.gui.shoot.triage_bar import TriageBar
from molgrad_studio.gui.shoot.views import Filmstrip
from molgrad_studio.gui.widgets.controls import Label, action, button, explaining, row
from molgrad_studio.gui.widgets.image_view import PREVIEW, Tool
from molgrad_studio.gui.widgets.run_bar import RunBar
from molgrad_studio.gui.widgets.sidebar import arrange
from molgrad_studio.gui.widgets.view_bar import ViewBar
from molgrad_studio.gui.worker import DONE
from molgrad_studio.imaging.metadata.exif import exposure_of
from molgrad_studio.runtime.jobs import Notice, Progress


class PhotoTab(QWidget):
    def __init__(self, preferences: Preferences, open_action: QAction) -> None:
        super().__init__()
        self.document = document = Document(self)
        self.files = PhotoFiles(self, document, preferences)
        self.browser = Browser(self, document, self.files)
        self.worker = document.worker
        self.stage, self.panel, self.curves = PicturePane(), PhotoPanel(preferences), Curves()
        self.view, self.run_bar = self.stage.view, RunBar(self.worker, stopped_text="")
        self.tools = Tools(document, self.view, self.panel, self.run_bar)
        self.comparison = Comparison(self.stage, document, self.browser)
        self.undo = action(self, "Undo", self._undo, "Ctrl+Z", "undo")
        self.redo = action(self, "Redo", lambda: document.undo(-1), "Ctrl+Shift+Z Ctrl+Y", "redo")
        self.side_by_side = action(self, "Side by side", None, "Ctrl+Shift+B", "beside")
        self.show_solver = action(self, EXPERT, None, "Ctrl+G", "curves")
        self.to_subject = action(self, "The subject at 100%", self._jump_to_subject, "Z")
        self.compare = action(self, "Compare two frames", None, "C")
        self.view_bar = ViewBar(self.view, (open_action, self.undo, self.redo), (self.side_by_side,))
        self.view_bar.addActions([self.tools.show_map, self.show_solver])
        for plain in (self.undo, self.redo, self.view_bar.fit):  # without their words, all fits a small screen
            plain.setPriority(QAction.Priority.LowPriority)
        self.splitter = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        self.splitter.addWidget(self.stage)
        self.splitter.addWidget(self.curves)
        self.splitter.setStretchFactor(0, 1)
        self.splitter.setSizes([520, 170])
        self.filmstrip, self.facts = Filmstrip(self.browser.shoot), Label(role="dim")
        self.filmstrip.setSelectionModel(self.browser.selection)
        self.triage, self.shoot_actions = TriageBar(self.browser, self.compare), ShootActions(self, self.browser)
        for widget in (self.view, self.filmstrip):
            self.shoot_actions.offer_on(widget, self.to_subject, self.compare)
        self._show_shoot()
        self._folder_file: Path | None = None  # what "Show in folder" shows: the photo, or what it was saved as
        self.show_in_folder = button("Show in folder", self._show_in_folder, role="flat")
        (caption := row(self.facts, self.show_in_folder)).setContentsMargins(12, 0, 0, 0)
        self.show_in_folder.setFixedWidth(self.show_in_folder.sizeHint().width() + 12)
        stacked = (
            (self.view_bar, 0),
            (self.splitter, 1),
            (caption, 0),
            (self.triage, 0),
            (self.filmstrip, 0),
            (self.run_bar, 0),
        )
        arrange(self, self.panel, *stacked)
        self._notices: list[str] = []
        self._about_the_photo: list[str] = []  # said on opening, and again after each run
        self._connect_work()
        self._connect_controls()
        self._choose_plots()
        self._refresh()

    @property
    def view_actions(self) -> list[QAction]:
        return [
            *self.view_bar.menu_actions,
            self.to_subject,
            self.side_by_side,
            self.compare,
            self.tools.show_map,
            self.show_solver,
        ]

    def run(self) -> None:
        if not self.files.saver.waiting and self.files.opener.wanted is None:
            self.document.restore()

    def stop(self) -> None:
        if self.view.tool is not Tool.PAN:
            self.panel.choose_tool(Tool.PAN)
        elif not self.document.idle:
            self.document.cancel()
            self._refresh()  # if no job had begun, no ending will take the earlier picture away
            self._say("Stopped.")

    def _undo(self) -> None:
        if self.browser.earlier_ratings:
            self.browser.undo_rating()
        else:
            self.document.undo()

    def _connect_work(self) -> None:
        document, opener, saver = self.document, self.files.opener, self.files.saver
        document.opened.connect(self._opened)
        document.began.connect(self._began)
        document.finished.connect(self._finished)
        for signal in (document.changed, saver.changed, opener.worker.started, opener.worker.ended):
            signal.connect(self._refresh)
        self.files.saved.connect(self._saved)
        saver.not_saved.connect(lambda path: dialogs.tell(self, f"{path.name} was not saved: its run was stopped."))
        for worker in (opener.worker, saver.worker):
            worker.progressed.connect(lambda progress: self.run_bar.say(f"{progress.stage}…"))
        for failure in (
            document.worker.failed,
            saver.worker.failed,
            self.comparison.worker.failed,
            self.browser.refused,
            opener.keeper.failed,
        ):
            failure.connect(self._failed)
        opener.noted.connect(self._noted)
        self.files.declined.connect(lambda: self._say("Nothing was replaced."))
        self.browser.said.connect(self.run_bar.say)
        self.browser.shoot.gathered.connect(self._show_shoot)
        self.worker.progressed.connect(self._progressed)
        self.worker.ended.connect(self._ended)

    def _connect_controls(self) -> None:
        document, panel, split = self.document, self.panel, self.view_bar.split
        panel.edited.connect(document.edit)
        self.run_bar.cancel.clicked.connect(lambda: self._say("Stopped."))
        panel.restore.clicked.connect(self.run)
        panel.save.clicked.connect(self.files.save)
        panel.give_back.clicked.connect(partial(explaining, self, self.files.save_and_return))
        self.view.moved.connect(self._moved)
        self.view.preview_moved.connect(self._move_preview)
        self.view.line_moved.connect(self._show_profile)
        self.side_by_side.toggled.connect(self.stage.set_side_by_side)
        self.side_by_side.triggered.connect(lambda: split.setChecked(False))
        split.triggered.connect(lambda: self.side_by_side.setChecked(False))
        self.compare.toggled.connect(self.comparison.switch)
        self.view.stepped.connect(self.browser.step)
        self.browser.rated.connect(self._refresh)
        self.tools.subject_place = self._subject_place
        self.show_solver.triggered.connect(self._toggle_solver)
        panel.headers[EXPERT].clicked.connect(self._toggle_solver)
        self.show_solver.toggled.connect(self._choose_plots)
        self.view_bar.line.toggled.connect(self._choose_plots)
        panel.line.setDefaultAction(self.view_bar.line)

    def _show_shoot(self) -> None:
        for widget in (self.triage, self.filmstrip):
            widget.setVisible(len(self.browser.shoot.photos) > 1)

    def _subject_place(self) -> tuple[float, float] | None:
        """As shares of the width and the height, once the open photo has been scanned."""
        photo = self.browser.shoot.photos.get(self.document.source.path) if self.document.source else None
        return photo.scanned.triage.subject if photo and photo.scanned else None

    def _jump_to_subject(self) -> None:
        """And from there back to the whole photo."""
        source, view = self.document.source, self.view

        def jump() -> None:
            if self.document.source is source:
                before = view.visible_region(), view.is_fitted
                view.look_closely(self._subject_place() or (0.5, 0.5))
                if before == (view.visible_region(), False):
                    view.fit()

        if source is not None:
            photo = self.browser.shoot.photos.get(source.path)
            self.browser.scanner.when_scanned(photo, jump) if photo else jump()

    def _opened(self, opened: Opened) -> None:
        photo, self._folder_file = opened.photo, opened.path
        self.stage.show_before(opened.picture)
        self.panel.choose_tool(Tool.PAN)
        self.panel.masks.brush.setValue(max(photo.size) // 10)
        if not self.filmstrip.hasFocus():
            self.view.setFocus()
        self.curves.add(None)
        size = f"{photo.size[0]} × {photo.size[1]}, {photo.bits} bits"
        self.facts.say("  ·  ".join([opened.path.name, size, *exposure_of(photo.exif)]))
        self._about_the_photo, self._notices = list(photo.notes), []
        self._say("")

    def _refresh(self) -> None:
        document, view, panel = self.document, self.view, self.panel
        shown, opening = document.current or document.preview, self.files.opener.wanted is not None
        panel.show_recipe(document.recipe, document.analysis)
        if document.restoring and panel.restore.hasFocus():
            view.setFocus()  # else it would pass to Save, and Space would save instead of comparing
        for widget in (panel.body, panel.restore):
            widget.setEnabled(not document.restoring and not opening)
        panel.save.setEnabled(not opening)
        panel.show_progress(restored=document.current is not None and not self.show_solver.isChecked())
        panel.give_back.setVisible(self.files.handed_over)
        if self.files.saver.waiting:
            self.run_bar.say("The photo will be saved when it has been restored.")
        self.undo.setEnabled(
            bool(self.browser.earlier_ratings) or (document.history.can_move(-1) and not document.restoring)
        )
        self.redo.setEnabled(document.history.can_move(1) and not document.restoring)
        self._show_boxes()
        self.tools.refresh()
        # While a newer picture is on its way the old one stays, which keeps a dragged slider from flickering.
        if not self.worker.busy and (shown is not None or document.idle):
            result = shown.restored.result if shown else None
            view.show_after(*([shown.picture] if shown and result else []))
            panel.show_guarantee(result.guarantee if result else None)
        self._describe_picture()
        self._show_profile()

    def _describe_picture(self) -> None:
        document, shown = self.document, self.document.current or self.document.preview
        alone = (
            shown is not None
            and shown.restored.result is None
            and (shown.whole or not shown.restored.analysis.blur.layers)
        )
        state = "" if self.view.after else LEFT_ALONE if alone else NOT_YET
        self.stage.describe(document.source.path.name if document.source else "", state)

    def _show_boxes(self) -> None:
        document, region = self.document, self.document.recipe.region
        self.view.boxes = {"Blur found here": region} if region else {}
        partial_view = document.preview_region != document.visible
        whole = document.current or document.restoring
        unblurred = document.analysis is not None and not document.analysis.blur.layers
        if document.previews and document.focus and partial_view and not (whole or unblurred):
            self.view.boxes[PREVIEW] = document.preview_region
        self.view.update()

    def _moved(self) -> None:
        self.document.look_at(self.view.visible_region())
        self._show_boxes()

    def _move_preview(self, centre: tuple[int, int]) -> None:
        self.document.preview_at(centre)
        self._show_boxes()

    def _began(self) -> None:
        self._notices = []
        self.curves.add(None)
        self._say("")

    def _progressed(self, progress: Progress) -> None:
        if isinstance(progress, KernelFormed):
            self.panel.kernel.show_forming(progress.kernel)
        elif isinstance(progress, Notice):
            self._notices.append(progress.text)
            self._say("")
        elif isinstance(progress, Frame):
            if progress.pictures:
                self.view.show_after(*progress.pictures)
                self._describe_picture()
            if progress.measures is not None:
                self.curves.add(progress.measures)
                self.panel.show_guarantee(progress.guarantee)

    def _finished(self, shown: Shown) -> None:
        restored, whole = shown.restored, self.document.result
        if not shown.whole and whole is not None and whole.restored.solved is restored.solved is not None:
            self.view.show_after(whole.picture, shown.picture)  # a new finish, which the rest is about to get too
        elif restored.result is None and (shown.whole or not restored.analysis.blur.layers):
            self._say(restored.summary())
        elif shown.whole:
            grade = restored.grade.value if restored.grade else "Look at it at 100%."
            self._say(f"Restored. {grade} Hold Space over it to see the original.")
        else:
            cost = self.document.cost
            here = "This part is left as it is" if restored.result is None else "This is a preview at full resolution"
            self._say(f"{here}. Restore does the whole photo{f', in {cost}' if cost else ''}.")

    def _saved(self, source: Path, output: Path, notes: tuple[str, ...]) -> None:
        self._folder_file = output if source == self.browser.current else self._folder_file
        self.run_bar.say(" ".join([f"Saved {output}.", *notes]), "warn" if notes else "good")

    def _noted(self, text: str) -> None:
        self._about_the_photo.append(text)
        self._say("")

    def _say(self, text: str) -> None:
        warnings = [*self._about_the_photo, *self._notices]
        self.run_bar.say(" ".join([text or self.view.tool.value, *warnings]).strip(), "warn" if warnings else "dim")

    def _ended(self, how: str) -> None:
        if how != DONE and not self.worker.busy:
            self._refresh()

    def _failed(self, text: str) -> None:
        self.run_bar.say(text, "bad")
        dialogs.tell(self, text)

    def _show_in_folder(self) -> None:
        if self._folder_file is not None:
            dialogs.show_in_folder(self._folder_file)

    def _toggle_solver(self, shown: bool) -> None:
        """The toolbar's button and the section's heading are one switch."""
        self.show_solver.setChecked(shown)
        self.panel.headers[EXPERT].setChecked(shown)
        if shown:
            self.panel.reveal(EXPERT)
            self.document.preview_again()  # this time with the objective

    def _choose_plots(self) -> None:
        solver, line = self.show_solver.isChecked(), self.view_bar.line
        self.document.wants_curves = solver
        self.curves.choose(solver, line.isChecked())
        self.panel.show_progress(restored=self.document.current is not None and not solver)

    def _show_profile(self) -> None:
        self.curves.show_profile(self.view.line, self.document.photo, self.document.current or self.document.preview)
