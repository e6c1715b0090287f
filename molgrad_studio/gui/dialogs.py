"""Messages, questions and file choosers. File names stay plain text in all of them."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from PySide6.QtCore import QProcess, Qt, QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QFileDialog, QInputDialog, QMessageBox, QWidget

from molgrad_studio.imaging.folders import PHOTO_SUFFIXES
from molgrad_studio.storage.atomic import same_file
from molgrad_studio.storage.inputs import is_spared

TITLE = "MoL-Grad Studio"


def pattern(name: str, suffixes: Iterable[str]) -> str:
    return f"{name} ({' '.join(f'*{s} *{s.upper()}' for s in suffixes)})"


PHOTOS = f"{pattern('Photos', PHOTO_SUFFIXES)};;All files (*)"


def _box(parent: QWidget | None, text: str, icon: QMessageBox.Icon) -> QMessageBox:
    box = QMessageBox(icon, TITLE, text, parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return box


def tell(parent: QWidget | None, text: str, problem: bool = True) -> None:
    """Does not block."""
    box = _box(parent, text, QMessageBox.Icon.Warning if problem else QMessageBox.Icon.Information)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    box.open()


def ask(parent: QWidget, text: str, *answers: str) -> str | None:
    """The answer chosen, or None for Cancel."""
    box = _box(parent, text, QMessageBox.Icon.Question)
    buttons = {answer: box.addButton(answer, QMessageBox.ButtonRole.AcceptRole) for answer in answers}
    cancel = box.addButton(QMessageBox.StandardButton.Cancel)
    box.setDefaultButton(buttons[answers[0]] if len(answers) > 1 else cancel)
    box.exec()
    box.deleteLater()
    return next((answer for answer, button in buttons.items() if button is box.clickedButton()), None)


def ask_name(parent: QWidget, question: str) -> str:
    """Empty for Cancel."""
    name, accepted = QInputDialog.getText(parent, TITLE, question)
    return name.strip() if accepted else ""


def choose_file(parent: QWidget, title: str, kinds: str, folder: str = "") -> Path | None:
    name, _ = QFileDialog.getOpenFileName(
        parent, title, folder, kinds, options=QFileDialog.Option.HideNameFilterDetails
    )
    return Path(name) if name else None


def choose_files(parent: QWidget, title: str, kinds: str, folder: str = "") -> list[Path]:
    names, _ = QFileDialog.getOpenFileNames(
        parent, title, folder, kinds, options=QFileDialog.Option.HideNameFilterDetails
    )
    return [Path(name) for name in names]


def choose_folder(parent: QWidget, title: str) -> Path | None:
    name = QFileDialog.getExistingDirectory(parent, title)
    return Path(name) if name else None


def choose_destination(
    parent: QWidget, title: str, suggestion: Path, kinds: dict[str, tuple[str, ...]], originals: Sequence[Path] = ()
) -> Path | None:
    """`kinds` gives each format's suffixes. The user has agreed to replace the file returned, if it exists."""
    filters = {f"{name} ({' '.join(f'*{s}' for s in suffixes)})": suffixes for name, suffixes in kinds.items()}
    first = next((text for text, suffixes in filters.items() if suggestion.suffix.lower() in suffixes), "")
    options = QFileDialog.Option.DontConfirmOverwrite  # it would offer to replace an original
    while True:
        name, chosen = QFileDialog.getSaveFileName(parent, title, str(suggestion), ";;".join(filters), first, options)
        if not name:
            return None
        named = any(Path(name).suffix.lower() in suffixes for suffixes in filters.values())
        path = Path(name if named else name + filters.get(chosen, (suggestion.suffix,))[0])
        if not path.exists():
            return path
        if not (is_spared(path) or any(same_file(path, original) for original in originals)):
            return path if ask(parent, f"{path.name} exists. Replace it?", "Replace") else None
        if not ask(parent, f"{path.name} is an original, and those are never replaced.", "Choose another name"):
            return None


def show_in_folder(path: Path) -> None:
    """Windows and macOS also select the file."""
    command = {"win32": ["explorer", "/select,", str(path)], "darwin": ["open", "-R", str(path)]}.get(sys.platform)
    if command is None or not QProcess.startDetached(command[0], command[1:]):
        QDesktopServices.openUrl(QUrl.fromLocalFile(path.parent))
