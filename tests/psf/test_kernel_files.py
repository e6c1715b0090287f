import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy.io import savemat

import molgrad_studio as mg
from molgrad_studio.errors import KernelError
from molgrad_studio.numerics.fourier import kernel_otf
from molgrad_studio.photo.kernel_choice import kernel_choice
from molgrad_studio.psf.kernel_files import KERNEL_SUFFIXES, load_kernel, make_kernel
from molgrad_studio.psf.kernel_text import parse_table
from molgrad_studio.psf.kernels import as_kernel, gaussian_kernel
from molgrad_studio.psf.measured import correct_psf
from tests.helpers import KERNEL


@pytest.mark.parametrize("suffix", KERNEL_SUFFIXES)
def test_kernels_round_trip(tmp_path, suffix):
    mg.write_kernel(tmp_path / f"k{suffix}", KERNEL)
    np.testing.assert_allclose(mg.read_kernel(tmp_path / f"k{suffix}"), KERNEL, atol=2e-6)


def test_a_png_is_refused_for_a_kernel_with_negative_values(tmp_path):
    with pytest.raises(mg.MolGradError, match="negative values"):
        mg.write_kernel(tmp_path / "k.png", [[-0.1, 1.2, -0.1]])
    assert not (tmp_path / "k.png").exists()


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
        ("n/a,0\n0.5,0.5", "'n/a' where a number"),
        ("#DIV/0!;0,375\n0,5;0", "'#DIV/0!' where a number"),
        ("not known,0.2,0.1\n0.5,0,0.1", "'not known' where a number"),
        ("# MoL-Grad Studio kernel, version 2\n1,2", "newer version"),
    ],
)
def test_a_bad_table_names_its_file_and_cause(tmp_path, text, cause):
    (tmp_path / "k.csv").write_text(text)
    with pytest.raises(KernelError, match=rf"(?i)k\.csv.*{cause}"):
        mg.read_kernel(tmp_path / "k.csv")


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


@pytest.mark.parametrize(
    "text",
    [
        '"","V1","V2","V3"\n"1",1,2,4\n"2",5,6,7',
        '"V1" "V2" "V3"\n"1" 1 2 4\n"2" 5 6 7',
        "     [,1] [,2] [,3]\n[1,]    1    2    4\n[2,]    5    6    7",
        ",0,1,2\n0,1,2,4\n1,5,6,7",
        "   0  1  2\n0  1  2  4\n1  5  6  7",
        " \tX0\tX1\tX2\n1\t1\t2\t4\n2\t5\t6\t7",
        ",X0,X1,X2\nY0,1,2,4\nY1,5,6,7",
        "[[1, 2, 4], [5, 6, 7]]",
        "array([[1., 2.,\n        4.],\n       [5., 6.,\n        7.]], dtype=float32)",
        "[[1. 2. 4.]\n [5. 6. 7.]]",
        "k = [1 2 4; 5 6 7] / 25;",
        "k = [1, 2, ...\n 4;\n 5, 6, 7];",
        "float k[2][3] = {{1, 2, 4}, {5, 6, 7}};",
        "PSF [2 x 3]\n1,2,4\n5,6,7",
    ],
)
def test_labels_and_brackets_are_no_weights(text):
    assert parse_table(text).tolist() == [[1, 2, 4], [5, 6, 7]]


def test_a_column_of_decimal_commas_is_one_column():
    assert parse_table("0,25\n0,5\n0,25").tolist() == [[0.25], [0.5], [0.25]]
    notes = []
    assert (parse_table("1,5\n4,5\n1,5", notes).shape, "decimal" in notes[0]) == ((3, 2), True)


def test_bare_row_labels_are_refused():
    with pytest.raises(KernelError, match="row labels"):
        parse_table("0,0.1,0.2,0.1\n1,0.2,0.4,0.2\n2,0.1,0.2,0.1")


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("disc:3", "disk:3"), ("Auto", "auto"), ("Gaussian:1,5", "gaussian:1.5"), ("motion: 9, 30", "motion:9,30")],
)
def test_shapes_as_people_type_them(typed, meant):
    assert kernel_choice(typed) == meant


def test_an_unknown_shape_names_the_known_ones():
    with pytest.raises(KernelError, match="disk:RADIUS"):
        make_kernel("blob:3")


BEAD = np.pad(gaussian_kernel(1.5), 10)
GRAIN = np.random.default_rng(0).normal(0, 2e-4, BEAD.shape)


@pytest.mark.parametrize(
    ("values", "word"),
    [
        (BEAD + 0.003 + GRAIN, "background"),
        (BEAD + 0.2, "background"),
        (0.1 - BEAD, "inverted"),
        (np.roll(BEAD, (7, -5), (0, 1)), "off centre"),
        (np.fft.ifftshift(BEAD), "FFT order"),
        (np.fft.ifftshift(BEAD + 0.003 + GRAIN), "FFT order"),
    ],
)
def test_a_measured_psf_is_corrected_and_that_is_said(tmp_path, values, word):
    np.save(tmp_path / "k.npy", values)
    notes = []
    corrected = load_kernel(tmp_path / "k.npy", notes.append)
    assert word in notes[0]
    assert np.abs(kernel_otf(corrected, (64, 64)).numpy() - kernel_otf(BEAD, (64, 64)).numpy()).max() < 0.03


@pytest.mark.parametrize(
    "description",
    ["disk:2", "disk:2.9", "disk:9", "gaussian:0.6", "motion:15,45", "motion:15,135", "shake:30,2", "box", "cut"],
)
def test_a_sound_kernel_is_left_alone(description):
    special = {"box": np.ones((7, 7)), "cut": gaussian_kernel(3)[8:-8, 8:-8]}
    kernel = as_kernel(special[description]) if description in special else make_kernel(description)
    corrected, notes = correct_psf(kernel)
    assert (corrected is kernel, notes) == (True, [])


@pytest.mark.parametrize("suffix", [".mat", ".png", ".npy", ".csv"])
def test_a_huge_kernel_is_refused(tmp_path, suffix):
    path, values = tmp_path / f"k{suffix}", np.ones((2100, 2100), np.uint8)
    writers = {
        ".mat": lambda: savemat(path, {"kernel": values}, do_compression=True),
        ".png": lambda: Image.fromarray(values).save(path),
        ".npy": lambda: np.save(path, values),
        ".csv": lambda: path.write_text("1,2," * values.size),
    }
    writers[suffix]()
    with pytest.raises(KernelError, match=r"limit is 2048|more than 1,100,000"):
        mg.read_kernel(path)


def test_an_array_is_used_as_given_and_a_doubt_is_said():
    image = np.full((40, 40), 0.5, np.float32)
    assert [len(mg.deblur(image, kernel).notices) for kernel in (BEAD, BEAD + 0.01)] == [0, 1]
