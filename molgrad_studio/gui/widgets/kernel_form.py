"""Choosing a kernel: automatic, a shape with its numbers, or a file."""

from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from molgrad_studio.errors import MolGradError
from molgrad_studio.estimation.estimate import NAMES
from molgrad_studio.gui import dialogs
from molgrad_studio.gui.widgets.controls import Choice, Label, Number, form, row
from molgrad_studio.gui.widgets.pictures import Thumbnail
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.photo.kernel_choice import AUTO, KernelChoice, kernel_choice, kernel_values
from molgrad_studio.psf.kernel_files import READABLE_SUFFIXES, load_kernel, write_kernel
from molgrad_studio.psf.moments import nearest_shape, visible_size

KINDS = {
    AUTO: "Automatic",
    "motion": NAMES["motion"],
    "disk": NAMES["defocus"],
    "gaussian": NAMES["softness"],
    "shake": "Random shake",
    "file": "From a file…",
}
PLAIN_KINDS, GIVEN_KINDS = tuple(KINDS)[:4], tuple(KINDS)[1:]  # for photographers, and for researchers
_CUSTOM = "custom"


class KernelForm(QWidget):
    chosen = Signal(object)

    def __init__(self, kinds: tuple[str, ...]) -> None:
        super().__init__()
        self.choice: KernelChoice = AUTO
        self.kernel: Array | None = None
        self._kinds = {kind: KINDS[kind] for kind in kinds}
        self.kind = Choice(self._kinds)
        self.kind.setAccessibleName("Kind of blur")
        self.numbers = {
            "motion": {"Length": Number(15, 0.1, 1000, 1, 1, " px"), "Angle": Number(0, -180, 180, 1, 1, "°")},
            "disk": {"Radius": Number(3, 0.1, 500, 2, 0.25, " px")},
            "gaussian": {"Spread": Number(1.2, 0.05, 140, 2, 0.1, " px")},
            "shake": {"Size": Number(21, 1, 1000, 0, 1, " px"), "Seed": Number(1, 0, 2**31 - 1)},
        }
        self.picture, self.note = Thumbnail("The kernel", 84), Label(role="dim")
        self.picture.setFixedSize(84, 84)
        self._layout = form(self)
        self._layout.addRow(self.kind)
        for numbers in self.numbers.values():
            for caption, number in numbers.items():
                self._layout.addRow(caption, number)
                number.valueChanged.connect(self._pick)
        self._layout.addRow(row(self.picture, self.note))
        self.kind.activated.connect(self._pick_kind)

    def show_choice(self, choice: KernelChoice, found: bool = False) -> None:
        self.choice = choice
        kind, _, values = choice.partition(":") if isinstance(choice, str) else (_CUSTOM, "", "")
        self.kind.offer(self._kinds | {kind: KINDS.get(kind, "As found" if found else "Custom")})
        self.kind.choose(kind)
        for shape_name, numbers in self.numbers.items():
            for number in numbers.values():
                self._layout.setRowVisible(number, shape_name == kind)
        for number, value in zip(self.numbers.get(kind, {}).values(), values.split(","), strict=False):
            number.show_value(float(value))
        if choice == AUTO:
            self.show_kernel(None, "The blur is found by itself.")
        else:
            kernel = kernel_values(choice)
            self.show_kernel(kernel, f"About {visible_size(kernel)} px.")

    def show_kernel(self, kernel: Array | None, note: str) -> None:
        self.kernel = kernel
        self.picture.show_kernel(kernel)
        self.picture.setVisible(kernel is not None)
        self.note.say(note)

    def show_forming(self, kernel: Array) -> None:
        self.picture.show_kernel(kernel)
        self.picture.show()
        self.note.say("Looking for the blur…")

    def load(self) -> None:
        path = dialogs.choose_file(
            self, "Load a kernel", f"{dialogs.pattern('Kernels', READABLE_SUFFIXES)};;All files (*)"
        )
        notes: list[str] = []
        try:
            if path is None:
                self.show_choice(self.choice)
            else:
                self._announce(kernel_choice(load_kernel(path, notes.append)))
        except MolGradError as error:
            self.show_choice(self.choice)
            dialogs.tell(self, str(error))
        if notes:
            dialogs.tell(self, " ".join(notes), problem=False)

    def save(self) -> None:
        kinds = {
            "CSV": (".csv", ".txt"),
            "PNG": (".png",),
            "TIFF": (".tif", ".tiff"),
            "NumPy": (".npy",),
            "MATLAB": (".mat",),
        }
        if self.kernel is None:
            dialogs.tell(self, "There is no kernel yet: press Restore to find it.", problem=False)
        elif path := dialogs.choose_destination(self, "Save the kernel", Path("kernel.csv"), kinds):
            write_kernel(path, self.kernel)

    def _pick_kind(self) -> None:
        """A shape starts from the size and angle of the kernel that is shown."""
        kind = self.kind.currentData()
        if kind == str(self.choice).partition(":")[0]:
            return
        if self.kernel is not None and self.kernel.size > 1:
            for number, value in zip(
                self.numbers.get(kind, {}).values(), nearest_shape(self.kernel, kind), strict=False
            ):
                number.show_value(value)
        self._pick()

    def _pick(self) -> None:
        kind = self.kind.currentData()
        if kind == "file":
            self.load()
        elif kind != _CUSTOM:
            values = ",".join(f"{number.value():.10g}" for number in self.numbers.get(kind, {}).values())
            self._announce(f"{kind}:{values}" if values else kind)

    def _announce(self, choice: KernelChoice) -> None:
        self.show_choice(choice)
        self.chosen.emit(choice)
