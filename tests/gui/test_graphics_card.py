import pytest
from PySide6.QtWidgets import QProgressDialog, QPushButton

from molgrad_studio.gpu.builds import BUILDS
from molgrad_studio.gui import graphics_card
from molgrad_studio.runtime.cards import NvidiaCard
from molgrad_studio.runtime.jobs import Progress


@pytest.fixture
def offer(window, monkeypatch):
    monkeypatch.setattr(graphics_card, "unused_card", lambda: NvidiaCard("RTX <b>", 8.6, 590))
    monkeypatch.setattr(graphics_card, "build_for", lambda card: BUILDS[0])
    return window.workspace.graphics_card


def test_the_card_is_offered_once_with_the_size(offer, user):
    offer.offer_once()
    offer.offer_once()
    (question,) = user.asked
    assert "RTX <b>" in question
    assert "2.7 GB" in question
    assert not offer.worker.busy


def test_the_installation_shows_progress_and_can_be_cancelled(window, offer, user, until, monkeypatch):
    def endless(build):
        while True:
            yield Progress("Downloading", 0.5)

    monkeypatch.setattr(graphics_card, "install", endless)
    user.answer = graphics_card.USE
    offer.offer()
    progress = window.findChild(QProgressDialog)
    until(lambda: progress.labelText() == "Downloading")
    progress.findChild(QPushButton).click()
    until(lambda: not offer.worker.busy)
    assert user.told == []
