"""The Restore tab's picture, with the original beside it if wanted."""

from PySide6.QtWidgets import QHBoxLayout, QWidget

from molgrad_studio.gui.widgets.image_view import ImageView
from molgrad_studio.gui.widgets.navigator import Navigator
from molgrad_studio.gui.widgets.pictures import Picture


class PicturePane(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.original, self.view = ImageView(), ImageView()
        self.original.title = "Before"
        self.original.setAccessibleName("Original")
        self.navigator = Navigator(self.view)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        for view in (self.original, self.view):
            layout.addWidget(view, 1)
        self.original.hide()
        self.view.moved.connect(lambda: self.original.follow(self.view))
        self.original.moved.connect(self._lead)

    def show_before(self, picture: Picture) -> None:
        self.original.before = picture
        self.view.show_before(picture)

    def set_side_by_side(self, shown: bool) -> None:
        self.view.title = "After" if shown else ""
        self.original.setVisible(shown)

    def _lead(self) -> None:
        self.view.follow(self.original)
        self.view.moved.emit()
