import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest

import molgrad_studio as mg
from molgrad_studio import assets
from molgrad_studio.cli.main import main
from molgrad_studio.errors import ModelError
from molgrad_studio.photo.edits import Edits, save_recipe
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.priors.model_file import build_network, load_model, save_model
from molgrad_studio.storage import atomic, documents, leftovers
from molgrad_studio.storage.tables import read_csv, write_csv
from molgrad_studio.training.checkpoint import load_checkpoint
from molgrad_studio.training.trainer import Trainer

STORED = Path(__file__).parents[1] / "stored"
TRAIN = "train photos -o m.safetensors --patch 16 --batch 2 --goal denoise -q"


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch, photo_folder):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(photo_folder, "photos")
    shutil.copy(assets.shipped_models()["plain"], "w.safetensors")
    mg.write_kernel("k.png", np.ones((3, 3)))
    save_recipe(Edits(Recipe("disk:1")), Path("r.json"))
    Path("link.json").symlink_to("photos/1.png")


def run(command):
    try:
        return main(command.split())
    except SystemExit as exit:
        return exit.code


@pytest.mark.parametrize(
    "command",
    [
        "deblur photos -o out --report photos/1.png",
        "deblur photos -o out --save-recipe link.json",
        "deblur photos/0.png -o k.png --kernel k.png",
        "deblur photos/0.png -o o.png --kernel k.png --save-kernel k.png",
        "deblur photos/0.png -o o.png --recipe r.json --strength 2 --save-recipe r.json",
        "deblur photos/0.png -o o.png --model w.safetensors --report w.safetensors",
        "train photos -o w.safetensors --from w.safetensors --steps 1",
        "train photos -o link.json --steps 1",
        "train photos -o k.png --kernel k.png --steps 1",
    ],
)
def test_no_input_is_replaced(command, capsys):
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    assert run(f"{command} --overwrite") != 0
    assert {path: path.read_bytes() for path in before} == before
    assert "input" in capsys.readouterr().err


@pytest.mark.parametrize(
    "flags", [f"--seed {2**70}", "--batch 1000000000", f"--steps {10**400}", "--minutes 1e308", f"--threads {10**30}"]
)
def test_numbers_past_every_range_are_wrong_usage(flags):
    assert run(f"{TRAIN} {flags}") == 2


def test_a_batch_that_would_not_fit_in_memory_is_refused(capsys):
    assert (run(f"{TRAIN} --batch 1024 --patch 384"), "GB of memory" in capsys.readouterr().err) == (1, True)


@pytest.mark.slow
def test_ctrl_c_inside_a_step_ends_it_and_writes_a_checkpoint(monkeypatch):
    step, usual = Trainer.step, signal.signal(signal.SIGINT, signal.default_int_handler)
    monkeypatch.setattr(
        Trainer, "step", lambda t: (t.state.step == 2 and signal.raise_signal(signal.SIGINT), step(t))[1]
    )
    status = run(f"{TRAIN} --steps 15")
    signal.signal(signal.SIGINT, usual)
    assert (status, load_checkpoint(Path("m.safetensors.checkpoint")).state.step) == (130, 3)


@pytest.mark.slow
def test_a_resume_makes_an_output_that_is_gone():
    assert run(f"{TRAIN} --steps 2") == 0
    Path("m.safetensors").unlink()
    assert (run(f"{TRAIN} --resume"), load_model(Path("m.safetensors")).card["steps"]) == (0, 2)


def test_damage_to_stored_tensors_is_noticed():
    save_model(load_model("plain"), Path("m"))
    data = bytearray(Path("m").read_bytes())
    data[-2000] ^= 1
    Path("m").write_bytes(data)
    Path("old").write_bytes((STORED / "version-1/run.checkpoint").read_bytes()[:-600] + bytes(600))
    for load in (lambda: load_model(Path("m")), lambda: load_checkpoint(Path("old"))):
        with pytest.raises(ModelError, match="not what was written"):
            load()


@pytest.mark.parametrize(
    "architecture",
    [
        {"family": "guided", "blocks": 10**6},
        {"family": "guided", "widths": [48, 10**6]},
        {"family": "guided", "plan": "G" * 10**4, "recurrent": True},
        {"family": "energy", "levels": [[600, 2, 8]]},
        {"family": "layered", "layers": [["conv", 3, 8], ["skip", 3, 10**6]]},
    ],
)
def test_a_huge_architecture_is_refused_before_it_is_built(architecture):
    with pytest.raises(ModelError, match="larger"):
        build_network(architecture)


def test_a_huge_record_is_refused(capsys, monkeypatch):
    record = json.loads((STORED / "version-1/record.json").read_text())
    Path("big.json").write_text(json.dumps(record | {"shape": [30000, 30000, 3]}))
    assert (run("replay big.json"), "limit of 1024" in capsys.readouterr().err) == (1, True)
    monkeypatch.setattr(documents, "MOST_VALUES", 10)
    assert (run("replay big.json"), "more than 10 values" in capsys.readouterr().err) == (1, True)


def test_what_a_killed_run_left_is_cleared_and_a_live_ones_files_stay(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    program = (
        "import os, pathlib; from molgrad_studio.storage import leftovers as l; "
        "l.partial_file(pathlib.Path()).touch(); folder = l.scratch_folder(); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", program], check=True, env=os.environ | {"TMPDIR": str(tmp_path)})
    dead = [*tmp_path.glob(".molgrad-*"), *tmp_path.glob("molgrad-*"), tmp_path / ".molgrad-old.part"]
    dead[-1].touch()
    os.utime(dead[-1], (time.time() - 7200,) * 2)
    live = tmp_path / leftovers.partial_file(tmp_path / "photos").name
    live.touch()
    leftovers._swept.clear()
    with leftovers.scratch_folder():
        atomic.write_atomically(tmp_path / "a", b"")
    assert [path.exists() for path in (*dead, live)] == [False, False, False, True]


def test_a_file_that_a_scanner_holds_is_replaced_in_the_end(monkeypatch):
    refusals, real = [PermissionError(13, "Access is denied")] * 3, Path.replace

    def replace(source, target):
        if refusals:
            raise refusals.pop()
        return real(source, target)

    monkeypatch.setattr(Path, "replace", replace)
    atomic.write_atomically(Path("r.json"), b"new")
    assert Path("r.json").read_bytes() == b"new"


def test_no_text_reaches_a_csv_as_a_formula():
    row = {"a": "=SUM(1)", "b": "@x", "c": "-2+3", "d": -1.5, "e": "-1.5", "f": "'quoted"}
    write_csv(Path("t.csv"), [row])
    assert Path("t.csv").read_text().splitlines()[1] == "'=SUM(1),'@x,'-2+3,-1.5,-1.5,''quoted"
    assert read_csv(Path("t.csv")) == [{name: str(value) for name, value in row.items()}]
