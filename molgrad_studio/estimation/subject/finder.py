"""The things in one picture. Each model is run when it is first needed, and only once."""

from functools import cached_property

from PIL import Image

from molgrad_studio.estimation.crop import Crop
from molgrad_studio.estimation.subject.saliency import Saliency, saliency_of
from molgrad_studio.estimation.subject.segmenter import Segmenter
from molgrad_studio.estimation.subject.view import view_of
from molgrad_studio.imaging.colour.transfer import TransferCurve
from molgrad_studio.runtime.jobs import Job


class Finder:
    """Its jobs raise `SubjectModelError` if a model cannot be had."""

    def __init__(self, picture: Crop, curve: TransferCurve) -> None:
        self._picture, self._curve = picture, curve
        self._saliency: Saliency | None = None
        self._segmenter: Segmenter | None = None

    @cached_property
    def view(self) -> Image.Image:
        return view_of(self._picture, self._curve)

    @property
    def grid(self) -> tuple[int, int]:
        """The rows and columns of its masks."""
        return self.view.height, self.view.width

    def saliency(self) -> Job[Saliency]:
        self._saliency = self._saliency or (yield from saliency_of(self.view, self._picture.device))
        return self._saliency

    def segmenter(self) -> Job[Segmenter]:
        self._segmenter = self._segmenter or (yield from Segmenter.of(self.view, self._picture.device))
        return self._segmenter
