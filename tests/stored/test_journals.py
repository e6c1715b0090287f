"""What an earlier release's batch finished is still done."""

import json
import os
import shutil
from pathlib import Path

import pytest

from molgrad_studio.cli.main import main
from molgrad_studio.shoot.journal import place_of

STORED = Path(__file__).parent


@pytest.mark.parametrize(("folder", "flags"), [("batch-of-0.1.0", []), ("version-2", ["--model", "plain"])])
def test_a_batch_resumes(tmp_path, capsys, folder, flags):
    source, out = tmp_path / "a.png", tmp_path / "out"
    shutil.copy(STORED / "batch-of-0.1.0/source.png", source)
    os.utime(source, ns=(10**18, 10**18))  # as it was then
    out.mkdir()
    shutil.copy(STORED / "version-2/output.png", out / "a.png")
    journal = json.loads((STORED / folder / "journal.json").read_text())
    journal["outputs"]["a.png"]["source"] = place_of(source)  # which lay elsewhere
    (out / ".molgrad-batch.json").write_text(json.dumps(journal))
    assert main(["deblur", str(source), "-o", str(out), "--kernel", "disk:1", *flags]) == 0
    assert "1 already done" in capsys.readouterr().out
