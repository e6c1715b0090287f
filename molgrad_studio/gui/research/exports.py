"""Saving what the Research tab shows."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QWidget

from molgrad_studio.errors import SettingsError
from molgrad_studio.gui import dialogs
from molgrad_studio.gui.research.charts import Charts
from molgrad_studio.gui.research.runs import Runs
from molgrad_studio.gui.research.viewer import layers_of
from molgrad_studio.operators.built_in import Mask
from molgrad_studio.operators.decimation import bicubic_kernel
from molgrad_studio.workbench import record
from molgrad_studio.workbench.experiment import Experiment
from molgrad_studio.workbench.trial import Snapshot


def export(parent: QWidget, what: str, scene: Experiment, runs: Runs, snapshot: Snapshot | None, charts: Charts) -> str:
    """The curves and plots of every run, or the arrays or record of the chosen one. Returns what to tell the user."""
    if (chosen := runs.chosen) is None:
        raise SettingsError("There is nothing to export yet: press Run.")
    writers: dict[str, Callable[[Path], None]]
    if what in ("curves", "record"):
        name, kind = ("curves.csv", "CSV") if what == "curves" else ("record.json", "Record")
        path = dialogs.choose_destination(parent, f"Export the {what}", Path(name), {kind: (Path(name).suffix,)})
        if path is not None and what == "curves":
            record.save_curves(path, [replace(run.state, title=run.title) for run in runs.all])
        elif path is not None:
            record.save_record(path, scene, chosen.state)
        return f"Saved {path}{f', of run {chosen.number}' * (what == 'record')}." if path else ""
    if what == "plots":
        plots = {choice.currentData(): plot for choice, plot in zip(charts.quantities, charts.plots, strict=True)}
        writers = {
            f"{name}.{ending}": plot.save
            for name, plot in (plots | {"profile": charts.profile}).items()
            for ending in ("svg", "png")
        }
    else:
        arrays = layers_of(scene, snapshot) | {"observed": scene.observed}
        operator = scene.operator
        arrays |= (
            {"known": operator.known}
            if isinstance(operator, Mask)
            else {"kernel": scene.kernel if scene.task.name == "deblur" else bicubic_kernel(operator.factor)}
        )
        writers = {f"{name}.npy": partial(record.save_array, values=values) for name, values in arrays.items()}
    folder = dialogs.choose_folder(parent, f"Export the {what} into")
    if folder is None:
        return ""
    present = [name for name in writers if (folder / name).exists()]
    if present and not dialogs.ask(parent, f"That folder already has {', '.join(present)}.", "Replace"):
        return ""
    for name, write in writers.items():
        write(folder / name)
    return f"Saved {len(writers)} files{f' of run {chosen.number}' * (what == 'arrays')} in {folder}."
