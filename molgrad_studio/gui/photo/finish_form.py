"""The sliders of the finish."""

from dataclasses import replace
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from molgrad_studio.gui.widgets.controls import Label, Slider, form, plain_tip, row
from molgrad_studio.photo.finish.settings import LARGEST_AMOUNT, Finish

_SLIDERS = {
    "amount": ("Amount", "Mixes the result with the original, at once. At 0 you see the original."),
    "grain": ("Grain", "Gives back the photo's own fine texture, so that skin does not look like wax."),
    "halo_suppression": ("Suppress halos", "Takes away dark and bright rims beside edges."),
    "noise_reduction": ("Reduce noise", "Smooths faint speckle in brightness, and leaves edges sharp."),
    "colour_noise_reduction": ("Reduce colour noise", "Smooths coloured blotches."),
}


class FinishForm(QWidget):
    changed = Signal(object, str)  # a finish, and the slider that made it

    def __init__(self) -> None:
        super().__init__()
        self._finish = Finish()
        self.sliders: dict[str, Slider] = {}
        self._values: dict[str, Label] = {}
        layout = form(self)
        for name, (caption, tip) in _SLIDERS.items():
            most, usual = LARGEST_AMOUNT if name == "amount" else 1, getattr(Finish(), name)
            slider = self.sliders[name] = Slider(caption, 0, round(100 * most), round(100 * usual))
            slider.setToolTip(plain_tip(f"{tip} Double-click to reset."))
            slider.valueChanged.connect(partial(self._moved, name))
            value = self._values[name] = Label(role="dim", wrap=False)
            value.setFixedWidth(value.fontMetrics().horizontalAdvance("1000"))
            layout.addRow(caption, row(slider, value))

    def show_finish(self, finish: Finish) -> None:
        self._finish = finish
        for name, slider in self.sliders.items():
            slider.show_value(round(100 * getattr(finish, name)))
            self._values[name].say(str(slider.value()))

    def _moved(self, name: str, percent: int) -> None:
        self.changed.emit(replace(self._finish, **{name: percent / 100}), name)
