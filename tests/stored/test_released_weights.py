"""Records that a release wrote with the weights that it shipped. They replay after those were replaced."""

from pathlib import Path

import pytest

from molgrad_studio.cli.main import main

RECORDS = Path(__file__).with_name("records-of-0.1.0")


@pytest.mark.parametrize(
    "name", ["default-open", "default-periodic", "studio-by-name", "plain-algorithm1", "certified"]
)
def test_a_record_made_with_shipped_weights_replays(name):
    assert main(["replay", str(RECORDS / f"{name}.json"), "-q"]) == 0
