"""The theorem's conditions, and the list of runs."""

from PySide6.QtGui import QColor, QIcon, QPixmap
from PySide6.QtWidgets import QTabWidget, QTreeWidgetItem

from molgrad_studio.gui import theme
from molgrad_studio.gui.research.charts import colour_of
from molgrad_studio.gui.widgets.controls import button, row, table
from molgrad_studio.solver.guarantee import Standing
from molgrad_studio.workbench.trial import TrialState


class Tables(QTabWidget):
    def __init__(self) -> None:
        super().__init__()
        self.conditions = table("Conditions", ["Condition", "Standing", "Numbers"])
        self.runs = table("Runs", ["Run", "Iterations", "PSNR", "SSIM", "Gap", "Guarantee", "Stopped because"])
        self.addTab(self.conditions, "Conditions")
        self.addTab(self.runs, "Runs")
        self.reestimate = button("Re-estimate L̂_D here", tip="Power iteration at this run's own z", role="flat")
        self.forget = button("Forget kept runs", role="flat")
        self.setCornerWidget(row(self.reestimate, self.forget))
        self.setMinimumHeight(8 * self.fontMetrics().height() + 36)

    def show_states(self, states: list[TrialState]) -> None:
        colours, guarantee = theme.colours(), states[0].guarantee
        inks = {Standing.CONSTRUCTION: colours.good, Standing.ESTIMATE: colours.warn, Standing.VIOLATED: colours.bad}
        self.conditions.clear()
        for condition in guarantee.conditions if guarantee else ():
            item = QTreeWidgetItem(self.conditions, [condition.name, condition.standing.value, condition.numbers])
            item.setForeground(1, QColor(inks[condition.standing]))
        if guarantee is None:
            QTreeWidgetItem(self.conditions, ["Run MoL-Grad to see the theorem's conditions with its numbers."])
        self.runs.clear()
        for index, state in enumerate(states):
            if state.rows:
                last = state.rows[-1]
                numbers = [
                    "" if last[n] is None else format(last[n], f)
                    for n, f in (("psnr", ".2f"), ("ssim", ".4f"), ("gap", ".3g"))
                ]
                words = [state.guarantee.label if state.guarantee else "", state.stop.value if state.stop else ""]
                swatch = QPixmap(10, 10)
                swatch.fill(QColor(colour_of(index)))
                QTreeWidgetItem(self.runs, [state.title, str(len(state.rows)), *numbers, *words]).setIcon(
                    0, QIcon(swatch)
                )
        self.setTabText(1, f"Runs ({self.runs.topLevelItemCount()})")
