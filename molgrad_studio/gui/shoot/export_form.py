"""The Export tab's choices. They are remembered."""

from pathlib import Path

from PySide6.QtWidgets import QLineEdit, QWidget

from molgrad_studio.errors import SettingsError
from molgrad_studio.gui import dialogs
from molgrad_studio.gui.photo.files import preferred_export
from molgrad_studio.gui.preferences import Preferences
from molgrad_studio.gui.shoot.entry import ShootPhoto
from molgrad_studio.gui.shoot.preset_row import PresetRow
from molgrad_studio.gui.widgets.controls import Choice, Label, Number, button, check_box, form, plain_tip, row
from molgrad_studio.gui.widgets.sidebar import Sidebar
from molgrad_studio.gui.widgets.typed import typed_folder
from molgrad_studio.imaging.colour.convert import COLOUR_SPACES, DEPTHS
from molgrad_studio.imaging.formats.writable import FORMATS, USUAL_SUFFIXES, WRITABLE
from molgrad_studio.shoot.export import NAME, Export
from molgrad_studio.shoot.presets import Preset

OWN = {"": "Each photo's own"}
PLACES = {
    "beside": "A subfolder beside each photo",
    "folder": "One folder",
    "tree": "One folder, with the same subfolders",
}


class ExportForm(Sidebar):
    def __init__(self, preferences: Preferences) -> None:
        super().__init__(preferences, "batch")
        self.choices = {
            "place": Choice(PLACES),
            "format": Choice(OWN | USUAL_SUFFIXES),
            "depth": Choice(OWN | {str(bits): f"{bits} bits" for bits in DEPTHS}),
            "colour": Choice(OWN | COLOUR_SPACES),
        }
        self.texts = {
            name: QLineEdit(preferences.text(f"batch/{name}", usual))
            for name, usual in (("folder", ""), ("subfolder", "restored"), ("naming", NAME))
        }
        for name, choice in self.choices.items():
            usual = "folder" if name == "place" and self.texts["folder"].text() else ""
            choice.setCurrentIndex(max(0, choice.findData(preferences.text(f"batch/{name}", usual))))
            choice.currentIndexChanged.connect(self._arrange)
        self.quality, self.location = Number(0, 0, 100), check_box("Keep location data", True)
        self.quality.setSpecialValueText("Automatic")
        self.quality.setToolTip("Automatic keeps lossless photos lossless, and unchanged ones as they are.")
        self.long_side = Number(preferences.number("batch/long_side"), 0, 65500, 0, 256, " px")
        self.long_side.setPrefix("At most ")
        self.long_side.setSpecialValueText("Full size")
        self.capture_date = check_box("Date each file as it was taken", bool(preferences.number("batch/capture_date")))
        self._private = bool(preferences.number("batch/private"))  # no location here, whatever Save as keeps
        self.presets = PresetRow(self._preset)
        self.presets.chosen.connect(self._show_preset)
        for signal in (self.quality.valueChanged, self.long_side.valueChanged, self.capture_date.toggled):
            signal.connect(self._arrange)
        self.texts["naming"].textChanged.connect(self._arrange)
        self.add_section("Preset", self.presets)
        self.add_section("Save in", self._place_section())
        self.add_section("As", self._file_section())
        self.follow_preferences()
        self._arrange()
        # Kept at once, so that nothing which reads the preferences again can undo them.
        self.location.clicked.connect(self._store_location)
        self.quality.valueChanged.connect(lambda: preferences.set("batch/quality", int(self.quality.value())))

    def follow_preferences(self) -> None:
        usual = preferred_export(self._preferences)
        self.quality.show_value(self._preferences.number("batch/quality", usual.quality or 0))
        self._show_location()

    def export(self) -> Export:
        self._show_location()  # another window may have switched it off
        self.long_side.interpretText()
        return self._preset().applied_to(Export(keep_location=self.location.isChecked()))

    def _preset(self) -> Preset:
        """A field that does not apply to the format is passed over."""
        chosen = {
            name: choice.currentData() or None for name, choice in self.choices.items() if choice.isEnabledTo(self)
        }
        return Preset(
            chosen["format"],
            int(self.quality.value()) * self.quality.isEnabledTo(self) or None,
            int(chosen.get("depth") or 0) or None,
            chosen.get("colour"),
            self.texts["naming"].text().strip(),
            int(self.long_side.value()) * self.long_side.isEnabledTo(self) or None,
            self.capture_date.isChecked(),
            not self._private,
        )

    def _show_preset(self, preset: Preset) -> None:
        for name, value in (("format", preset.suffix), ("depth", preset.depth), ("colour", preset.colour_space)):
            self.choices[name].choose(str(value or ""))
        self.quality.setValue(preset.quality or 0)
        self.long_side.setValue(preset.long_side or 0)
        self.texts["naming"].setText(preset.naming)
        self.capture_date.setChecked(preset.capture_date)
        self._set_private(not preset.keep_location)

    def _store_location(self) -> None:
        self._preferences.set_keeps_location(self.location.isChecked())
        self._set_private(not self.location.isChecked())

    def _set_private(self, private: bool) -> None:
        self._private = private
        self._preferences.set("batch/private", private)
        self._show_location()
        self.presets.refresh()

    def _show_location(self) -> None:
        self.location.setChecked(self._preferences.keeps_location() and not self._private)

    def folder_for(self, entry: ShootPhoto) -> Path:
        place, name = self.choices["place"].currentData(), self.texts["subfolder"].text().strip()
        if place == "beside":
            if name in ("", ".", "..") or Path(name).name != name:
                raise SettingsError("Give the subfolder a plain name, such as restored.")
            return entry.path.parent / name
        folder = typed_folder(self.texts["folder"].text())
        if not folder.is_absolute():
            raise SettingsError("Choose a folder to save the photos in.")
        return folder / entry.within if place == "tree" else folder

    def store(self) -> None:
        self._preferences.set("batch/long_side", int(self.long_side.value()))
        self._preferences.set("batch/capture_date", self.capture_date.isChecked())
        for name, choice in self.choices.items():
            self._preferences.set(f"batch/{name}", choice.currentData())
        for name, field in self.texts.items():
            self._preferences.set(f"batch/{name}", field.text())

    def _place_section(self) -> QWidget:
        self.choices["place"].setAccessibleName("Where to save")
        self.texts["folder"].setAccessibleName("Folder to save in")
        self.texts["naming"].setToolTip(plain_tip(f"{NAME} stands for the original's name, as in {NAME}-sharp."))
        self._folder_row = row(self.texts["folder"], button("Choose…", self._choose_folder))
        self._places = form(section := QWidget())
        self._places.addRow(self.choices["place"])
        self._places.addRow(self._folder_row)
        self._places.addRow("Subfolder", self.texts["subfolder"])
        self._places.addRow("File names", self.texts["naming"])
        self._places.addRow(Label("Originals are never replaced.", "dim"))
        return section

    def _file_section(self) -> QWidget:
        layout = form(section := QWidget())
        layout.addRow("Format", self.choices["format"])
        layout.addRow("Long side", self.long_side)
        layout.addRow("Quality", self.quality)
        layout.addRow("Depth", self.choices["depth"])
        layout.addRow("Colour space", self.choices["colour"])
        layout.addRow(self.location)
        layout.addRow(self.capture_date)
        return section

    def _arrange(self) -> None:
        beside, suffix = self.choices["place"].currentData() == "beside", self.choices["format"].currentData()
        self._places.setRowVisible(self._folder_row, not beside)
        self._places.setRowVisible(self.texts["subfolder"], beside)
        self.quality.setEnabled(not suffix or WRITABLE[FORMATS[suffix]].has_quality)
        self.choices["depth"].setEnabled(not suffix or (suffix != ".dng" and WRITABLE[FORMATS[suffix]].bits != 8))
        for field in (self.choices["colour"], self.long_side):
            field.setEnabled(suffix != ".dng")
        self.presets.refresh()

    def _choose_folder(self) -> None:
        self.texts["folder"].setText(str(dialogs.choose_folder(self, "Save in") or self.texts["folder"].text()))
