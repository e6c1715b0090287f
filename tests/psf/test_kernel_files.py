import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import molgrad_studio as mg
from molgrad_studio.errors import KernelError
from molgrad_studio.psf.kernel_files import KERNEL_SUFFIXES, make_kernel
from molgrad_studio.psf.kernel_text import parse_table
from tests.helpers import KERNEL


@pytest.mark.parametrize("suffix", KERNEL_SUFFIXES)
def test_kernels_round_trip(tmp_path, suffix):
    mg.write_kernel(tmp_path / f"k{suffix}", KERNEL)
    np.testing.assert_allclose(mg.read_kernel(tmp_path / f"k{suffix}"), KERNEL, atol=2e-6)


@settings(max_examples=150)
@given(
    shape=st.tuples(st.integers(1, 5), st.integers(2, 5)),
    style=st.sampled_from(
        [(",", "."), (", ", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), ("  ", "."), (" ", ",")]
    ),
    title=st.sampled_from(["", "# made today, 3 x 3", "My kernel", "% psf", "kernel 7"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    number=st.sampled_from([".4f", ".6e"]),
)
def test_tables_as_people_save_them(tmp_path, shape, style, title, newline, encoding, number):
    values = np.random.default_rng(0).integers(1, 400, shape) / 8
    rows = [style[0].join(format(v, number).replace(".", style[1]) for v in row) for row in values]
    (tmp_path / "k.csv").write_bytes(newline.join([title, *rows, "", ""]).encode(encoding))
    np.testing.assert_allclose(mg.read_kernel(tmp_path / "k.csv"), values / values.sum(), rtol=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("1,2\n3", "Line 2 has 1 numbers"),
        ("1,2\n3,x", "Line 2 has 'x'"),
        ("O,1,1\n1,1,1", "Line 1 has 'O'"),
        ("1,,2\n1,2,3", "empty cell"),
        ("1,-1", "sums to zero"),
        ("1,nan", "NaN"),
        ("0,1,2\n0.1,0.2,0.1", "header"),
        ("# MoL-Grad Studio kernel, version 2\n1,2", "newer version"),
    ],
)
def test_a_bad_table_names_its_file_and_cause(tmp_path, text, cause):
    (tmp_path / "k.csv").write_text(text)
    with pytest.raises(KernelError, match=rf"(?i)k\.csv.*{cause}"):
        mg.read_kernel(tmp_path / "k.csv")


@settings(max_examples=300)
@given(st.text('0123456789.,;e-# \t\n"|[a', max_size=30))
def test_any_text_is_a_table_or_a_kernel_error(text):
    with contextlib.suppress(KernelError):
        assert parse_table(text).ndim == 2


def test_pickles_are_never_loaded(tmp_path):
    np.save(tmp_path / "k.npy", np.array([{}], object))
    with pytest.raises(KernelError, match="objects"):
        mg.read_kernel(tmp_path / "k.npy")


@pytest.mark.parametrize(
    "description", ["motion:5", "disk:x", "disk:-1", "gaussian:nan", "shake:9,1.5", "motion:1e9,0"]
)
def test_bad_shapes_are_refused(description):
    with pytest.raises(KernelError):
        make_kernel(description)


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "#NAME?"])
@pytest.mark.parametrize("table", ["{},2,3\n4,5,6\n7,8,9", "1,2,3\n{},5,6\n7,8,9"])
def test_a_spreadsheets_error_does_not_drop_its_row(tmp_path, table, cell):
    (tmp_path / "k.csv").write_text(table.format(cell))
    with pytest.raises(mg.MolGradError, match="where a number should be"):
        mg.read_kernel(tmp_path / "k.csv")
