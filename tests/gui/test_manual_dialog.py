import re

import pytest
from PySide6.QtCore import QUrl
from PySide6.QtGui import QTextCursor, QTextDocument
from PySide6.QtWidgets import QWidget

from molgrad_studio.gui.manual import CONTENTS, PICTURE_WIDTH, Manual
from tests.test_manual import PAGES, ROOT


@pytest.fixture
def manual(qtbot):
    qtbot.addWidget(parent := QWidget())
    parent.resize(1000, 700)
    manual = Manual(parent)
    manual.show()
    qtbot.waitExposed(manual)
    yield manual


def top_on_screen(pages, heading):
    block = next(block for block in pages.blocks() if block.text() == heading and block.blockFormat().headingLevel())
    return pages.cursorRect(QTextCursor(block)).top()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
@pytest.mark.parametrize("earlier", ["docs/studies.md", CONTENTS])
def test_a_page_reached_by_a_link_shows_everything_without_scrolling_sideways(manual, qtbot, earlier, page):
    manual.turn_to(earlier)
    manual.turn_to(page.relative_to(ROOT).as_posix())
    qtbot.wait(50)
    assert [block.text() for block in manual.pages.blocks() if block.text() and not block.layout().lineCount()] == []
    assert manual.pages.horizontalScrollBar().maximum() == 0
    for name in re.findall(r"!\[.*\]\((.*)\)", page.read_text(encoding="utf-8")):
        picture = manual.pages.document().resource(QTextDocument.ResourceType.ImageResource.value, QUrl(name))
        assert picture.deviceIndependentSize().width() == PICTURE_WIDTH


@pytest.mark.parametrize(
    ("link", "heading"),
    [("#masks", "Masks"), ("method.md#networks", "Networks"), ("researchers.md#the-conditions", "The conditions")],
)
def test_a_link_leads_to_its_section_and_back(manual, qtbot, link, heading):
    assert not manual.back.isEnabled()
    manual.pages.verticalScrollBar().setValue(3000)
    manual.pages.anchorClicked.emit(QUrl(link))
    qtbot.wait(50)
    assert 0 <= top_on_screen(manual.pages, heading) < 30
    manual.back.click()
    qtbot.wait(50)
    assert manual.pages.toPlainText().startswith("For photographers")
    assert manual.pages.verticalScrollBar().value() == pytest.approx(3000, abs=30)


def test_the_contents_are_in_view(manual, qtbot):
    manual.turn_to(CONTENTS)
    qtbot.wait(50)
    assert 0 <= top_on_screen(manual.pages, "Manual") < manual.pages.viewport().height() - 100


def test_an_empty_cell_keeps_its_place_and_a_long_line_of_code_wraps(manual, qtbot, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(f"| a | b | c |\n|---|---|---|\n| 1 | | 3 |\n\n```sh\n{'molgrad ' * 60}\n```\n")
    manual.pages.follow(QUrl.fromLocalFile(page))
    qtbot.wait(50)
    (table,) = manual.pages.document().rootFrame().childFrames()
    assert [table.cellAt(1, column).firstCursorPosition().block().text().strip() for column in range(3)] == [
        "1",
        "",
        "3",
    ]
    assert manual.pages.horizontalScrollBar().maximum() == 0
