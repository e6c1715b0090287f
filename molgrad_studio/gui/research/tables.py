"""The theorem's conditions, and the list of runs."""

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtGui import QColor, QIcon, QPixmap
from PySide6.QtWidgets import QTabWidget, QTreeWidgetItem

from molgrad_studio.gui import theme
from molgrad_studio.gui.research.runs import Runs
from molgrad_studio.gui.widgets.controls import button, plain_tip, row, table
from molgrad_studio.priors.conditions import Standing
from molgrad_studio.solver.guarantee import Guarantee

_NUMBERS = (("psnr", ".2f"), ("ssim", ".4f"), ("gap", ".3g"))


class Tables(QTabWidget):
    run_clicked = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.conditions = table("Conditions", ["Condition", "Standing", "Numbers"])
        self.runs = table("Runs", ["Run", "Iterations", "PSNR", "SSIM", "Gap", "Guarantee", "Stopped because"])
        self.runs.currentItemChanged.connect(self._clicked)
        self.addTab(self.conditions, "Conditions")
        self.addTab(self.runs, "Runs")
        self.reestimate = button(
            "Re-estimate L̂_D here",
            tip="Power iteration at the present run's own z, with ascent on the input",
            role="flat",
        )
        self.forget = button("Forget kept runs", role="flat")
        self.remove = button("Remove this run", tip="The one that is shown", role="flat")
        self.setCornerWidget(row(self.reestimate, self.remove, self.forget))
        self.setMinimumHeight(8 * self.fontMetrics().height() + 36)

    def show_runs(self, runs: Runs) -> None:
        self.remove.setEnabled(runs.chosen is not None)
        self._show_conditions(runs.chosen.state.guarantee if runs.chosen else None)
        with QSignalBlocker(self.runs):
            self.runs.clear()
            for run in runs.all:
                state, last = run.state, run.state.rows[-1]
                numbers = ["" if last[name] is None else format(last[name], how) for name, how in _NUMBERS]
                words = [state.guarantee.label if state.guarantee else "", state.stop.value if state.stop else ""]
                item, swatch = (
                    QTreeWidgetItem(self.runs, [run.title, str(len(state.rows)), *numbers, *words]),
                    QPixmap(10, 10),
                )
                if state.guarantee and state.guarantee.proof != "proved":
                    item.setForeground(
                        5, QColor(theme.colours().warn if state.guarantee.proof == "estimated" else theme.colours().bad)
                    )
                swatch.fill(QColor(run.colour))
                item.setIcon(0, QIcon(swatch))
                item.setData(0, Qt.ItemDataRole.UserRole, run.number)
                if run is runs.chosen:
                    self.runs.setCurrentItem(item)
        self.setTabText(1, f"Runs ({len(runs.all)})")

    def _show_conditions(self, guarantee: Guarantee | None) -> None:
        colours = theme.colours()
        inks = {Standing.ESTIMATE: colours.warn, Standing.STATED: colours.warn, Standing.VIOLATED: colours.bad}
        self.conditions.clear()
        for condition in guarantee.conditions if guarantee else ():
            item = QTreeWidgetItem(self.conditions, [condition.name, condition.standing.value, condition.numbers])
            item.setToolTip(2, plain_tip(condition.numbers))
            item.setForeground(1, QColor(inks.get(condition.standing, colours.good)))
        if guarantee is None:
            QTreeWidgetItem(self.conditions, ["Run MoL-Grad to see the theorem's conditions with its numbers."])

    def _clicked(self, item: QTreeWidgetItem | None) -> None:
        if item is not None:
            self.run_clicked.emit(item.data(0, Qt.ItemDataRole.UserRole))
