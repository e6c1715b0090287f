"""Choosing, saving and deleting the presets of the Export tab."""

from collections.abc import Callable
from contextlib import suppress

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from molgrad_studio.errors import MolGradError
from molgrad_studio.gui import dialogs
from molgrad_studio.gui.widgets.controls import Choice, button, form, row
from molgrad_studio.shoot.presets import BUILT_IN, Preset, all_presets, save_preset

ORIGINAL = {"Like the original": Preset()}


class PresetRow(QWidget):
    chosen = Signal(object)

    def __init__(self, present: Callable[[], Preset]) -> None:
        """`present` gives what the form says now."""
        super().__init__()
        self._present, self._presets = present, ORIGINAL | BUILT_IN
        self.choice = Choice({})
        self.choice.setAccessibleName("Preset")
        self.save, self.delete = button("Save as a preset…", self._save), button("Delete", self._delete)
        layout = form(self)
        layout.addRow(self.choice)
        layout.addRow(row(self.save, self.delete))
        self.choice.activated.connect(self._choose)

    def refresh(self) -> None:
        """It names the preset that the form amounts to, if any."""
        matching = []
        with suppress(MolGradError):  # saving a preset tells what is wrong with their file, and exporting with the form
            self._presets = ORIGINAL | all_presets()
        with suppress(MolGradError):
            matching = [name for name, preset in self._presets.items() if preset == self._present()]
        self.choice.offer({name: name for name in self._presets} | ({} if matching else {"": "Custom"}))
        name = self.choice.currentData() if self.choice.currentData() in matching else next(iter(matching), "")
        self.choice.choose(name)
        self.delete.setEnabled(bool(name) and self._presets[name] is not (ORIGINAL | BUILT_IN).get(name))

    def _choose(self) -> None:
        if name := self.choice.currentData():
            self.chosen.emit(self._presets[name])

    def _save(self) -> None:
        preset = self._present()
        if name := dialogs.ask_name(self, "A name for these settings"):
            if name in self._presets and not dialogs.ask(self, f"There is a preset named {name}.", "Replace it"):
                return
            save_preset(name, preset)
            self.choice.choose(name)
            self.refresh()

    def _delete(self) -> None:
        if dialogs.ask(self, f"Delete the preset {self.choice.currentData()}?", "Delete"):
            save_preset(self.choice.currentData(), None)
            self.refresh()
