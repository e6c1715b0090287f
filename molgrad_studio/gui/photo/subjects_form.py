"""The regions of a photo: their list, and the selected one's amount and blur."""

from dataclasses import replace
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QPushButton, QWidget

from molgrad_studio.estimation.estimate import name_of
from molgrad_studio.gui.widgets.controls import Choice, Label, Slider, button, form, plain_tip, row
from molgrad_studio.gui.widgets.kernel_form import KernelForm
from molgrad_studio.photo.kernel_choice import kernel_values
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.psf.moments import visible_size


class SubjectsForm(QWidget):
    edited = Signal(object, str)  # a recipe, and the gesture that made it

    def __init__(self, add: QPushButton) -> None:
        super().__init__()
        self._recipe, self._add = Recipe(), add
        self.soft = QCheckBox("Keep the background soft")
        self.soft.setToolTip(plain_tip("Only what you have clicked on is restored."))
        self.which, self.amount, self.kernel = (
            Choice({}),
            Slider("Amount in this region", 0, 100, 100),
            KernelForm(False),
        )
        self.which.setAccessibleName("Region")
        self.remove, self._percent = button("Remove this region", self._remove), Label(role="dim", wrap=False)
        self._details = QWidget()
        details = form(self._details)
        details.addRow(self.which)
        details.addRow("Amount", row(self.amount, self._percent))
        details.addRow(self.kernel)
        details.addRow(self.remove)
        layout = form(self)
        for widget in (add, self.soft, self._details):
            layout.addRow(widget)
        self.soft.clicked.connect(self._keep_soft)
        self.which.activated.connect(lambda: self.show_recipe(self._recipe))
        self.amount.valueChanged.connect(lambda percent: self._change("region's amount", amount=percent / 100))
        self.kernel.chosen.connect(lambda choice: self._change("", kernel=choice, kind="given"))

    def show_recipe(self, recipe: Recipe) -> None:
        earlier, self._recipe, subjects = self._recipe.subjects, recipe, recipe.subjects
        self.soft.setChecked(recipe.only_subjects)
        self._details.setVisible(bool(subjects))
        if subjects != earlier:
            sizes = (
                f"{name_of(subject.kind, coverage=0)}, {visible_size(kernel_values(subject.kernel))} px"
                for subject in subjects
            )
            self.which.offer({index: f"{index + 1}: {size}" for index, size in enumerate(sizes)})
        if len(subjects) > len(earlier):
            self.which.setCurrentIndex(len(subjects) - 1)
        if subjects:
            subject = subjects[self.which.currentIndex()]
            self.amount.show_value(round(100 * subject.amount))
            self._percent.say(f"{self.amount.value():3}")
            self.kernel.show_choice(subject.kernel)

    def _keep_soft(self, soft: bool) -> None:
        if self._recipe.subjects:
            self.edited.emit(replace(self._recipe, soft_background=soft), "")
        elif not self._add.isChecked():  # there is no background until there is a subject
            self._add.click()

    def _change(self, gesture: str, **changes: Any) -> None:
        subjects, index = list(self._recipe.subjects), self.which.currentIndex()
        if subjects:
            subjects[index] = replace(subjects[index], **changes)
            self.edited.emit(replace(self._recipe, subjects=tuple(subjects)), gesture and f"{gesture} {index}")

    def _remove(self) -> None:
        subjects, index = self._recipe.subjects, self.which.currentIndex()
        self.edited.emit(replace(self._recipe, subjects=subjects[:index] + subjects[index + 1 :]), "")
