"""The code of the manual and the notebooks runs, a page at a time, and their links lead somewhere."""

import json
import re
import sys
import types
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import jaxbatt as jb

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("notebooks/*.ipynb")])
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
LONG_NOTEBOOKS = "2_", "3_", "5_", "7_", "10_"
LONG_FITS = "README.md", "2_measured_cell.ipynb"


def markdown(page):
    text = page.read_text(encoding="utf-8")
    if page.suffix == ".md":
        return text
    forms = {"markdown": "{}\n", "code": "```python\n{}\n```\n"}
    return "".join(
        forms[cell["cell_type"]].format("".join(cell["source"])) for cell in json.loads(text)["cells"]
    )


def case(page):
    mark = pytest.mark.exhaustive if page.name.startswith(LONG_NOTEBOOKS) else pytest.mark.slow
    marks = [mark, pytest.mark.optimised] if page.name in LONG_FITS else [mark]
    return pytest.param(page, id=page.relative_to(ROOT).as_posix(), marks=marks)


@pytest.mark.parametrize("page", [case(page) for page in PAGES if BLOCK.search(markdown(page))])
def test_the_code_runs(page, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "page", module := types.ModuleType("page"))
    text = markdown(page)
    for block in BLOCK.finditer(text):
        if "jb.datasets." in block[1]:
            request.getfixturevalue(
                "data_dir"
            )  # It skips the rest of the page, so that nothing is downloaded.
        padding = "\n" * text.count("\n", 0, block.start(1))  # A traceback then names the page's own line.
        exec(compile(padding + block[1], page, "exec"), vars(module))
        plt.close("all")
    assert any(not name.startswith("__") for name in vars(module))


def test_links_lead_somewhere():
    def anchors(page):
        titles = re.findall(r"^#+ (.*)", BLOCK.sub("", markdown(page)), re.MULTILINE)
        return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}

    broken = []
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", BLOCK.sub("", markdown(page))):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert not broken


def test_the_readme_leads_to_every_page():
    """Its table is the site's navigation."""
    table = markdown(ROOT / "README.md").partition("## Documentation")[2]
    listed = {ROOT / path for path in re.findall(r"\]\(([^)]+)\)", table)}
    assert [page.name for page in PAGES if page not in listed] == ["README.md"]


def test_the_citation_names_this_version():
    assert f"\nversion: {jb.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
