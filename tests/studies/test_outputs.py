"""No command replaces a file unless it is told to, and names stay text in tables and figures."""

import csv
import os
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import molgrad_studio as mg
from molgrad_studio.cli.main import main
from molgrad_studio.storage.tables import read_csv, write_csv
from molgrad_studio.studies import output
from tests.helpers import KERNEL

RECORD = Path(__file__).parents[1] / "stored" / "records-of-0.1.0" / "certified.json"
BENCHMARK = "study benchmark -o . --images PHOTOS --kernels kernels --methods wiener --side 32 --count 1"


@pytest.fixture
def run(tmp_path, photo_folder, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("kernels").mkdir()
    mg.write_kernel("kernels/k.csv", KERNEL)
    places = {"PHOTOS": str(photo_folder), "RECORD": str(RECORD)}
    return lambda command, *more: main([*(places.get(word, word) for word in command.split()), *more])


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("train PHOTOS -o m --steps 1 --patch 16", "m"),
        ("train PHOTOS -o m --steps 1 --patch 16", "m.checkpoint"),
        ("train PHOTOS -o m --steps 1 --goal judge", "m.checkpoint"),
        ("models export plain m", "m"),
        ("replay RECORD -o .", "replay.csv"),
        ("replay RECORD -o .", "replay.npy"),
        (BENCHMARK, "benchmark.csv"),
        (BENCHMARK, "examples.png"),
        ("study captures -o . --images PHOTOS", "captures.md"),
        ("study captures -o . --images PHOTOS", "2_restored.png"),
        ("study speed -o .", "speed.png"),
        ("study training-cost -o .", "training-cost-sweeps.csv"),
        ("study deblurring -o . --images PHOTOS --kernels kernels --train PHOTOS", "deblurring-runs.csv"),
    ],
)
def test_an_existing_file_stops_the_command_before_it_writes_anything(run, capsys, command, name):
    Path(name).write_text("mine")
    assert run(command) == 1
    assert f"{name}: it exists" in capsys.readouterr().err
    assert (Path(name).read_text(), {path.name for path in Path().iterdir()}) == ("mine", {"kernels", name})


@pytest.mark.parametrize(("command", "name"), [(BENCHMARK, "benchmark.csv"), ("replay RECORD -o .", "replay.csv")])
def test_overwrite_replaces_it(run, command, name):
    Path(name).write_text("mine")
    assert run(command, "--overwrite") == 0
    assert float(read_csv(Path(name))[0]["psnr"]) > 10


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such names")
def test_a_benchmark_draws_names_as_they_are(run, monkeypatch):
    names, drawn, save = ["$run_1_a$", "$x$", "a\\$b", "two\nlines"], set(), Figure.savefig
    for name in names:
        Path(name).symlink_to("kernels")
    Path("_$x$.py").write_text("def make():\n    return lambda x, sigma: x\n")

    def read_and_save(figure, *arguments, **options):
        save(figure, *arguments, **options)
        drawn.update(text._preprocess_math(text.get_text()) for text in figure.findobj(Text))

    monkeypatch.setattr(Figure, "savefig", read_and_save)
    assert run(BENCHMARK, "--noise", "0.01", "--methods", "_$x$.py:make", "--kernels", *names) == 0
    expected = [f"{name}, 0.01".replace("\n", "\\n") for name in names] + ["_$x$.py:make"]
    assert {(text, False) for text in expected} <= drawn  # False: not as mathematics


def test_markup_in_a_table_is_escaped():
    rows = [{"a|b": "*x* _y_ <b>[z](u) `c` $d$ &e; \\", "plain_name": "one\ntwo < 3"}]
    assert output.markdown(rows).splitlines() == [
        r"| a\|b | plain_name |",
        "| --- | --- |",
        r"| \*x\* \_y\_ \<b>\[z\](u) \`c\` \$d\$ \&e; \\ | one\\ntwo < 3 |",
    ]


def test_a_name_is_no_formula_in_a_csvs_heading_or_after_a_line_break(tmp_path):
    rows = [{"=kernel": "a\r=1", "b": 'c,"\n=2'}]
    write_csv(tmp_path / "t.csv", rows)
    with (tmp_path / "t.csv").open(newline="") as file:
        assert list(csv.reader(file)) == [["'=kernel", "b"], ["a\r=1", 'c,"\n=2']]
    assert read_csv(tmp_path / "t.csv") == rows
