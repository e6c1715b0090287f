"""The manual's pictures of the window. Needs a display.

python docs/scripts/manual_screenshots.py FOLDER

Run manual_examples.py first, with the same folder.
"""

import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

from manual_examples import PICTURES
from PySide6.QtCore import QPointF, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

import molgrad_studio as mg
from molgrad_studio import assets
from molgrad_studio.gui.widgets.image_view import Tool
from molgrad_studio.gui.window import MainWindow
from molgrad_studio.studies.benchmarks.fine_tuning import page

LEFT = Qt.MouseButton.LeftButton


def until(condition):
    while not condition():
        QTest.qWait(20)
        time.sleep(0.02)  # lets the workers run


class Camera:
    def __init__(self, window, folder):
        self.window, self.folder, self.workspace = window, folder, window.workspace
        self.tab, self.document = self.workspace.photo, self.workspace.document

    def shoot(self, name, widget=None):
        QTest.qWait(300)
        (widget or self.window).grab().save(str(PICTURES / f"{name}.jpg"), quality=80)

    def settle(self):
        QTest.qWait(500)
        until(lambda: self.workspace.idle and not any(worker.busy for worker in self.workspace.workers))

    def open(self, path):
        self.window.take([path])
        until(lambda: self.document.source and self.document.source.path == path)
        self.tab.view.fit()
        self.settle()

    def drag(self, tool, *points, picture=None):
        """`picture` is taken before the button is let go."""
        view = self.tab.view
        self.tab.panel.choose_tool(tool)
        places = [view.transform().map(QPointF(*point)).toPoint() for point in points]
        QTest.mousePress(view, LEFT, pos=places[0])
        for place in places[1:]:
            QTest.mouseMove(view, place)
        if picture:
            self.shoot(picture)
        QTest.mouseRelease(view, LEFT, pos=places[-1])
        self.settle()


def restoring(camera):
    tab, folder = camera.tab, camera.folder
    camera.open(Path(shutil.copy(assets.resource("sample-shaken.jpg"), folder.parent)))
    tab.view_bar.split.setChecked(True)
    camera.shoot("window")
    tab.view_bar.split.setChecked(False)
    camera.open(folder / "depth.png")
    tab.panel.every_depth.click()
    camera.settle()
    tab.tools.show_map.setChecked(True)
    camera.shoot("blur-map")
    tab.tools.show_map.setChecked(False)
    camera.open(folder / "motion.png")
    tab.tools.choose_by_eye()
    until(lambda: all(button.text().endswith("px") for button in tab.tools.chooser.buttons.buttons()))
    camera.shoot("choose-by-eye", tab.tools.chooser)
    tab.tools.chooser.reject()
    tab.view.zoom_to(3)
    tab.view.centre_on(QPointF(578, 420))
    camera.drag(Tool.STREAK, (568, 424), (587, 419), picture="streak")
    camera.open(folder / "night.png")
    camera.drag(Tool.LIGHT, (42, 439))
    camera.shoot("light")


def masking(camera):
    camera.open(camera.folder / "subject.png")
    camera.tab.panel.reveal("Masks")
    camera.drag(Tool.PICK, (220, 300))
    camera.shoot("masks")
    camera.tab.panel.reveal("Blur")


def exporting(camera):
    camera.window.take([camera.folder])
    camera.settle()
    camera.workspace.setCurrentWidget(camera.workspace.export)
    camera.shoot("export")


def researching(camera):
    research = camera.workspace.research
    camera.workspace.setCurrentWidget(research)
    camera.settle()
    for method in ("tv", "molgrad"):
        research.panel.kind.choose(method)
        research.panel.run.click()
        camera.settle()
        if method == "tv":
            research.panel.keep.click()
    camera.shoot("research")


def training(camera):
    (pages := camera.folder.parent / "pages").mkdir()
    for seed in range(24):
        mg.write_photo(pages / f"{seed}.png", mg.Photo(page(seed)))
    form = camera.workspace.training.form
    camera.workspace.setCurrentWidget(camera.workspace.training)
    form.folder.setText(pages.name)
    form.goal.choose("deblur")
    form.length.choose(1)
    os.chdir(pages.parent)
    form.train.click()
    camera.settle()
    camera.shoot("train")


def main(examples):
    with tempfile.TemporaryDirectory() as home:
        os.environ["MOLGRAD_HOME"] = home
        folder = Path(shutil.copytree(examples, Path(home, "shoot"), ignore=shutil.ignore_patterns("restored")))
        app, window = QApplication([]), MainWindow()
        window.resize(1280, 760)
        window.show()
        until(lambda: window.workspace)
        camera = Camera(window, folder)
        restoring(camera)
        masking(camera)
        exporting(camera)
        researching(camera)
        training(camera)
        os.chdir(PICTURES)  # so that the temporary folder can go
        window.workspace.shut_down()
        app.quit()


if __name__ == "__main__":
    main(*sys.argv[1:])
