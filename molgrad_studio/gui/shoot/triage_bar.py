"""Which of a shoot's photos are shown, and in what order."""

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QComboBox, QHBoxLayout, QToolButton, QWidget

from molgrad_studio.gui.shoot.browser import Browser
from molgrad_studio.gui.shoot.entry import FILTERS, ORDERS
from molgrad_studio.gui.widgets.controls import Choice, Label


class TriageBar(QWidget):
    def __init__(self, browser: Browser, *actions: QAction) -> None:
        super().__init__()
        self._shoot, self._scanning = browser.shoot, ""
        self.filter, self.order = (Choice({name: name for name in names}) for names in (FILTERS, ORDERS))
        self._count = Label(role="dim", wrap=False)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(12, 2, 12, 2)
        for caption, choice in (("Show", self.filter), ("Sort", self.order)):
            choice.setAccessibleName(caption)
            choice.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
            choice.activated.connect(lambda: browser.arrange(self.filter.currentData(), self.order.currentData()))
            layout.addWidget(Label(caption, "dim", wrap=False))
            layout.addWidget(choice)
        layout.addWidget(self._count, 1)
        for action in actions:
            layout.addWidget(switch := QToolButton())
            switch.setDefaultAction(action)
        self._shoot.arranged.connect(self._refresh)
        browser.scanner.progressed.connect(self._show_progress)

    def _show_progress(self, text: str) -> None:
        self._scanning = text
        self._refresh()

    def _refresh(self) -> None:
        shoot = self._shoot
        self.filter.choose(shoot.filter)
        self.order.choose(shoot.order)
        shown, whole = len(shoot.entries), len(shoot.photos)
        total = "1 photo" if whole == 1 else f"{whole} photos"
        count = total if shown == whole else f"{shown} of {total}"
        self._count.say("  ·  ".join(filter(None, (count, self._scanning))))
