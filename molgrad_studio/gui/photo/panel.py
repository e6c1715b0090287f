"""The Restore tab's controls. They show a recipe, and offer edited ones."""

import math
from dataclasses import replace
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QCheckBox, QPushButton, QToolButton, QWidget

from molgrad_studio.gui.photo.finish_form import FinishForm
from molgrad_studio.gui.photo.masks_form import MasksForm
from molgrad_studio.gui.preferences import Preferences
from molgrad_studio.gui.widgets.controls import Choice, Label, Slider, button, check_box, form, plain_tip, row, set_role
from molgrad_studio.gui.widgets.image_view import Tool
from molgrad_studio.gui.widgets.kernel_form import PLAIN_KINDS, KernelForm
from molgrad_studio.gui.widgets.sidebar import Sidebar
from molgrad_studio.gui.widgets.solver_form import SolverForm
from molgrad_studio.photo.analysis import Analysis
from molgrad_studio.photo.kernel_choice import AUTO
from molgrad_studio.photo.masks.mask import masks_from
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.solver.guarantee import Guarantee
from molgrad_studio.solver.parameters import for_photos

STEPS_PER_DOUBLING = 10
COVERS = "That does not show that the blur was found correctly."
EXPERT = "Expert"
_TOOLS = {Tool.STREAK: "Trace a streak", Tool.LIGHT: "Pick a light", Tool.PICK: "Click or box", Tool.PAINT: "Paint"}


