"""The Restore tab: shows the document, and passes the user's wishes to it."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QSplitter, QWidget

from molgrad_studio.errors import MolGradError
from molgrad_studio.estimation.candidates import KernelFormed
from molgrad_studio.gui import dialogs
from molgrad_studio.gui.photo.curves import Curves
from molgrad_studio.gui.photo.document import Document
from molgrad_studio.gui.photo.gestures import apply_gesture, veil
from molgrad_studio.gui.photo.jobs import Frame, Opened, Shown
from molgrad_studio.gui.photo.panel import PhotoPanel
from molgrad_studio.gui.preferences import Preferences
from molgrad_studio.gui.widgets.controls import action
from molgrad_studio.gui.widgets.image_view import ImageView, Tool
from molgrad_studio.gui.widgets.run_bar import RunBar
from molgrad_studio.gui.widgets.sidebar import arrange
from molgrad_studio.gui.widgets.view_bar import ViewBar
from molgrad_studio.gui.worker import DONE
from molgrad_studio.runtime.jobs import Notice, Progress

_PAINTING = (Tool.BRUSH, Tool.ERASER)


class PhotoTab(QWidget):
    def __init__(self, preferences: Preferences, open_action: QAction) -> None:
        super().__init__()
        self.document = document = Document(self)
        self.worker = document.worker
        self.view, self.panel, self.curves = ImageView(), PhotoPanel(preferences), Curves()
        self.undo = action(self, "Undo", document.undo, "Ctrl+Z", "undo")
        self.redo = action(self, "Redo", lambda: document.undo(-1), "Ctrl+Shift+Z Ctrl+Y", "redo")
        self.show_curves = action(self, "Curves", None, "Ctrl+G", "curves")
        self.view_bar = ViewBar(self.view, (open_action, self.undo, self.redo))
        self.view_bar.addAction(self.show_curves)
        self.run_bar = RunBar(self.worker)
        self.splitter = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        self.splitter.addWidget(self.view)
        self.splitter.addWidget(self.curves)
        self.splitter.setStretchFactor(0, 1)
        self.splitter.setSizes([520, 170])
        arrange(self, self.panel, (self.view_bar, 0), (self.splitter, 1), (self.run_bar, 0))
        self._notices: list[str] = []
        self._connect()
        self._choose_plots()
        self._refresh()

    def run(self) -> None:
        self.document.restore()

    def stop(self) -> None:
        self.panel.choose_tool(Tool.PAN)
        self.document.cancel()

    def _connect(self) -> None:
        document, panel = self.document, self.panel
        document.opened.connect(self._opened)
        document.changed.connect(self._refresh)
        document.began.connect(self._began)
        document.finished.connect(self._finished)
        document.saved.connect(
            lambda path, notes: self.run_bar.say(" ".join([f"Saved {path}.", *notes]), "warn" if notes else "good")
        )
        document.not_saved.connect(lambda path: dialogs.tell(self, f"{path.name} was not saved: its run was stopped."))
        document.files.progressed.connect(lambda progress: self.run_bar.say(f"{progress.stage}…"))
        for worker in (document.worker, document.files):
            worker.failed.connect(self._failed)
        self.worker.progressed.connect(self._progressed)
        self.worker.ended.connect(self._ended)
        panel.edited.connect(document.edit)
        panel.tool_chosen.connect(self._choose_tool)
        panel.restore.clicked.connect(self.run)
        panel.brush.valueChanged.connect(lambda: self._choose_tool(self.view.tool))
        self.view.moved.connect(lambda: document.look_at(self.view.visible_region()))
        self.view.drawn.connect(self._drawn)
        self.view.line_moved.connect(self._show_profile)
        self.show_curves.toggled.connect(self._choose_plots)
        self.view_bar.line.toggled.connect(self._choose_plots)

    def _opened(self, opened: Opened) -> None:
        photo = opened.photo
        self.view.show_before(opened.picture)
        self.panel.choose_tool(Tool.PAN)
        self.panel.brush.setValue(max(photo.size) // 10)
        self.panel.restore.setFocus()
        self.curves.add(None)
        cost = [f"Restoring all of it takes {opened.cost}."] if opened.cost else []
        self.run_bar.say(
            " ".join([f"{photo.size[0]} × {photo.size[1]}, {photo.bits} bits.", *photo.notes, *cost]),
            "warn" if photo.notes else "dim",
        )

    def _refresh(self) -> None:
        document, view, recipe = self.document, self.view, self.document.recipe
        shown = document.current or document.preview
        self.panel.show_recipe(recipe, document.analysis)
        if document.restoring and self.panel.restore.hasFocus():
            view.setFocus()  # else it would pass to Save, and Space would save instead of comparing
        self.panel.body.setEnabled(not document.restoring)
        self.panel.restore.setEnabled(not document.restoring)
        self.panel.save.setEnabled(not document.opening)
        if document.restoring and document.saving:
            self.run_bar.say("The photo will be saved when it has been restored.")
        self.undo.setEnabled(document.history.can_move(-1) and not document.restoring)
        self.redo.setEnabled(document.history.can_move(1) and not document.restoring)
        view.boxes = {"Blur found here": recipe.region} if recipe.region else {}
        if shown is not None and not shown.whole:
            view.boxes["Preview"] = shown.picture.region
        view.veil = veil(recipe, view.photo_size) if view.tool in _PAINTING else None
        # While a newer picture is on its way the old one stays, which keeps a dragged slider from flickering.
        if not self.worker.busy and (shown is not None or document.idle):
            view.show_after(*([shown.picture] if shown else []))
            result = shown.restored.result if shown else None
            self.panel.show_guarantee(result.guarantee if result else None)
        view.update()
        self._show_profile()

    def _began(self) -> None:
        self._notices = []
        self.curves.add(None)
        self.run_bar.say("")

    def _progressed(self, progress: Progress) -> None:
        if isinstance(progress, KernelFormed):
            self.panel.kernel.picture.show_kernel(progress.kernel)
            self.panel.kernel.note.say("Looking for the blur…")
        elif isinstance(progress, Notice):
            self._notices.append(progress.text)
            self.run_bar.say(progress.text, "warn")
        elif isinstance(progress, Frame):
            if progress.pictures:
                self.view.show_after(*progress.pictures)
            if progress.measures is not None:
                self.curves.add(progress.measures)
                self.panel.show_guarantee(progress.guarantee)

    def _finished(self, shown: Shown) -> None:
        result, whole = shown.restored.result, self.document.result
        if not shown.whole and whole is not None and whole.restored.solved is shown.restored.solved:
            self.view.show_after(whole.picture, shown.picture)  # a new finish, which the rest is about to get too
            return
        if result is None:
            text = shown.restored.summary()
        elif shown.whole:
            text = f"Stopped after {result.iterations} iterations: {result.stop_reason}."
        else:
            text = "This is a preview at full resolution. Restore does the whole photo."
        self.run_bar.say(" ".join([text, *self._notices]), "warn" if self._notices or result is None else "dim")

    def _ended(self, how: str) -> None:
        if how != DONE and not self.worker.busy:
            self._refresh()

    def _failed(self, text: str) -> None:
        self.run_bar.say(text, "bad")
        dialogs.tell(self, text)

    def _choose_tool(self, tool: Tool) -> None:
        self.view.tool, self.view.brush_radius = tool, self.panel.brush.value() / 2
        self.run_bar.say(tool.value)
        self._refresh()

    def _drawn(self, points: tuple[tuple[float, float], ...]) -> None:
        document, tool = self.document, self.view.tool
        if document.photo is None or document.restoring:
            return
        try:
            recipe = apply_gesture(document.recipe, document.photo, tool, points, self.view.brush_radius)
        except MolGradError as error:
            self.run_bar.say(str(error), "warn")
            return
        if tool not in _PAINTING:
            self.panel.choose_tool(Tool.PAN)
        document.edit(recipe)

    def _choose_plots(self) -> None:
        self.document.wants_curves = self.show_curves.isChecked()
        self.curves.choose(self.show_curves.isChecked(), self.view_bar.line.isChecked())

    def _show_profile(self) -> None:
        self.curves.show_profile(self.view.line, self.document.photo, self.document.current or self.document.preview)
