"""The cost of live plots, and how the window answers during a large run. Needs a display.

python docs/scripts/time_window.py [MEGAPIXELS]
"""

import os
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from PySide6.QtCore import QEventLoop, QTimer
from PySide6.QtWidgets import QApplication

import molgrad_studio as mg
from molgrad_studio import assets
from molgrad_studio.gui.widgets.image_view import Tool
from molgrad_studio.gui.window import MainWindow
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.workbench.trial import Trial

ITERATIONS, REPEATS = 50, 7


def wait(condition):
    """The seconds that it took, and the longest for which the window did not answer."""
    loop, ticks = QEventLoop(), [time.perf_counter()]
    timer = QTimer(interval=10)
    timer.timeout.connect(lambda: (ticks.append(time.perf_counter()), condition() and loop.quit()))
    timer.start()
    loop.exec()
    timer.stop()
    return ticks[-1] - ticks[0], np.diff(ticks).max()


def live_plots(workspace):
    tab = workspace.research
    workspace.setCurrentWidget(tab)
    wait(lambda: tab.scene and not tab.worker.busy)
    unseen, seen = [], []
    for _ in range(REPEATS):
        tab.worker.submit(partial(Trial(tab.scene, tab.panel.method("auto")).advance, ITERATIONS))
        unseen.append(wait(lambda: not tab.worker.busy)[0])
        tab.advance(ITERATIONS)
        seen.append(wait(lambda: not tab.worker.busy)[0])
    unseen, seen = np.median(unseen), np.median(seen)
    print(f"{ITERATIONS} iterations: {unseen:.2f} s unseen, {seen:.2f} s with live plots: {seen / unseen - 1:+.1%}")


def stronger(recipe):
    return replace(recipe, settings=replace(recipe.settings, strength=1.05 * recipe.settings.strength))


def grainier(recipe):
    return replace(recipe, finish=replace(recipe.finish, grain=recipe.finish.grain + 0.02))


def answer(document, change):
    """The median time from an edit to its first finished picture."""
    shown, times = [], []
    document.finished.connect(lambda _: shown.append(time.perf_counter()))
    for _ in range(REPEATS):
        shown.clear()
        began = time.perf_counter()
        document.edit(change(document.recipe))
        wait(lambda: shown)
        times.append(shown[0] - began)
    return np.median(times)


def clicks(workspace):
    """From each click to its mask on the screen."""
    document, tab, times, stalls = workspace.document, workspace.photo, [], []
    width, height = document.photo.size
    for turn in range(1 + REPEATS):
        document.edit(Recipe(document.recipe.kernel))
        tab.panel.choose_tool(Tool.PICK)
        tab.view.drawn.emit(((width * (1 + turn) / (2 + REPEATS), height / 2),))
        seconds, stall = wait(lambda: document.recipe.subjects)
        end = time.perf_counter() + 1
        times.append(seconds)
        stalls += [stall, wait(lambda end=end: time.perf_counter() > end)[1]]
    print(f"The first click answers in {times[0]:.1f} s, and later ones in", *(f"{t:.2f}" for t in sorted(times[1:])))
    print(f"The longest stall was {stalls[0]:.2f} s during the first, and {max(stalls[1:]):.2f} s after it")
    document.edit(Recipe(document.recipe.kernel))
    tab.panel.choose_tool(Tool.PAN)


def large_run(workspace, path, megapixels):
    rows = round((megapixels * 1e6 / 1.5) ** 0.5)
    sample = mg.read_photo(assets.resource("sample-shaken.jpg")).pixels
    mg.write_photo(path, mg.Photo(np.pad(sample, [(0, rows), (0, 2 * rows), (0, 0)], "wrap")[:rows, : rows * 3 // 2]))
    document = workspace.document
    workspace.take([path])
    wait(lambda: document.photo)
    document.edit(Recipe("shake:19,3"))
    wait(lambda: (document.preview or document.current) and document.idle)
    clicks(workspace)
    wait(lambda: document.idle)
    print(f"A {document.preview_region.width} px preview settles in {answer(document, stronger):.2f} s")
    print(f"A finish slider answers in {answer(document, grainier):.3f} s")
    document.restore()
    seconds, stall = wait(lambda: document.idle)
    print(f"{megapixels:g} MP: {seconds:.0f} s; the window's longest stall was {stall:.2f} s")
    print(f"A finish slider then answers in {answer(document, grainier):.3f} s")
    document.edit(stronger(document.recipe))
    for share in (0.01, 0.02, 0.05, 0.1):
        document.restore()
        end = time.perf_counter() + share * seconds
        wait(lambda end=end: time.perf_counter() > end)
        document.cancel()
        print(f"Cancelled at {share:.0%} in {wait(lambda: document.idle)[0]:.2f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        os.environ["MOLGRAD_HOME"] = home
        app, window = QApplication([]), MainWindow()
        window.show()
        wait(lambda: window.workspace)
        live_plots(window.workspace)
        if sys.argv[1:]:
            large_run(window.workspace, Path(home, "large.jpg"), float(sys.argv[1]))
        window.workspace.shut_down()
