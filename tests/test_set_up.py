import runpy
from pathlib import Path

import pytest

wanted_backend = runpy.run_path(str(Path(__file__).parents[1] / "packaging/torch_build.py"))["wanted_backend"]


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
