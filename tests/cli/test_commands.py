import json
import os

import numpy as np
import pytest

import molgrad_studio as mg
from molgrad_studio.cli import doctor
from molgrad_studio.cli.main import main
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.runtime import system_libraries
from molgrad_studio.storage.places import log_file
from tests.helpers import SHAKE, sharp


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch, shaken):
    monkeypatch.chdir(tmp_path)
    os.link(shaken, "in.png")


@pytest.mark.slow
def test_a_photo_is_restored_and_its_recipe_repeats_it(tmp_path):
    side_files = "--report r.json --save-recipe p.json --save-kernel k.csv"
    assert main(f"deblur in.png -o a.png --kernel {SHAKE} --strength 1.2 {side_files}".split()) == 0
    before, after = (psnr(mg.read_photo(name).pixels, sharp(96, 128)) for name in ("in.png", "a.png"))
    assert after > before + 4
    (report,) = json.loads((tmp_path / "r.json").read_text())["photos"]
    assert (report["guaranteed"], report["status"], report["kernel_size"]) == (
        True,
        "done",
        list(mg.read_kernel("k.csv").shape),
    )
    assert main("deblur in.png -o out --recipe p.json --format tif".split()) == 0
    np.testing.assert_array_equal(mg.read_photo("a.png").pixels, mg.read_photo("out/in.tif").pixels)


def test_a_sharp_photo_is_written_unchanged_and_that_is_said(capsys):
    mg.write_photo("sharp.png", mg.Photo(sharp(128, 128)))
    assert main("deblur sharp.png -o out.png".split()) == 0
    assert "left as it is" in capsys.readouterr().out
    np.testing.assert_array_equal(mg.read_photo("out.png").pixels, sharp(128, 128))


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("deblur none.png -o a.png", 1, "none.png"),
        ("deblur in.png -o in.png --overwrite", 1, "original"),
        ("deblur in.png -o no/a.png", 1, "does not exist"),
        ("deblur in.png -o a.gif", 1, "must end in"),
        ("deblur in.png -o a.png --kernel none.csv", 1, "none.csv"),
        ("deblur in.png -o a.png --kernel disk:99", 1, "in.png: the kernel"),
        ("deblur in.png -o a.png --kernel disk:2 --solver algorithm1 --model plain --tau 0.5", 1, "diverged"),
        ("deblur in.png -o a.png --kernel disk", 2, "disk:RADIUS"),
        ("deblur in.png -o a.png --noise -1", 2, "noise"),
        ("deblur in.png -o a.png --report in.png --overwrite", 2, "already an input"),
        ("deblur . -o a.png", 2, "name a folder"),
        ("train . -o in.png", 1, "exists"),
        ("train . -o m --from in.png --patch 16", 1, "in.png"),
        ("train . -o m --patch 17", 2, "multiple of 8"),
        ("train . -o m --resume", 1, "m.checkpoint"),
        ("models import in.png", 1, "in.png"),
        ("study denoising -o s --data .", 1, "Fashion-MNIST"),
    ],
)
def test_bad_input_gets_one_sentence_and_nothing_changes(tmp_path, capsys, line, status, cause):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main(line.split()) == status
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_doctor_checks_the_weights_and_gives_the_line_to_install(capsys, monkeypatch):
    monkeypatch.setattr(system_libraries, "_loads", lambda name: "cursor" not in name)
    monkeypatch.setattr(system_libraries.sys, "platform", "linux")
    monkeypatch.delenv("QT_QPA_PLATFORM")
    assert main(["doctor"]) == 1
    text = capsys.readouterr().out
    assert text.count("conditions checked") == 7
    assert text.endswith("sudo apt install libxcb-cursor0\n")


def test_an_unexpected_error_goes_to_the_log(capsys, monkeypatch):
    monkeypatch.setattr(doctor, "run", lambda options: 1 / 0)
    assert main(["doctor"]) == 1
    assert str(log_file()) in capsys.readouterr().err
    assert "ZeroDivisionError" in log_file().read_text()
