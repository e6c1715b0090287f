"""How the window answers in a large shoot. Needs a display.

python docs/scripts/time_shoot.py
"""

import os
import tempfile
import time
from pathlib import Path

import numpy as np
from PIL import Image
from PySide6.QtWidgets import QApplication
from time_window import wait

from molgrad_studio import assets
from molgrad_studio.gui.photo.jobs import Frame
from molgrad_studio.gui.window import MainWindow
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.runtime.devices import computing
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.shoot.scan import scan_photo
from molgrad_studio.solver.settings import Settings

PHOTOS, SIZE, LOOKING_SECONDS = 2000, (6000, 4000), 3


def make_shoot(folder):
    """JPEGs of 24 megapixels, of which ten are different."""
    sample = Image.open(assets.resource("sample-shaken.jpg"))
    pixels = np.pad(np.asarray(sample), [(0, SIZE[1]), (0, SIZE[0]), (0, 0)], "symmetric")
    for index in range(10):
        Image.fromarray(pixels[index : index + SIZE[1], : SIZE[0]]).save(folder / f"{index:04}.jpg", quality=92)
    for index in range(10, PHOTOS):
        (folder / f"{index:04}.jpg").hardlink_to(folder / f"{index % 10:04}.jpg")


def timed(act, condition):
    """Counting the time for which `act` itself holds up the window."""
    began = time.perf_counter()
    act()
    held = time.perf_counter() - began
    seconds, stall = wait(condition)
    return f"{held + seconds:.2f} s; the longest stall was {max(held, stall):.2f} s"


def go_through(window, folder):
    document, browser = window.workspace.document, window.workspace.browser
    print(f"Opening {PHOTOS} photos:", timed(lambda: window.take([folder]), lambda: document.photo))
    for step, looks in ((1, True), (1, True), (-1, True), (1, False), (1, False), (1, False)):
        if looks:  # as a photographer would, while the blur is being found
            end = time.perf_counter() + LOOKING_SECONDS
            print(f"  while looking, the longest stall was {wait(lambda end=end: time.perf_counter() > end)[1]:.2f} s")
        moved = timed(lambda step=step: browser.step(step), lambda: window.workspace.files.opener.wanted is None)
        print(f"Moving by {step:+} {'after a look' if looks else 'at once'}: {moved}")


def scan(folder):
    seconds = []
    for path in sorted(folder.glob("*.jpg"))[-6:]:
        began = time.perf_counter()
        with computing():
            finish(scan_photo(path))
        seconds.append(time.perf_counter() - began)
    print(f"A scan takes {np.median(seconds[1:]):.2f} s, and the first {seconds[0]:.2f} s")


def come_back(window):
    """To a restored photo, from its neighbour and from afar."""
    document, browser = window.workspace.document, window.workspace.browser
    restored = browser.current
    print("Sorting:", timed(lambda: browser.arrange("All photos", "Softest first"), lambda: True))
    browser.arrange("All photos", "By name")
    document.edit(Recipe("disk:3", settings=Settings(iterations=1)))
    print("Restoring:", timed(document.restore, lambda: document.current and document.idle))
    frames = []
    document.worker.progressed.connect(lambda progress: isinstance(progress, Frame) and frames.append(progress))
    for name, by in (("its neighbour", 1), ("afar", 5)):
        browser.step(by)
        end = time.perf_counter() + 2 * LOOKING_SECONDS
        wait(lambda end=end: time.perf_counter() > end)
        frames.clear()
        print(f"Coming from {name}, its result shows in", timed(lambda: browser.show(restored), lambda: frames))
        print(f"  and can be saved or finished anew {wait(lambda: document.current)[0]:.2f} s later")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        os.environ["MOLGRAD_HOME"] = home
        (shoot := Path(home, "shoot")).mkdir()
        make_shoot(shoot)
        scan(shoot)
        app, main_window = QApplication([]), MainWindow()
        main_window.show()
        wait(lambda: main_window.workspace)
        go_through(main_window, shoot)
        come_back(main_window)
        main_window.workspace.shut_down()
