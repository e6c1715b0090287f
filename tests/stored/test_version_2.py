"""Files of the formats that have a version 2. They are never made again."""

from pathlib import Path

from molgrad_studio.cli.main import main

STORED = Path(__file__).with_name("version-2")


def test_a_record_of_another_task_replays():
    assert main(["replay", str(STORED / "record.json"), "-q"]) == 0
