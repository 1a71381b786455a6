"""The code of the manual and the notebooks runs, a page at a time, and their links lead somewhere."""

import doctest
import json
import re
import sys
import types
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import jaxbatt as jb

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("notebooks/*.ipynb")])
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
SKIP = "# doctest: +SKIP"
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
    marks = [pytest.mark.optimised] if page.name in LONG_FITS else []
    return pytest.param(page, id=page.relative_to(ROOT).as_posix(), marks=marks)


@pytest.mark.slow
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


def with_skipped_examples():
    """All but `use_compilation_cache`, which would move this process's cache, and has a test of its own."""
    public = [getattr(module, name) for module in (jb, jb.cells, jb.datasets) for name in module.__all__]
    return [each for each in public if SKIP in (each.__doc__ or "") and each is not jb.use_compilation_cache]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")  # A converted cell lists what is assumed of it.
@pytest.mark.parametrize("function", with_skipped_examples())
def test_an_example_that_doctest_skips_runs_with_its_data(function, data_dir, monkeypatch):
    monkeypatch.chdir(data_dir / "bpx" / "about_energy")
    names = {"jb": jb}
    if function is jb.cells.from_pybamm:
        names["pybamm"] = pytest.importorskip("pybamm")
    if function is jb.auto_fit:
        cell, soc = jb.cells.chen2020(), np.array([0.2, 0.5, 0.8])
        truth = jb.GroupedSPMe.from_cell(cell)
        spectra = jb.synthetic_spectra(truth, np.geomspace(3e3, 1e-2, 24), soc, noise=0.003)
        rests = jb.RestVoltage(soc, jb.open_circuit_voltage(truth, soc))
        names |= {"cell": cell, "spectra": spectra, "rest_voltages": rests}
    text = function.__doc__.replace(SKIP, "")
    example = doctest.DocTestParser().get_doctest(text, names, function.__name__, None, 0)
    outcome = doctest.DocTestRunner(verbose=False).run(example)
    assert outcome.attempted and not outcome.failed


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
