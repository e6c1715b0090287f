"""A photo's masks: the tool that draws them, their list, and the selected one's amount and blur."""

from dataclasses import replace
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QPushButton, QWidget

from molgrad_studio.estimation.estimate import name_of
from molgrad_studio.gui.widgets.controls import Choice, Label, Number, Slider, button, check_box, form, row
from molgrad_studio.gui.widgets.kernel_form import PLAIN_KINDS, KernelForm
from molgrad_studio.photo.kernel_choice import AUTO, KernelChoice, kernel_values
from molgrad_studio.photo.masks.editing import NEW, WHOLE_PHOTO
from molgrad_studio.photo.masks.mask import PhotoMask
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.psf.moments import visible_size

KINDS = {"disk": "defocus", "gaussian": "softness", "motion": "motion"}  # by the shape


class MasksForm(QWidget):
    edited = Signal(object, str)  # a recipe, and the gesture that made it
    selected = Signal()

    def __init__(self, pick: QPushButton, paint: QPushButton) -> None:
        super().__init__()
        self._recipe, self.target = Recipe(), NEW
        self.found: tuple[PhotoMask, ...] = ()  # by the one button; the first stroke starts from them
        self.subject = button("Select the subject", tip="Makes a mask of what the photo is of")
        self.which = Choice({})
        self.which.setAccessibleName("Mask")
        self.mode = Choice({False: "Add", True: "Remove"})
        self.mode.setAccessibleName("Add or remove")
        self.brush, self.feather = Number(120, 2, 4000, 0, 10, " px"), Number(24, 0, 2000, 0, 4, " px")
        self.follow_edges = check_box("Follow edges", True, "Keeps to the colours under the middle of the brush")
        self.amount, self._percent = Slider("Amount in this mask", 0, 100, 100), Label(role="dim", wrap=False)
        self.kernel, self.by_eye = KernelForm(PLAIN_KINDS), button("Nearest blurs…", tip="Compare them at 100%")
        self.delete = button("Delete the mask", self._delete)
        self.alone = check_box("Restore only the masks", False, "The rest of the photo stays as it is")
        self._painting, self._details = QWidget(), QWidget()
        self._lay_out(pick, paint)
        paint.toggled.connect(self._painting.setVisible)
        self.which.activated.connect(lambda: self.select(self.which.currentData()))
        self.alone.clicked.connect(lambda alone: self.edited.emit(replace(self._recipe, soft_background=alone), ""))
        self.feather.valueChanged.connect(lambda px: self.edited.emit(replace(self._recipe, feather=px), "feather"))
        self.amount.valueChanged.connect(lambda percent: self.change("mask's amount", amount=percent / 100))
        self.kernel.chosen.connect(self.give_blur)

    @property
    def current(self) -> PhotoMask | None:
        return self._recipe.subjects[self.target] if self.target >= 0 else None

    def select(self, target: int) -> None:
        self.target = target
        self.show_recipe(self._recipe)
        self.selected.emit()

    def show_recipe(self, recipe: Recipe) -> None:
        earlier, self._recipe, masks = self._recipe.subjects, recipe, recipe.subjects
        if len(masks) != len(earlier):
            self.target = len(masks) - 1 if masks else NEW
        names = {index: f"{index + 1}: {_name(mask)}" for index, mask in enumerate(masks)}
        self.which.offer(
            names | {NEW: "The subject that was found" if self.found else "New mask", WHOLE_PHOTO: "Whole photo"}
        )
        self.which.choose(self.target)
        self.feather.show_value(recipe.feather)
        self.alone.setChecked(recipe.only_subjects)
        self.alone.setVisible(bool(masks))
        self.delete.setVisible(self.target >= 0 or (self.target == WHOLE_PHOTO and bool(recipe.strokes)))
        self._details.setVisible(self.current is not None)
        if (mask := self.current) is not None:
            self.amount.show_value(round(100 * mask.amount))
            self._percent.say(f"{self.amount.value():3}")
            self.kernel.show_choice(mask.kernel, found=mask.kind != "given")
            self.by_eye.setEnabled(mask.kernel != AUTO)

    def give_blur(self, choice: KernelChoice) -> None:
        self.change("", kernel=choice, kind=KINDS.get(str(choice).partition(":")[0], "given"))

    def change(self, gesture: str, **changes: Any) -> None:
        """The selected mask."""
        if (mask := self.current) is not None:
            masks = list(self._recipe.subjects)
            masks[self.target] = replace(mask, **changes)
            self.edited.emit(replace(self._recipe, subjects=tuple(masks)), gesture and f"{gesture} {self.target}")

    def _lay_out(self, pick: QPushButton, paint: QPushButton) -> None:
        painting, details, layout = form(self._painting), form(self._details), form(self)
        painting.addRow("Brush size", self.brush)
        painting.addRow("Feather", self.feather)
        painting.addRow(self.follow_edges)
        self._painting.hide()
        details.addRow("Its amount", row(self.amount, self._percent))
        details.addRow(self.kernel)
        details.addRow(self.by_eye)
        for widget in (self.subject, self.which, row(self.mode, pick, paint), self._painting, self._details):
            layout.addRow(widget)
        layout.addRow(self.delete)
        layout.addRow(self.alone)

    def _delete(self) -> None:
        others = tuple(mask for index, mask in enumerate(self._recipe.subjects) if index != self.target)
        strokes = () if self.target == WHOLE_PHOTO else self._recipe.strokes
        self.edited.emit(replace(self._recipe, subjects=others, strokes=strokes), "")


def _name(mask: PhotoMask) -> str:
    if mask.kernel == AUTO:
        return "Its blur is yet to be found"
    return f"{name_of(mask.kind, coverage=0)}, {visible_size(kernel_values(mask.kernel))} px"
