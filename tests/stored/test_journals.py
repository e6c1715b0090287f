"""What an earlier release's batch finished is still done."""

import json
import os
import shutil
from pathlib import Path

import pytest

import molgrad_studio as mg
from molgrad_studio.cli.main import main
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.shoot.export import Export
from molgrad_studio.shoot.job_digests import released_digests
from molgrad_studio.shoot.journal import place_of
from tests.helpers import sharp

STORED = Path(__file__).parent


@pytest.mark.parametrize(
    ("journal", "output", "flags"),
    [
        ("batch-of-0.1.0", "version-2", "--kernel disk:1"),
        ("version-2", "version-2", "--kernel disk:1 --model plain"),
        ("batch-of-0.2.0", "batch-of-0.2.0", "--sidecars"),
        ("batch-of-0.3.0", "batch-of-0.3.0", "--kernel disk:1"),
    ],
)
def test_a_batch_resumes_even_after_a_move(tmp_path, capsys, journal, output, flags):
    source, out = tmp_path / "a.png", tmp_path / "out"
    shutil.copy(STORED / "batch-of-0.1.0/source.png", source)
    shutil.copy(STORED / "batch-of-0.2.0/source.png.molgrad", tmp_path / "a.png.molgrad")
    os.utime(source, ns=(10**18, 10**18))  # as it was then
    out.mkdir()
    shutil.copy(STORED / output / "output.png", out / "a.png")
    body = json.loads((STORED / journal / "journal.json").read_text())
    body["outputs"]["a.png"]["source"] = place_of(source)  # which lay elsewhere
    (out / ".molgrad-batch.json").write_text(json.dumps(body))
    moved = shutil.copytree(tmp_path, tmp_path / "moved", ignore=shutil.ignore_patterns("out"))
    for path in (moved / "a.png", source):
        assert main(["deblur", str(path), "-o", str(out), *flags.split()]) == 0
        assert "1 already done" in capsys.readouterr().out


def test_what_an_earlier_release_got_wrong_is_not_done(tmp_path):
    mg.write_photo(source := tmp_path / "deep.tif", mg.Photo(sharp(16, 16), bits=16))
    digests = [released_digests(source, Path(name), Recipe(), Export(quality=90)) for name in ("a.tif", "a.jxl")]
    assert [bool(found) for found in digests] == [True, False]


def test_a_later_field_counts_only_once_it_is_changed():
    recipe, source = Recipe(), STORED / "batch-of-0.1.0/source.png"
    exports = Export(), Export(depth=8), Export(naming="{name}-sharp")
    found = [released_digests(source, Path("a.png"), recipe, export)[0] for export in exports]
    found.append(released_digests(source, Path("a.png"), Recipe(sharpen=True), Export())[0])
    assert len(set(found)) == 4
