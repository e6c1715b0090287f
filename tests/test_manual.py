import re
import runpy
import shutil

import pytest

from molgrad_studio import assets

ROOT = assets.manual_page("")
PAGES = [ROOT / "README.md", ROOT / "weights/README.md", *sorted(ROOT.glob("docs/*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {"", *(re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_and_picture_leads_somewhere(page):
    for link in re.findall(r"\]\(([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.is_file(), link
        assert not anchor or anchor in anchors(target), link


def test_the_example_goes_from_an_own_prior_to_a_convergence_plot(tmp_path, monkeypatch):
    section = (ROOT / "docs/researchers.md").read_text(encoding="utf-8").partition("## Your own prior")[2]
    (tmp_path / "example.py").write_text(section.split("```")[1].removeprefix("python"), encoding="utf-8")
    shutil.copy(assets.resource("sample-shaken.jpg"), tmp_path / "shaken.jpg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    names = runpy.run_path("example.py")
    names["plt"].close()
    residuals = names["table"]["residual"]
    assert residuals[-1] < residuals[0] / 100
    assert (tmp_path / "convergence.png").stat().st_size
