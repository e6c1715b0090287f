"""The first page. It needs nothing heavy, so it shows while torch loads."""

import os
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtGui import QIcon, QPixmap
from PySide6.QtWidgets import QToolButton, QVBoxLayout, QWidget

from molgrad_studio import assets
from molgrad_studio.gui.shoot.remembered import RememberedShoot
from molgrad_studio.gui.widgets.controls import Label, button, plain_caption, row

SAMPLE = "sample-shaken.jpg"
MOST_RECENT = 5


class Welcome(QWidget):
    browse = Signal()
    chosen = Signal(Path)
    browse_folder = Signal()
    resumed = Signal(object)

    def __init__(self, recent: list[Path], shoot: RememberedShoot | None) -> None:
        super().__init__()
        self.open = button("Open photos…", self.browse.emit, role="primary")
        self.folder = button("Open a folder…", self.browse_folder.emit, role="large")
        self.resume = button("Continue the last shoot", partial(self.resumed.emit, shoot), role="large")
        if shoot is None:
            self.resume.hide()
        else:
            self.resume.setText(f"Continue with {len(shoot.photos)} photos")
        self.recent = [
            button(plain_caption(path.name[:28]), partial(self.chosen.emit, path), str(path), "flat")
            for path in recent
            if path != assets.resource(SAMPLE) and os.path.exists(path)  # noqa: PTH110  (which never raises)
        ][:MOST_RECENT]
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
            Label("Camera shake, motion or missed focus. Drop photos here, or", "dim", False),
            row(self.open, self.folder, self.resume),
            row(Label("Recent:" if self.recent else "", "dim", False), *self.recent),
            None,
            self.sample,
            self.status,
        ):
            if widget is None:
                layout.addSpacing(24)
            else:
                layout.addWidget(widget, alignment=Qt.AlignmentFlag.AlignHCenter)
        layout.addStretch(4)
