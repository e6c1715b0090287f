"""The toolbar over an image view."""

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QSizePolicy, QToolBar, QToolButton, QWidget

from molgrad_studio.gui import theme
from molgrad_studio.gui.widgets.controls import Label, action
from molgrad_studio.gui.widgets.image_view import ImageView


class ViewBar(QToolBar):
    def __init__(
        self, view: ImageView, leading: tuple[QAction, ...] = (), comparisons: tuple[QAction, ...] = ()
    ) -> None:
        super().__init__()
        self._view = view
        self.setIconSize(QSize(16, 16))
        self.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.fit = action(self, "Fit", view.fit, "Ctrl+0", "fit")
        self.actual = action(self, "100%", lambda: view.zoom_to(1), "Ctrl+1", "actual")
        self.zoom_in = action(self, "Zoom in", lambda: view.zoom_to(view.zoom * 2**0.5), "Ctrl++ Ctrl+=")
        self.zoom_out = action(self, "Zoom out", lambda: view.zoom_to(view.zoom / 2**0.5), "Ctrl+-")
        self.split = action(self, "Split", None, "Ctrl+B", "split")
        self.split.toggled.connect(view.set_split)
        self.line = action(self, "Line profile", None, "Ctrl+L", "line")
        self.line.toggled.connect(view.show_line)
        self.compare = QToolButton()
        self.compare.setText("Original")
        self.compare.setIcon(theme.icon("eye"))
        self.compare.setToolButtonStyle(self.toolButtonStyle())
        self.compare.setToolTip("Hold to see the original (or hold Space or \\ over the photo)")
        self.compare.pressed.connect(lambda: view.set_comparing(True))
        self.compare.released.connect(lambda: view.set_comparing(False))
        self._zoom = Label(role="dim", wrap=False)
        self._zoom.setMinimumWidth(48)
        self._zoom.setAlignment(Qt.AlignmentFlag.AlignCenter)
        spring = QWidget()
        spring.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        self.addActions(leading)
        self.addWidget(spring)
        self.addWidget(self._zoom)
        self.addActions([self.fit, self.actual, self.split, *comparisons])
        self.addWidget(self.compare)
        view.moved.connect(lambda: self._zoom.say(f"{view.zoom:.0%}"))

    @property
    def menu_actions(self) -> list[QAction]:
        return [self.fit, self.actual, self.zoom_in, self.zoom_out, self.split, self.line]
