"""The shape of the package: which way imports point, and what is public."""

import ast
import graphlib
import inspect
import textwrap
from pathlib import Path

import pytest

import jaxbatt as jb

ROOT = Path(__file__).parents[1]
LAYERS = [
    ["_atomic", "_checks", "_records", "_text"],
    ["_numerics"],
    ["_parameters"],
    ["_models"],
    ["_response"],
    ["_data"],
    ["_fitting"],
    ["_recipes"],
    ["cells", "datasets", "plot"],
    ["__init__"],
    ["_report"],
    ["_demo"],
    ["_command", "__main__"],
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}
STAGES = ["unknowns", "objective", "results", "search", "fit", "many", "analysis", "__init__"]


def imports(path):
    """The modules of jaxbatt that a file imports, at any depth of its code, as tuples of names."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            modules = [tuple(alias.name.split(".")) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            base += tuple(node.module.split(".")) if node.module else ()
            modules = [(*base, alias.name) for alias in node.names]
        else:
            continue
        yield from (module[1:] or ("__init__",) for module in modules if module[0] == "jaxbatt")


def test_imports_point_one_way():
    wrong = []
    for path in (ROOT / "jaxbatt").rglob("*.py"):
        layer = path.relative_to(ROOT / "jaxbatt").parts[0].removesuffix(".py")
        for module in imports(path):
            upward = LEVEL.get(module[0], LEVEL["__init__"]) > LEVEL[layer]
            # The verbs see only the contract. A procedure for a particular model belongs in `_recipes`.
            peeks = layer in ("_response", "_fitting") and module[0] == "_models" and module[1] != "contract"
            # A result's `report` and `_repr_html_` need the plots, and import them when they are called.
            reports = path.match("_fitting/results/result.py") and module[0] == "_report"
            if (upward and not reports) or peeks:
                wrong.append(f"{path.relative_to(ROOT)} imports {'.'.join(module)}")
    assert not wrong


def test_the_stages_of_a_fit_import_only_earlier_ones_and_no_file_imports_itself_in_a_circle():
    folder, graph = ROOT / "jaxbatt" / "_fitting", {}
    files = {path.relative_to(folder).with_suffix("").parts: path for path in folder.rglob("*.py")}
    for name, path in files.items():
        inside = [module[1:] for module in imports(path) if module[0] == "_fitting"]
        graph[name] = {module if module in files else module[:-1] for module in inside}
        later = [other for other in inside if STAGES.index(other[0]) > STAGES.index(name[0])]
        assert not later, f"{path.relative_to(ROOT)} imports a later stage"
    assert ("objective", "problem") in graph["objective", "study"]
    graphlib.TopologicalSorter(graph).prepare()  # It raises an error that names the files of any circle.


def written_docstring(thing):
    """The docstring in the source. `__doc__` would also give one that a dataclass made up or inherited."""
    if inspect.ismodule(thing):
        return thing.__doc__
    return ast.get_docstring(ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0])


def test_a_generated_docstring_does_not_count():
    class Bare(jb.AbstractClosedFormModel):
        resistance: float

    assert inspect.getdoc(Bare) and not written_docstring(Bare)


@pytest.mark.parametrize("module", [jb, jb.cells, jb.datasets, jb.plot], ids=lambda module: module.__name__)
def test_everything_public_is_listed_and_documented(module):
    assert not [name for name in module.__all__ if not written_docstring(getattr(module, name))]
    if module is jb:
        assert {name for name in vars(jb) if not name.startswith("_")} == set(jb.__all__)
