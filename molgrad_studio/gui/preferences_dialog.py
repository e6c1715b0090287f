"""Edit > Preferences. Each change applies at once."""

import os

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QFormLayout, QWidget

from molgrad_studio.gui.photo.files import preferred_export
from molgrad_studio.gui.preferences import Preferences
from molgrad_studio.gui.widgets.controls import Choice, Number, check_box
from molgrad_studio.runtime.devices import available_devices


class PreferencesDialog(QDialog):
    changed = Signal()

    def __init__(self, parent: QWidget, preferences: Preferences) -> None:
        super().__init__(parent)
        self.setWindowTitle("Preferences")
        self._preferences, export = preferences, preferred_export(preferences)
        self.device = Choice({"auto": "Automatic"} | {name: name.upper() for name in available_devices()})
        self.device.choose(preferences.text("device", "auto"))
        self.threads = Number(preferences.number("threads"), 0, os.cpu_count() or 1)
        self.threads.setSpecialValueText("All")
        self.quality = Number(export.quality or 0, 0, 100)
        self.quality.setSpecialValueText("Automatic")
        self.location = check_box("Keep location data in saved photos", export.keep_location)
        self.previews = check_box(
            "Find the blur and preview without being asked", bool(preferences.number("previews", 1))
        )
        self.external = check_box(
            "Act as an external editor when started with one photo",
            bool(preferences.number("external_editor")),
            "For programs that pass only a path. Save and return then replaces that file.",
        )
        layout = QFormLayout(self)
        layout.addRow("Device", self.device)
        layout.addRow("Processor threads", self.threads)
        layout.addRow("JPEG, WebP and JPEG XL quality", self.quality)
        layout.addRow(self.location)
        layout.addRow(self.previews)
        layout.addRow(self.external)
        layout.addRow(buttons := QDialogButtonBox(QDialogButtonBox.StandardButton.Close))
        buttons.rejected.connect(self.reject)
        for signal in (
            self.device.activated,
            self.threads.valueChanged,
            self.quality.valueChanged,
            self.previews.clicked,
            self.external.clicked,
        ):
            signal.connect(self._store)
        self.location.clicked.connect(self._store_location)

    def _store(self) -> None:
        values = {
            "device": self.device.currentData(),
            "threads": int(self.threads.value()),
            "quality": int(self.quality.value()),
            "previews": self.previews.isChecked(),
            "external_editor": self.external.isChecked(),
        }
        for key, value in values.items():
            self._preferences.set(key, value)
        self.changed.emit()

    def _store_location(self) -> None:
        self._preferences.set_keeps_location(self.location.isChecked())
        self.changed.emit()
