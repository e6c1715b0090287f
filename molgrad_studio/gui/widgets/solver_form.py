"""The solver's settings, with the bound that σ must keep."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from molgrad_studio.errors import MolGradError
from molgrad_studio.gui.widgets.controls import AutoNumber, Choice, Label, form
from molgrad_studio.priors.conditions import note_slope, sigma_bound
from molgrad_studio.priors.library import bounds_in_words
from molgrad_studio.priors.model import GuidedModel
from molgrad_studio.priors.model_file import SHIPPED, library_models
from molgrad_studio.solver.algorithms.registry import SOLVERS
from molgrad_studio.solver.parameters import choose_parameters, iteration_limit, model_for, solver_and_penalty
from molgrad_studio.solver.settings import SOLVER_SETTINGS, Settings


class SolverForm(QWidget):
    changed = Signal(object)

    def __init__(self, resolve: Callable[[Settings], Settings] = lambda settings: settings) -> None:
        """`resolve` says which model "default" stands for."""
        super().__init__()
        self._resolve = resolve
        self.settings, self._noise = Settings(), 0.01
        self._own = False
        self.choices = {
            "model": Choice({}),
            "solver": Choice({name: solver.caption for name, solver in SOLVERS.items()}),
            "penalty": Choice({"tight": "Tight", "paper": "The paper's"}),
            "boundary": Choice({"open": "Open", "periodic": "Periodic"}),
        }
        self.numbers = {
            "noise": AutoNumber("The noise's standard deviation, where white is 1"),
            "mu": AutoNumber("The weight of the data term"),
            "sigma": AutoNumber("The dual step size, which the theorem bounds"),
            "tau": AutoNumber("Algorithm 1's primal step size; automatic is 0.8/(σ + κ/2)"),
            "gap": AutoNumber("The certified solver stops below this duality gap"),
            "max_iterations": AutoNumber("A run stops earlier if it settles", whole=True),
        }
        captions = ("Model", "Solver", "Penalty Q", "Borders", "Noise", "μ", "σ", "τ", "Stop at gap", "Iteration limit")
        self.rows = form(self)
        fields: list[Choice | AutoNumber] = [*self.choices.values(), *self.numbers.values()]
        for caption, field in zip(captions, fields, strict=True):
            self.rows.addRow(caption, field)
            (field.activated if isinstance(field, Choice) else field.edited).connect(self._read)
        self.bound = Label()
        self.rows.addRow(self.bound)
        self.refresh_models()

    def refresh_models(self) -> None:
        self.choices["model"].offer({"default": "Automatic"} | {name: name for name in (*SHIPPED, *library_models())})
        self.show_settings(self.settings)

    def use_own_prior(self, own: bool) -> None:
        self._own = own
        self.rows.setRowVisible(self.choices["model"], not own)
        self.show_settings(self.settings)

    def show_settings(self, settings: Settings, noise: float | None = None) -> None:
        """`noise` is the level that automatic stands for."""
        self.settings, self._noise = settings, self._noise if noise is None else noise
        for name, choice in self.choices.items():
            choice.choose(getattr(settings, name))
        for name, number in self.numbers.items():
            number.show_value(getattr(settings, name))
            number.setEnabled(_applies(name, settings.solver))
        if self._own:
            for name in ("mu", "sigma", "max_iterations"):
                self.numbers[name].suggest(None)
            self.bound.say("Each run reads your file anew, tests the prior, and keeps σ inside what it finds.", "dim")
            return
        try:
            model = model_for(self._resolve(settings))
        except MolGradError as error:
            self.bound.say(str(error), "bad")
            return
        run = choose_parameters(settings, model, self._noise if settings.noise is None else settings.noise)
        automatic = {
            "noise": self._noise,
            "mu": run.mu,
            "sigma": run.sigma,
            "max_iterations": iteration_limit(replace(settings, max_iterations=None), model),
        }
        for name, value in automatic.items():
            self.numbers[name].suggest(value)
        if model.proved_lipschitz is not None and run.sigma <= sigma_bound(model.proved_lipschitz):
            verdict, role = "is proved to converge", "dim"
        elif run.sigma <= sigma_bound(max(model.lipschitz, note_slope(model.sha256, 0))):
            verdict, role = ("is proved to converge", "dim") if run.sigma == 0 else ("rests on the estimate", "warn")
        else:
            verdict, role = "is outside the bound", "bad"
        kind = "guided, our extension" if isinstance(model, GuidedModel) else "as in the paper"
        self.bound.say(f"{model.name} ({kind}): {bounds_in_words(model)} This σ {verdict}.", role)

    def _read(self) -> None:
        values: dict[str, Any] = {name: choice.currentData() for name, choice in self.choices.items()}
        if values["model"] != self.settings.model:
            with suppress(MolGradError):  # the form will say what is wrong with it
                values |= solver_and_penalty(values["model"], None, None)
        for name, number in self.numbers.items():
            values[name] = number.value() if _applies(name, values["solver"]) else None
        try:
            self.show_settings(replace(self.settings, **values))
        except MolGradError as error:
            self.show_settings(self.settings)
            self.bound.say(str(error), "bad")
        else:
            self.changed.emit(self.settings)


def _applies(setting: str, solver: str) -> bool:
    return setting not in SOLVER_SETTINGS or setting in SOLVERS[solver].takes
