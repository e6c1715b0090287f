"""Choosing a blur by eye, from the best candidates at 100%. Nothing changes unless it is accepted."""

from dataclasses import replace
from functools import partial

from PySide6.QtCore import QEvent, QObject, QPointF, QSignalBlocker, QSize, Qt, QTimer
from PySide6.QtGui import QIcon, QImage, QMouseEvent, QPixmap
from PySide6.QtWidgets import (
    QAbstractButton,
    QButtonGroup,
    QDialog,
    QDialogButtonBox,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from molgrad_studio.gui.photo.jobs import Opened
from molgrad_studio.gui.widgets.controls import Label, Slider, form, row
from molgrad_studio.gui.widgets.pictures import to_image
from molgrad_studio.gui.worker import Worker
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.region import Region
from molgrad_studio.photo.analysis import Analysis
from molgrad_studio.photo.kernel_choice import KernelChoice, described
from molgrad_studio.photo.pipeline import restore_photo
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.psf.field import BlurField
from molgrad_studio.psf.moments import direction, transformed, visible_size
from molgrad_studio.runtime.jobs import Job

SIDE = 224
STEPS_PER_PIXEL = 2
STEADY = 3  # pixels by which a hand may slip during a click


class BlurChooser(QDialog):
    def __init__(
        self,
        parent: QWidget,
        source: Opened,
        recipe: Recipe,
        analysis: Analysis,
        kernels: list[Array],
        at: tuple[int, int],
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Choose the blur by eye")
        self._source, self._analysis = source, analysis
        self._recipe = replace(recipe, strokes=(), subjects=())
        self._found, self._kernels = kernels, list(kernels)
        self._settings = [(STEPS_PER_PIXEL * visible_size(k), round(direction(k)) % 180) for k in kernels]
        self._region = Region(*at, 0, 0).grown(SIDE // 2).moved_into(Region.covering(source.photo.pixels))
        self.worker, self._drawn = Worker(self), set[int]()
        self._grasped = QPointF()
        self.buttons = QButtonGroup(self)
        self.length, self.angle = Slider("Size", 1, 1), Slider("Angle", 0, 0)
        self._numbers = Label(wrap=False), Label(wrap=False)
        self._timer = QTimer(self, singleShot=True, interval=150)
        self._timer.timeout.connect(self._draw_missing)
        self._lay_out()
        self.buttons.idToggled.connect(self._show_numbers)
        self.buttons.button(0).setChecked(True)
        for slider in (self.length, self.angle):
            slider.valueChanged.connect(self._adjust)
        self.worker.failed.connect(self._numbers[0].say)
        self.finished.connect(self._end)
        self._draw_missing()

    @property
    def chosen(self) -> KernelChoice:
        return described(self._kernels[self.buttons.checkedId()])

    def move_to(self, at: tuple[int, int]) -> None:
        """Until each is restored there, it shows the original, and says so by its caption."""
        region = Region(*at, 0, 0).grown(SIDE // 2).moved_into(Region.covering(self._source.photo.pixels))
        if region != self._region:
            self._region = region
            self.worker.cancel()
            self._drawn.clear()
            self._show_original(self.original, *self.buttons.buttons())
            for button in self.buttons.buttons():
                button.setText("…")
            self._timer.start()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QMouseEvent) and event.type() == QEvent.Type.MouseButtonPress:
            self._grasped = event.globalPosition()
        elif isinstance(event, QMouseEvent) and event.type() == QEvent.Type.MouseMove and event.buttons():
            shift = ((self._grasped - event.globalPosition()) * self.devicePixelRatioF()).toPoint()
            if shift.manhattanLength() > STEADY:
                self._grasped = event.globalPosition()
                self.move_to(self._region.moved(shift.x(), shift.y()).centre)
        return False

    def _show_original(self, *buttons: QAbstractButton) -> None:
        image = to_image(self._source.appearance.in_srgb(self._region.cut(self._source.photo.pixels)))
        for button in buttons:
            self._show(button, image)

    def _lay_out(self) -> None:
        original = self.original = self._picture_button("Original")
        original.setCheckable(False)
        self._show_original(original)
        for index in range(len(self._kernels)):
            self.buttons.addButton(self._picture_button("…"), index)
        sliders = form(controls := QWidget())
        for slider, number in zip((self.length, self.angle), self._numbers, strict=True):
            number.setMinimumWidth(60)
            sliders.addRow(slider.accessibleName(), row(slider, number))
        answers = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        answers.addButton("Use this blur", QDialogButtonBox.ButtonRole.AcceptRole).setDefault(True)
        answers.accepted.connect(self.accept)
        answers.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        layout.addWidget(
            Label(
                "Each shows the same place at 100%: drag it to see another. Pick the sharpest one that has no ripples.",
                "dim",
            )
        )
        for widget in (row(original, *self.buttons.buttons()), controls, answers):
            layout.addWidget(widget)

    def _picture_button(self, text: str) -> QToolButton:
        made = QToolButton()
        made.setProperty("role", "picture")
        made.setText(text)
        made.setCursor(Qt.CursorShape.OpenHandCursor)
        made.installEventFilter(self)
        made.setCheckable(True)
        made.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)
        made.setIconSize(QSize(*self._region[2:]) / self.devicePixelRatioF())
        waiting = QImage(*self._region[2:], QImage.Format.Format_RGB32)
        waiting.fill(Qt.GlobalColor.darkGray)
        self._show(made, waiting)
        return made

    def _show(self, button: QAbstractButton, image: QImage) -> None:
        picture, icon = QPixmap.fromImage(image), QIcon()
        picture.setDevicePixelRatio(self.devicePixelRatioF())
        for mode in (QIcon.Mode.Normal, QIcon.Mode.Disabled):
            icon.addPixmap(picture, mode)
        button.setIcon(icon)

    def _show_numbers(self) -> None:
        index = self.buttons.checkedId()
        found = STEPS_PER_PIXEL * visible_size(self._found[index]), round(direction(self._found[index])) % 180
        ranges = (max(2, found[0] // 3), 2 * found[0]), (found[1] - 90, found[1] + 90)
        for slider, usual, limits, value in zip(
            (self.length, self.angle), found, ranges, self._settings[index], strict=True
        ):
            slider.usual = usual
            with QSignalBlocker(slider):
                slider.setRange(*limits)
                slider.setValue(value)
        self.angle.setEnabled(not self._is_round(index))
        self._numbers[0].say(f"{self.length.value() / STEPS_PER_PIXEL:g} px")
        self._numbers[1].say("" if self._is_round(index) else f"{self.angle.value()}°")

    def _is_round(self, index: int) -> bool:
        return isinstance(described(self._found[index]), str)

    def _adjust(self) -> None:
        index, length, angle = self.buttons.checkedId(), self.length, self.angle
        self._settings[index] = length.value(), angle.value()
        self._kernels[index] = transformed(
            self._found[index], length.value() / length.usual, angle.value() - angle.usual
        )
        self._drawn.discard(index)
        self.worker.cancel()
        self._show_numbers()
        self._timer.start()

    def _draw_missing(self) -> None:
        for index in sorted(set(range(len(self._kernels))) - self._drawn, key=lambda i: i != self.buttons.checkedId()):
            self.buttons.button(index).setText("…")
            self.worker.submit(partial(self._restored, self._kernels[index]), partial(self._drew, index))

    def _restored(self, kernel: Array) -> Job[QImage]:
        analysis = replace(self._analysis, blur=BlurField.of(kernel), exact=False)
        restored = yield from restore_photo(self._source.photo, self._recipe, analysis, region=self._region)
        return to_image(self._source.appearance.in_srgb(restored.photo.pixels))

    def _drew(self, index: int, image: QImage) -> None:
        self._drawn.add(index)
        self._show(self.buttons.button(index), image)
        kind, size = "missed focus" if self._is_round(index) else "movement", self._settings[index][0]
        self.buttons.button(index).setText(
            f"{index + 1 if index else 'Likeliest'}: {kind}, {size / STEPS_PER_PIXEL:g} px"
        )

    def _end(self) -> None:
        self._timer.stop()
        self.worker.close()
