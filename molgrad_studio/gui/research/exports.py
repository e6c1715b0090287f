"""Saving what the Research tab shows."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QWidget

from molgrad_studio.errors import SettingsError
from molgrad_studio.gui import dialogs
from molgrad_studio.gui.research.charts import Charts
from molgrad_studio.gui.research.viewer import layers_of
from molgrad_studio.workbench import record
from molgrad_studio.workbench.scene import Scene
from molgrad_studio.workbench.trial import Snapshot, TrialState


def export(
    parent: QWidget, what: str, scene: Scene, states: list[TrialState], snapshot: Snapshot | None, charts: Charts
) -> str:
    """Asks where, and returns what to tell the user."""
    states = [state for state in states if state.rows]
    if not states:
        raise SettingsError("There is nothing to export yet: press Run.")
    writers: dict[str, Callable[[Path], None]]
    if what in ("curves", "record"):
        name, kind = ("curves.csv", "CSV") if what == "curves" else ("record.json", "Record")
        path = dialogs.choose_destination(parent, f"Export the {what}", Path(name), {kind: (Path(name).suffix,)})
        if path is not None and what == "curves":
            record.save_curves(path, states)
        elif path is not None:
            record.save_record(path, scene, states[0])
        return f"Saved {path}." if path else ""
    if what == "plots":
        plots = {choice.currentData(): plot for choice, plot in zip(charts.quantities, charts.plots, strict=True)}
        writers = {
            f"{name}.{ending}": plot.save
            for name, plot in (plots | {"profile": charts.profile}).items()
            for ending in ("svg", "png")
        }
    else:
        arrays = layers_of(scene, snapshot or states[0].snapshots[-1]) | {
            "observed": scene.observed,
            "kernel": scene.kernel,
        }
        writers = {f"{name}.npy": partial(record.save_array, values=values) for name, values in arrays.items()}
    folder = dialogs.choose_folder(parent, f"Export the {what} into")
    if folder is None:
        return ""
    present = [name for name in writers if (folder / name).exists()]
    if present and not dialogs.ask(parent, f"That folder already has {', '.join(present)}.", "Replace"):
        return ""
    for name, write in writers.items():
        write(folder / name)
    return f"Saved {len(writers)} files in {folder}."
