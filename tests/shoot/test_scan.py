import json

import numpy as np
import pytest
from PIL import Image

from molgrad_studio.cli.main import main
from molgrad_studio.imaging.arrays import quantise
from molgrad_studio.psf.kernels import disk_kernel, motion_kernel, shake_kernel
from molgrad_studio.shoot import scan
from molgrad_studio.storage.tables import read_csv
from molgrad_studio.studies.benchmarks.subjects import STILL, blurred_apart
from tests.helpers import blurred, portrait, sharp


def save(path, pixels, taken, camera="One"):
    tags = Image.Exif()
    tags[272], tags.get_ifd(34665)[36867] = camera, f"2020:05:06 07:{taken}"
    Image.fromarray(quantise(pixels)).save(path, exif=tags, quality=95)


@pytest.mark.slow
def test_each_kind_gets_its_verdict_and_a_burst_its_sharpest(tmp_path, subject_models):
    (folder := tmp_path / "shoot").mkdir()
    (picture, mask), shake = portrait(), shake_kernel(17, 4)
    save(folder / "1-soft.jpg", blurred_apart(picture, mask, disk_kernel(3), disk_kernel(8)), "08:00")
    save(folder / "2-sharp.jpg", blurred_apart(picture, mask, STILL, disk_kernel(8)), "08:01")
    save(folder / "3-moved.jpg", blurred_apart(picture, mask, motion_kernel(15, 30), STILL), "08:03")
    save(folder / "4-shaken.jpg", blurred(picture, shake, 0.004), "08:03", camera="Two")
    save(folder / "5-sharp.jpg", blurred_apart(picture, mask, STILL, motion_kernel(21, 0)), "09:00")
    (folder / "6-broken.jpg").write_bytes(b"\xff\xd8\xff")
    assert main(["scan", str(folder), "--report", str(tmp_path / "r.json"), "--csv", str(tmp_path / "r.csv")]) == 1
    *rows, broken = json.loads((tmp_path / "r.json").read_text())["photos"]
    assert [row["verdict"] for row in rows] == ["soft", "sharp", "moved", "shaken", "sharp"]
    assert [(row["burst"], row["sharpest"]) for row in rows] == [(1, False), (1, True), (1, False), *[(None, None)] * 2]
    assert mask[int(rows[1]["subject_y"] * 340), int(rows[1]["subject_x"] * 480)]
    assert (broken["verdict"], "6-broken.jpg" in broken["message"]) == (None, True)
    assert [row["sharpness"] for row in read_csv(tmp_path / "r.csv")][:5] == [str(row["sharpness"]) for row in rows]


def test_without_the_subject_models_the_frame_is_judged(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("MOLGRAD_SUBJECT_MODELS", str(tmp_path))
    save(tmp_path / "a.jpg", blurred(sharp(160, 160), disk_kernel(3), 0.004), "08:00")
    save(tmp_path / "b.jpg", np.zeros((8, 8, 3)), "09:00")
    assert main(["scan", str(tmp_path)]) == 0
    said = capsys.readouterr().out
    assert ("a.jpg: soft" in said, scan.NO_SUBJECT in said) == (True, True)


def test_a_file_is_scanned_again_only_when_it_has_changed(shaken, monkeypatch, subject_models):
    reads = []
    monkeypatch.setattr(scan, "read_within", lambda *a, read=scan.read_within, **k: reads.append(a) or read(*a, **k))
    for _ in range(2):
        assert main(["scan", str(shaken), "-q"]) == 0
    shaken.write_bytes(shaken.read_bytes() + bytes(1))
    assert (main(["scan", str(shaken), "-q"]), len(reads)) == (0, 2)


def test_a_report_never_replaces_a_photo_or_another_file(shaken, tmp_path):
    (tmp_path / "notes.csv").write_text("mine")
    assert main(["scan", str(shaken), "--report", str(shaken), "--overwrite"]) == 1
    assert main(["scan", str(shaken), "--csv", str(tmp_path / "notes.csv")]) == 1
    assert (tmp_path / "notes.csv").read_text() == "mine"