class PhotoPanel(Sidebar):
    edited = Signal(object, str)  # a recipe, and the gesture that made it
    tool_chosen = Signal(object)

    def __init__(self, preferences: Preferences) -> None:
        super().__init__(preferences, "restore")
        self._recipe = Recipe()
        self.tools = {tool: self._tool_button(tool, caption) for tool, caption in _TOOLS.items()}
        self.add_section("Blur", self._blur_section())
        self.masks = MasksForm(self.tools[Tool.PICK], self.tools[Tool.PAINT])
        self.masks.edited.connect(self.edited)
        self.add_section("Masks", self.masks)
        self.add_section("Strength: how hard the blur is undone", self._strength_section())
        self.finish = FinishForm()
        self.finish.changed.connect(lambda finish, slider: self._edit(slider, finish=finish))
        self.add_section("Finish: how the result is mixed in", self.finish)
        self.add_section(EXPERT, self._solver_section(), unfolded=False)
        self.warning = Label(role="bad")
        self.restore, self.save = button("Restore", role="primary"), button("Save as…", role="large")
        self.give_back = button("Save and return", tip="Replaces the file that was handed over", role="primary")
        self.give_back.hide()
        for widget in (self.warning, row(self.restore, self.save), self.give_back):
            self.footer.addWidget(widget)
        self.show_recipe(self._recipe, None)
        self.show_guarantee(None)

    def show_recipe(self, recipe: Recipe, analysis: Analysis | None) -> None:
        self._recipe, automatic = recipe, recipe.kernel == AUTO
        self.kernel.show_choice(recipe.kernel)
        if recipe.only_subjects:
            self.kernel.note.say("Only the masks are restored, each with its own blur.")
        elif analysis is not None and (estimate := analysis.estimate) is not None:
            self.kernel.show_kernel(estimate.kernel if estimate.found else None, estimate.message)
        self.by_eye.setEnabled(analysis is not None)
        self.clear_area.setVisible(recipe.region is not None or recipe.seed is not None)
        self.clear_area.setText("Clear the area" if recipe.seed is None else "Clear the streak or light")
        self.sharpen.setVisible(automatic)
        self.sharpen.setChecked(recipe.sharpen)
        self.protect.setVisible(not automatic)
        self.protect.setChecked(recipe.protect)
        self.every_depth.setVisible(automatic)
        self.every_depth.setChecked(recipe.focus == "all")
        self.masks.found = masks_from(analysis.blur, analysis.scene.box) if analysis and not recipe.subjects else ()
        self.masks.show_recipe(recipe)
        self.strength.show_value(round(STEPS_PER_DOUBLING * math.log2(recipe.settings.strength)))
        self.strength_value.say(f"{recipe.settings.strength:.2f}")
        self.finish.show_finish(recipe.finish)
        self.light.choose(recipe.light)
        found = (
            ""
            if analysis is None or recipe.light != "auto"
            else ": linear light"
            if analysis.linear
            else ": stored values"
        )
        self.light.setItemText(0, f"Automatic{found}")
        self.highlights.setChecked(recipe.highlights)
        self.solver.show_settings(recipe.settings, analysis.exposure.stated_noise(analysis.noise) if analysis else None)

    def show_progress(self, restored: bool) -> None:
        """The main button is the next thing to do."""
        self.restore.setVisible(not restored)
        set_role(self.save, "primary" if restored and self.give_back.isHidden() else "large")

    def show_guarantee(self, guarantee: Guarantee | None) -> None:
        self.verdict.setVisible(guarantee is not None)
        self.covers.setVisible(guarantee is not None and guarantee.proof == "proved")
        self.warning.setVisible(guarantee is not None and guarantee.proof != "proved")
        self.warning.say("These solver settings are outside its guarantee." * (guarantee is not None))
        if guarantee is not None:
            self.verdict.say(guarantee.label, {"proved": "", "estimated": "warn", "violated": "bad"}[guarantee.proof])
            conditions = (f"{c.name}: {c.standing.value}; {c.numbers}" for c in guarantee.conditions)
            self.verdict.setToolTip(plain_tip("\n\n".join(conditions)))
            self.covers.say(COVERS)

    def choose_tool(self, chosen: Tool) -> None:
        for tool, tool_button in self.tools.items():
            tool_button.setChecked(tool is chosen)
        self.tool_chosen.emit(chosen)

    def _edit(self, gesture: str = "", **changes: Any) -> None:
        self.edited.emit(replace(self._recipe, **changes), gesture)

    def _tool_button(self, tool: Tool, caption: str) -> QPushButton:
        made = button(caption, lambda: self.choose_tool(tool if self.tools[tool].isChecked() else Tool.PAN), tool.value)
        made.setCheckable(True)
        made.setProperty("role", "tool")
        return made

    def _blur_section(self) -> QWidget:
        self.kernel = KernelForm(PLAIN_KINDS)
        self.kernel.chosen.connect(lambda choice: self._edit(kernel=choice, region=None, seed=None))
        layout = form(section := QWidget())
        layout.addRow(self.kernel)
        self.by_eye = button("Choose by eye…", tip="Compare the best candidates at 100%")
        self.sharpen = check_box("Sharpen anyway", False, "Gently and everywhere, more where the lens is softer")
        self.sharpen.clicked.connect(lambda checked: self._edit(sharpen=checked, region=None, seed=None))
        self.protect = check_box("Only where it helps", False, "Leaves alone the places that this blur would harm")
        self.protect.clicked.connect(lambda checked: self._edit(protect=checked))
        layout.addRow(row(self.sharpen, self.protect, self.by_eye))
        self.every_depth = check_box("Bring every depth into focus", False, "Sharpens a soft background too")
        self.every_depth.clicked.connect(lambda checked: self._edit(focus="all" if checked else "subject"))
        layout.addRow(self.every_depth)
        layout.addRow(row(self.tools[Tool.STREAK], self.tools[Tool.LIGHT]))
        self.clear_area = button(
            "Clear the area", lambda: self._edit(region=None, seed=None), "Seek the blur in the whole photo"
        )
        layout.addRow(self.clear_area)
        return section

    def _strength_section(self) -> QWidget:
        self.strength = Slider("Strength", -2 * STEPS_PER_DOUBLING, 2 * STEPS_PER_DOUBLING)
        self.strength_value = Label(wrap=False)
        self.strength.setToolTip("Moving this restores the photo again. To tone the result down, use Amount.")
        self.strength.valueChanged.connect(self._set_strength)
        layout = form(section := QWidget())
        layout.addRow(self.strength)
        layout.addRow(
            row(
                Label("Fewer ripples", "dim", False),
                None,
                self.strength_value,
                None,
                Label("Finer detail", "dim", False),
            )
        )
        return section

    def _set_strength(self, steps: int) -> None:
        self._edit(
            "strength", settings=replace(self._recipe.settings, strength=round(2 ** (steps / STEPS_PER_DOUBLING), 3))
        )

    def _solver_section(self) -> QWidget:
        self.solver = SolverForm(for_photos)
        self.solver.changed.connect(lambda settings: self._edit(settings=settings))
        self.light = Choice({"auto": "Automatic", "linear": "Linear light", "stored": "Stored values"})
        self.light.activated.connect(lambda: self._edit(light=self.light.currentData()))
        self.highlights = QCheckBox("Treat clipped lights as brighter")
        self.highlights.clicked.connect(lambda checked: self._edit(highlights=checked))
        self.verdict, self.covers = Label(), Label(role="dim")
        self.solver.rows.insertRow(0, self.verdict)
        self.solver.rows.insertRow(1, self.covers)
        self.solver.rows.insertRow(2, "Blur acts on", self.light)
        self.solver.rows.insertRow(3, self.highlights)
        self.line = QToolButton(toolButtonStyle=Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.solver.rows.insertRow(2, self.line)
        self.load_kernel, self.save_kernel = (
            button("Load a kernel…", self.kernel.load),
            button("Save it…", self.kernel.save),
        )
        self.solver.rows.addRow(row(self.load_kernel, self.save_kernel))
        return self.solver
