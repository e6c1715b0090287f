"""The manual, read from the pages that are installed with the program."""

from functools import partial

from PySide6.QtCore import Qt, QTimer, QUrl
from PySide6.QtGui import QDesktopServices, QTextBlockFormat, QTextCursor
from PySide6.QtWidgets import QDialog, QTextBrowser, QVBoxLayout, QWidget

from molgrad_studio import assets
from molgrad_studio.gui.widgets.controls import button, row

FIRST_PAGE, CONTENTS = "docs/photographers.md", "README.md"
PICTURE_WIDTH = 800


class Manual(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Manual")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.resize(920, min(760, parent.height()))
        self.pages = QTextBrowser(openLinks=False)
        self.pages.document().setDocumentMargin(20)
        self.pages.anchorClicked.connect(self._follow)
        self.pages.sourceChanged.connect(self._lay_out)
        layout = QVBoxLayout(self)
        layout.addWidget(
            row(button("Back", self.pages.backward), button("Contents", lambda: self.turn_to(CONTENTS)), None)
        )
        layout.addWidget(self.pages)
        self.turn_to(FIRST_PAGE)
        self.pages.setFocus()

    def turn_to(self, page: str) -> None:
        self.pages.setSource(QUrl.fromLocalFile(assets.manual_page(page)))

    def _follow(self, link: QUrl) -> None:
        target = self.pages.source().resolved(link)
        if target.isLocalFile() and target.path().endswith(".md"):
            self.pages.setSource(target)
        else:
            QDesktopServices.openUrl(target)

    def _lay_out(self) -> None:
        """Markdown gives pictures no size, and headings no room or anchor."""
        block = self.pages.document().begin()
        while block.isValid():
            cursor, spacing = QTextCursor(block), QTextBlockFormat()
            if block.blockFormat().headingLevel():
                spacing.setTopMargin(18)
                spacing.setBottomMargin(6)
                cursor.mergeBlockFormat(spacing)
                if block.text().lower().replace(" ", "-") == self.pages.source().fragment():
                    QTimer.singleShot(0, self, partial(self._scroll_to, QTextCursor(block)))
            cursor.movePosition(QTextCursor.MoveOperation.NextCharacter, QTextCursor.MoveMode.KeepAnchor)
            if (picture := cursor.charFormat().toImageFormat()).isValid():
                picture.setWidth(PICTURE_WIDTH)
                cursor.setCharFormat(picture)
            block = block.next()

    def _scroll_to(self, place: QTextCursor) -> None:
        bar = self.pages.verticalScrollBar()
        bar.setValue(bar.value() + self.pages.cursorRect(place).top())
