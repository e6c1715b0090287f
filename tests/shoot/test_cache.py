import errno
from dataclasses import replace

import numpy as np
import pytest

import molgrad_studio as mg
from molgrad_studio.cli.main import main
from molgrad_studio.imaging.colour.declared import adobe_rgb
from molgrad_studio.photo import analysis
from molgrad_studio.shoot import results
from molgrad_studio.storage import cache
from molgrad_studio.storage.places import cache_folder
from tests.helpers import KERNEL, SHAKE, blurred, sharp


@pytest.fixture
def export(shaken, tmp_path, monkeypatch):
    """Returns the file's content, and what had to be computed for it."""
    computed = []

    def noting(name, function):
        return lambda *arguments: computed.append(name) or function(*arguments)

    monkeypatch.setattr(results, "solve_region", noting("solve", results.solve_region))
    monkeypatch.setattr(analysis, "estimate_blur", noting("search", analysis.estimate_blur))

    def export(*flags, kernel=SHAKE):
        computed.clear()
        output = tmp_path / "out.tif"
        assert main(["deblur", str(shaken), "-o", str(output), "--kernel", kernel, "--overwrite", "-q", *flags]) == 0
        return output.read_bytes(), list(computed)

    return export


def test_a_second_export_and_another_finish_reuse_the_solve_bit_for_bit(export):
    first, computed = export("--depth", "16")
    assert (computed, export("--depth", "16")) == (["solve"], (first, []))
    grainy, computed = export("--grain", "1", "--depth", "16")
    assert (computed, grainy != first) == ([], True)
    assert main(["cache", "--clear"]) == 0
    assert export("--grain", "1", "--depth", "16") == (grainy, ["solve"])


@pytest.mark.slow
def test_a_blur_is_searched_for_once(export, shaken):
    mg.write_photo(shaken, mg.Photo(blurred(sharp(150, 170, top=280, left=680), KERNEL, 0.004)), overwrite=True)
    assert export(kernel="auto")[1] == ["search", "solve"]
    assert export(kernel="auto")[1] == []
    assert export("--strength", "2", kernel="auto")[1] == ["solve"]


@pytest.mark.parametrize(
    "flags", ["--strength 2", "--light stored", "--no-highlights", "--model general", "--iterations 2", "--protect"]
)
def test_whatever_affects_the_solve_is_in_the_key(export, flags):
    export()
    assert export(*flags.split())[1] == ["solve"]


def test_so_are_the_photos_profile_and_the_precision(export, shaken, monkeypatch):
    export()
    mg.write_photo(shaken, replace(mg.read_photo(shaken), icc=adobe_rgb(), path=None), overwrite=True)
    assert export()[1] == ["solve"]
    monkeypatch.setenv("MOLGRAD_PRECISION", "bfloat16")
    assert export()[1] == ["solve"]


@pytest.mark.parametrize(
    "harm", [lambda data: data[:-99], lambda data: data[:9000] + b"junk" + data[9004:], lambda data: b""]
)
def test_a_damaged_cache_loses_nothing(export, harm):
    first, _ = export()
    for path in cache_folder().iterdir():
        path.write_bytes(harm(path.read_bytes()))
    assert (export(), export()[1]) == ((first, ["solve"]), [])


def test_a_full_disk_loses_nothing(export, monkeypatch):
    def fail(file, **arrays):
        file.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(np, "savez", fail)
    assert (export()[1], export()[1], list(cache_folder().iterdir())) == (["solve"], ["solve"], [])


def test_the_least_recently_used_go_first_and_a_limit_of_0_keeps_nothing():
    cache.set_limit(0.00065)
    for key in "abc":
        cache.store(key, {"values": np.zeros(200_000, np.uint8)})
    cache.load("a")
    cache.store("d", {"values": np.zeros(200_000, np.uint8)})
    assert [key for key in "abcd" if cache.has(key)] == ["a", "c", "d"]
    assert main(["cache", "--limit", "0"]) == 0
    cache.store("e", {"values": np.zeros(9)})
    assert cache.size() == 0
