"""uv really runs here, on a tiny package that stands in for torch."""

import hashlib
import shutil
import subprocess
import sys
import zipfile
from types import SimpleNamespace

import pytest
from filelock import FileLock

from molgrad_studio.cli.main import main
from molgrad_studio.errors import GpuError
from molgrad_studio.gpu import builds, folders, installing
from molgrad_studio.runtime import cards
from molgrad_studio.runtime.cards import AmdCard, NvidiaCard
from molgrad_studio.runtime.jobs import Progress, finish

BUILD = builds.TorchBuild("cu130", sys.platform, 0.001, 0.002)


@pytest.fixture
def wheels(tmp_path, monkeypatch):
    (folder := tmp_path / "wheels é").mkdir()
    with zipfile.ZipFile(wheel := folder / "torch-9-py3-none-any.whl", "w") as files:
        files.writestr("torch/__init__.py", "raise SystemExit('The driver crashed.')")
        files.writestr("torch-9.dist-info/METADATA", "Metadata-Version: 2.1\nName: torch\nVersion: 9\n")
        files.writestr("torch-9.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
        files.writestr("torch-9.dist-info/RECORD", "")
    (lock := tmp_path / "lock.txt").write_text(
        f"torch==9 --hash=sha256:{hashlib.sha256(wheel.read_bytes()).hexdigest()}"
    )
    monkeypatch.setattr(builds, "BUILDS", (BUILD,))
    monkeypatch.setattr(builds.TorchBuild, "lock", lock)
    monkeypatch.setattr(sys, "prefix", str(tmp_path / "installation"))
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delenv("MOLGRAD_NO_GPU")
    return folder


@pytest.fixture
def passing(monkeypatch):
    def passed(folder):
        yield Progress("", 0)
        return ""

    monkeypatch.setattr(installing, "_self_test", passed)


def left(everyone=False):
    return sorted(path.name for path in folders.root(everyone).iterdir() if path.name != installing.LOCK)


@pytest.mark.parametrize("everyone", [[], ["--everyone"]])
def test_a_build_that_passes_is_used_until_it_is_removed(wheels, passing, capsys, everyone):
    assert main(["gpu", "install", "--from", str(wheels), "--build", "cu130", *everyone]) == 0
    assert "about 0.001 GB" in capsys.readouterr().out
    folders.activate()
    assert sys.path[0] == str(folders.root(bool(everyone)) / BUILD.folder_name)
    assert "in use" in installing.status()
    assert main(["gpu", "remove", *everyone]) == 0
    assert (folders.in_use(), left(bool(everyone))) == (None, [])


def test_a_build_that_fails_its_test_in_another_process_is_not_used(wheels):
    with pytest.raises(GpuError, match=r"processor is still used\. .*The driver crashed"):
        finish(installing.install(BUILD, wheels=wheels))
    assert folders.in_use() is None
    assert "The driver crashed" in installing.status().partition("not used.")[2]


def test_a_build_for_everyone_is_only_tested_by_each_user(wheels, request):
    with pytest.raises(GpuError):
        finish(installing.install(BUILD, everyone=True, wheels=wheels))
    request.getfixturevalue("passing")
    finish(installing.install(BUILD))
    assert (folders.in_use().parent, left()) == (folders.root(True), [BUILD.folder_name + folders.PASSED])


def test_a_package_with_another_hash_is_refused(wheels, passing):
    with zipfile.ZipFile(next(wheels.iterdir()), "a") as files:
        files.writestr("torch/more.py", "")
    with pytest.raises(GpuError, match="Hash mismatch"):
        finish(installing.install(BUILD, wheels=wheels))
    assert left() == []


def test_a_full_disk_is_told_before_anything_is_fetched(wheels, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=1000))
    with pytest.raises(GpuError, match=r"only 0\.0 GB free"):
        finish(installing.install(BUILD, wheels=wheels))


def test_cancelling_leaves_nothing_and_what_a_kill_left_is_cleared(wheels, passing):
    next(job := installing.install(BUILD, wheels=wheels))
    job.close()
    assert left() == []
    (folders.root(False) / "unfinished1" / "packages").mkdir(parents=True)
    finish(installing.install(BUILD, wheels=wheels))
    assert left() == [BUILD.folder_name, BUILD.folder_name + folders.PASSED]


def test_a_new_lock_does_not_use_the_earlier_build(wheels, passing):
    finish(installing.install(BUILD, wheels=wheels))
    BUILD.lock.write_text("torch==10")
    assert folders.in_use() is None


def test_two_installations_do_not_run_at_once(wheels):
    folders.root(False).mkdir()
    with FileLock(folders.root(False) / installing.LOCK), pytest.raises(GpuError, match="Another window"):
        finish(installing.install(BUILD, wheels=wheels))


@pytest.mark.parametrize(
    ("card", "answer"),
    [
        (NvidiaCard("A", 8.6, 590), "cu130"),
        (NvidiaCard("A", 8.6, 550), "cu126"),
        (NvidiaCard("A", 6.1, 580), "cu126"),
        (NvidiaCard("A", 8.6, 470), "driver of the A is too old"),
        (NvidiaCard("A", 3.5, 470), "The A is too old"),
        (AmdCard("gfx1100"), "rocm"),
        (AmdCard("gfx1036"), "no build for the AMD card"),
    ],
)
def test_the_build_suits_the_card(monkeypatch, card, answer):
    monkeypatch.setattr(builds, "known_builds", lambda: [b for b in builds.BUILDS if b.system == "linux"])
    try:
        said = builds.build_for(card).backend
    except GpuError as error:
        said = str(error)
    assert answer in said


def test_cards_are_read_from_what_their_drivers_say(monkeypatch, tmp_path):
    for node, (units, version) in enumerate([(0, 0), (4, 100306), (416, 90010)]):
        (tmp_path / str(node)).mkdir()
        (tmp_path / str(node) / "properties").write_text(f"simd_count {units}\ngfx_target_version {version}\n")
    monkeypatch.setattr(cards, "AMD_NODES", tmp_path)
    for said, card in (("RTX, Ti, 8.6, 580.95.05\n", NvidiaCard("RTX, Ti", 8.6, 580)), ("", AmdCard("gfx90a"))):
        monkeypatch.setattr(subprocess, "run", lambda *_, said=said, **__: SimpleNamespace(stdout=said))
        assert cards.find_card() == card
