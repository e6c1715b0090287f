"""The first page. It needs nothing heavy, so it shows while torch loads."""

from pathlib import Path

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtGui import QIcon, QPixmap
from PySide6.QtWidgets import QToolButton, QVBoxLayout, QWidget

from molgrad_studio import assets
from molgrad_studio.gui.widgets.controls import Label, button

SAMPLE = "sample-shaken.jpg"


class Welcome(QWidget):
    browse = Signal()
    chosen = Signal(Path)

    def __init__(self) -> None:
        super().__init__()
        self.open = button("Open a photo…", self.browse.emit, role="primary")
        self.sample = QToolButton()
        self.sample.setText("Try the sample")
        self.sample.setIcon(QIcon(QPixmap(str(assets.resource(SAMPLE)))))
        self.sample.setIconSize(QSize(300, 200))
        self.sample.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)
        self.sample.clicked.connect(lambda: self.chosen.emit(assets.resource(SAMPLE)))
        self.status = Label(role="dim", wrap=False)
        layout = QVBoxLayout(self)
        layout.setSpacing(12)
        layout.addStretch(3)
        for widget in (
            Label("Bring back a blurry photo", "title", False),
            Label("Camera shake, motion or missed focus. Drop a photo here, or", "dim", False),
            self.open,
            None,
            self.sample,
            self.status,
        ):
            if widget is None:
                layout.addSpacing(24)
            else:
                layout.addWidget(widget, alignment=Qt.AlignmentFlag.AlignHCenter)
        layout.addStretch(4)
