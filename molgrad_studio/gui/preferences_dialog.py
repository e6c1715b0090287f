"""Edit > Preferences. Each change applies at once."""

import os
from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QFormLayout, QWidget

from molgrad_studio.gui.graphics_card import USE
from molgrad_studio.gui.photo.files import preferred_export
from molgrad_studio.gui.preferences import Preferences
from molgrad_studio.gui.widgets.controls import Choice, Number, button, check_box, explaining, row
from molgrad_studio.runtime.devices import listed_devices, unused_card
from molgrad_studio.storage import cache


class PreferencesDialog(QDialog):
    changed = Signal()
    card_wanted = Signal()

    def __init__(self, parent: QWidget, preferences: Preferences) -> None:
        super().__init__(parent)
        self.setWindowTitle("Preferences")
        self._preferences, export = preferences, preferred_export(preferences)
        self.device = Choice({"auto": "Automatic"} | {name: name.upper() for name in [*listed_devices(), "cpu"]})
        self.device.choose(preferences.text("device", "auto"))
        self.threads = Number(preferences.number("threads"), 0, os.cpu_count() or 1)
        self.threads.setSpecialValueText("All")
        self.quality = Number(export.quality or 0, 0, 100)
        self.quality.setSpecialValueText("Automatic")
        self.location = check_box("Keep location data in saved photos", export.keep_location)
        self.previews = check_box(
            "Scan, find the blur and preview without being asked", bool(preferences.number("previews", 1))
        )
        self.external = check_box(
            "Act as an external editor when started with photos",
            bool(preferences.number("external_editor")),
            "For programs that pass only paths. Save and return then replaces those files.",
        )
        self.cache_limit = Number(cache.limit(), 0, cache.LARGEST_LIMIT, 1, 1, " GB")
        self.cache_limit.setSpecialValueText("Off")
        self.cache_limit.setToolTip("Results are kept, so that they reopen at once. Photos and edits are not in it.")
        self.clear_cache = button("", partial(self._change_cache, partial(cache.shrink_to, 0)))
        set_limit = partial(self._change_cache, lambda: cache.set_limit(self.cache_limit.value()))
        self.cache_limit.valueChanged.connect(lambda: explaining(self, set_limit))
        self._change_cache(lambda: None)
        layout = QFormLayout(self)
        layout.addRow("Device", self.device)
        if preferences.text("device", "auto") != "cpu" and unused_card():
            layout.addRow("", button(f"{USE}…", self._ask_for_card))
        layout.addRow("Processor threads", self.threads)
        layout.addRow("Quality of Save as", self.quality)
        layout.addRow("Cache", row(self.cache_limit, self.clear_cache))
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

    def _ask_for_card(self) -> None:
        self.hide()
        self.card_wanted.emit()
        self.accept()

    def _change_cache(self, change: Callable[[], object]) -> None:
        change()
        self.clear_cache.setText(f"Clear {cache.size() / 1e9:.1f} GB")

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
