"""molgrad-studio: starts the window."""

import argparse
import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING

from molgrad_studio import __version__
from molgrad_studio.errors import MolGradError
from molgrad_studio.gpu.folders import activate
from molgrad_studio.runtime.crashes import log_crash, open_log
from molgrad_studio.runtime.system_libraries import missing_libraries

if TYPE_CHECKING:
    from molgrad_studio.gui.window import MainWindow


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="molgrad-studio", description="Open MoL-Grad Studio's window.")
    parser.add_argument("photos", nargs="*", type=Path, metavar="PHOTO", help="or folders")
    parser.add_argument(
        "--edit", type=Path, nargs="+", metavar="FILE", help="as an external editor: Save and return replaces each FILE"
    )
    parser.add_argument("--version", action="version", version=f"MoL-Grad Studio {__version__}")
    options = parser.parse_args(arguments)
    if options.edit and (options.photos or not all(path.is_file() for path in options.edit)):
        parser.error("--edit takes files that exist, and no other photos.")
    if problem := _why_no_window():
        print(f"molgrad-studio: {problem}", file=sys.stderr)
        return 1
    activate()
    if sys.platform == "win32":
        import torch  # noqa: F401  (its libraries fail to load after Qt's)
    from PySide6.QtWidgets import QApplication

    from molgrad_studio.gui.finder import FinderEvents
    from molgrad_studio.gui.window import MainWindow

    open_log()
    app = QApplication(sys.argv[:1])
    app.setApplicationName("MoL-Grad Studio")
    app.setDesktopFileName("molgrad-studio")
    sys.excepthook = report_crash
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Python's handler cannot run inside Qt's loop
    window = MainWindow()
    if sys.platform == "darwin":
        FinderEvents(app).opened.connect(lambda photos: open_as_asked(window, photos, None))
    window.show()
    open_as_asked(window, options.photos, options.edit)
    return app.exec()


def open_as_asked(window: "MainWindow", photos: list[Path], handed_over: list[Path] | None) -> None:
    if photos and all(path.is_file() for path in photos) and window.preferences.number("external_editor"):
        handed_over = photos
    if handed_over is None:
        window.take(photos)
    else:
        window.edit_for_another_program(handed_over)


def report_crash(kind: type[BaseException], error: BaseException, traceback: TracebackType | None) -> None:
    from PySide6.QtWidgets import QApplication

    from molgrad_studio.gui import dialogs

    text = str(error) if isinstance(error, MolGradError) else log_crash(error)
    windows = [window for window in QApplication.topLevelWidgets() if window.isVisible()]
    if not any(window.inherits("QMessageBox") for window in windows):  # an error in painting would repeat without end
        dialogs.tell(next(iter(windows), None), text)


def _why_no_window() -> str | None:
    """Qt would abort with a message that helps nobody."""
    if sys.platform != "linux" or os.environ.get("QT_QPA_PLATFORM", "xcb") != "xcb":
        return None
    if not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        return "There is no display to open a window on. `molgrad deblur` works without one."
    return missing_libraries()
