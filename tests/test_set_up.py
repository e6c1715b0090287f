import importlib
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGING = Path(__file__).parents[1] / "packaging"
wanted_backend = runpy.run_path(str(PACKAGING / "torch_build.py"))["wanted_backend"]
obstacle = runpy.run_path(str(PACKAGING / "support.py"))["obstacle"]


@pytest.mark.parametrize(
    ("platform", "capability", "pip_settings", "asked", "backend"),
    [
        ("win32", 8.6, "", "", "auto"),
        ("win32", None, "", "", None),
        ("linux", 6.1, "", "", "cu126"),
        ("linux", None, "", "", "cpu"),
        ("darwin", None, "", "", None),
        ("linux", 8.6, "global.index-url='mirror'", "", None),
        ("linux", None, "global.index-url='mirror'", "rocm7.1", "rocm7.1"),
        ("win32", 8.6, "", "pip", None),
    ],
)
def test_the_build_of_torch_suits_the_machine(monkeypatch, platform, capability, pip_settings, asked, backend):
    monkeypatch.setenv("MOLGRAD_TORCH", asked)
    assert wanted_backend(platform, capability, pip_settings) == backend


@pytest.mark.parametrize(
    ("machine", "cause"),
    [
        (((3, 12), "darwin", "x86_64"), "Intel Mac"),
        (((3, 9), "darwin", "arm64"), "Python 3.9. Install one from 3.11 to 3.15"),
        (((3, 16), "linux", "x86_64"), "Python 3.16"),
        (((3, 12), "linux", "armv7l"), "no build for linux on armv7l"),
        (((3, 14), "linux", "x86_64", "free-threaded"), "free-threaded build"),
    ],
)
def test_a_machine_that_cannot_be_set_up_is_told_why(machine, cause):
    assert cause in obstacle(*machine)


@pytest.mark.parametrize(
    "machine", [("linux", "x86_64"), ("linux", "aarch64"), ("win32", "AMD64"), ("darwin", "arm64")]
)
def test_the_usual_machines_are_accepted(machine):
    assert obstacle((3, 11), *machine) == obstacle((3, 15), *machine) == ""


def test_an_amd_card_is_left_to_uv(monkeypatch):
    monkeypatch.delenv("MOLGRAD_TORCH", raising=False)
    assert wanted_backend("linux", None, "", has_rocm=True) == "auto"


def test_the_archive_in_a_windows_launcher_runs_the_program(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(PACKAGING)
    program = tmp_path / "molgrad.exe"
    program.write_bytes(importlib.import_module("windows_installer").launcher(b"MZ", "python.exe", "molgrad_studio"))
    assert subprocess.check_output([sys.executable, program, "--version"]).startswith(b"MoL-Grad Studio")


def test_each_lock_is_of_the_torch_that_the_installers_have():
    pin = next(
        line.partition(";")[0] for line in (PACKAGING / "constraints.txt").read_text().splitlines() if "==" in line
    )
    locks = list((PACKAGING.parent / "resources" / "gpu").glob("*.txt"))
    assert locks
    assert all(f"\n{pin}" in lock.read_text() for lock in locks)


def test_an_extra_without_a_package_does_not_stop_the_others(monkeypatch, capsys):
    monkeypatch.syspath_prepend(PACKAGING)
    asked = []

    def pip(command, check):
        asked.append(" ".join(command))
        return subprocess.CompletedProcess(command, int("heif" in asked[-1]))

    monkeypatch.setattr(subprocess, "run", pip)
    importlib.import_module("environment").install_extras(Path("python"), ["heic", "raw"])
    assert "rawpy" in asked[1]
    assert capsys.readouterr().out == 'The "heic" extra could not be installed. The program works without it.\n'
