import pytest
from PySide6.QtWidgets import QWidget

from molgrad_studio.gui.photo.document import Document
from molgrad_studio.gui.preferences import Preferences
from molgrad_studio.gui.training.tab import TrainingTab
from molgrad_studio.priors.model_file import load_model
from molgrad_studio.runtime.jobs import Progress
from molgrad_studio.training import importing, loop


def probe(model):
    """The real one takes many seconds, and the library's tests run it."""
    yield Progress("", 0)
    return model.lipschitz


@pytest.mark.slow
def test_train_stop_and_resume_into_the_library(show, until, user, photo_folder, monkeypatch):
    monkeypatch.setattr(loop, "VALIDATION_BATCHES", 1)
    monkeypatch.setattr(importing, "probe_lipschitz", probe)
    training = show(TrainingTab(Preferences(), Document(show(QWidget()))))
    form = training.form
    form.folder.setText(str(photo_folder))
    form.start.choose("energy")
    form.goal.choose("denoise")
    form.patch.setValue(16)
    form.steps.setText("20")
    form.train.click()
    until(lambda: training.monitor.loss.curves)
    training.run_bar.cancel.click()
    until(lambda: not training.worker.busy)
    assert form.resume.isEnabled()
    form.resume.click()
    until(lambda: not training.worker.busy)
    assert (training.library.names.currentItem().text(), user.told) == ("My model", [])
    assert training.monitor.psnr.curves["now"].xData.tolist() == [0, 5, 10, 15, 20]
    assert load_model("My model").card["steps"] == 20
