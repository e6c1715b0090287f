"""The manual, read from the pages that are installed with the program."""

import re
from collections.abc import Iterator
from pathlib import Path

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QDesktopServices, QImage, QTextBlock, QTextBlockFormat, QTextCursor, QTextDocument
from PySide6.QtWidgets import QDialog, QTextBrowser, QVBoxLayout, QWidget

from molgrad_studio import assets
from molgrad_studio.gui.widgets.controls import button, row

FIRST_PAGE, CONTENTS = "docs/photographers.md", "README.md#manual"
PICTURE_WIDTH = 800


class Manual(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Manual")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.resize(920, min(760, parent.height()))
        self.pages = Pages()
        self.back = button("Back", self.pages.backward)
        self.back.setEnabled(False)
        self.pages.backwardAvailable.connect(self.back.setEnabled)
        layout = QVBoxLayout(self)
        layout.addWidget(row(self.back, button("Contents", lambda: self.turn_to(CONTENTS)), None))
        layout.addWidget(self.pages)
        self.turn_to(FIRST_PAGE)
        self.pages.setFocus()

    def turn_to(self, page: str) -> None:
        self.pages.follow(QUrl.fromLocalFile(assets.manual_page("README.md")).resolved(QUrl(page)))


class Pages(QTextBrowser):
    """Qt's Markdown gives pictures no size and headings no room or anchor, and never wraps a line of code."""

    def __init__(self) -> None:
        super().__init__(openLinks=False)
        self.document().setDocumentMargin(20)
        self.anchorClicked.connect(self.follow)
        self.sourceChanged.connect(self._lay_out)

    def follow(self, link: QUrl) -> None:
        target = self.source().resolved(link)
        if not (target.isLocalFile() and target.path().endswith(".md") and Path(target.toLocalFile()).is_file()):
            QDesktopServices.openUrl(target)
            return
        self.setSource(target)
        for block in self.blocks():
            anchor = re.sub(r"[^\w -]", "", block.text().lower()).replace(" ", "-")
            if block.blockFormat().headingLevel() and anchor == target.fragment():
                top = self.document().documentLayout().blockBoundingRect(block).top()
                self.verticalScrollBar().setValue(round(top))

    def loadResource(self, kind: int, name: QUrl | str) -> object:
        path = Path(self.source().resolved(QUrl(name)).toLocalFile())
        if kind != QTextDocument.ResourceType.ImageResource.value:
            # Qt merges an empty cell of a table with its neighbour.
            return re.sub(r"(?<=\|) (?=\|)", " &nbsp; ", path.read_text(encoding="utf-8"))
        picture, ratio = QImage(str(path)), self.devicePixelRatioF()
        if picture.isNull():  # while a page is being replaced, Qt seeks its pictures beside the new one
            return None
        picture = picture.scaledToWidth(round(PICTURE_WIDTH * ratio), Qt.TransformationMode.SmoothTransformation)
        picture.setDevicePixelRatio(ratio)
        return picture

    def _lay_out(self) -> None:
        document, spacing, wrapping = self.document(), QTextBlockFormat(), QTextBlockFormat()
        spacing.setTopMargin(18)
        spacing.setBottomMargin(6)
        wrapping.setNonBreakableLines(False)
        for block in self.blocks():
            if block.blockFormat().headingLevel():
                QTextCursor(block).mergeBlockFormat(spacing)
            elif block.blockFormat().nonBreakableLines():
                QTextCursor(block).mergeBlockFormat(wrapping)
        # A page that is edited while Qt is still laying it out loses paragraphs, unless it is laid out anew.
        document.markContentsDirty(0, document.characterCount())
        self.verticalScrollBar().setMaximum(round(document.size().height()) - self.viewport().height())

    def blocks(self) -> Iterator[QTextBlock]:
        return map(self.document().findBlockByNumber, range(self.document().blockCount()))
