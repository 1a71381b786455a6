"""The shape of the package: which way imports point, and what is public."""

import ast
import inspect
import runpy
from pathlib import Path

import pytest

import jaxbatt as jb

ROOT = Path(__file__).parents[1]
LAYERS = [
    ["_checks", "_records"],
    ["_numerics"],
    ["_parameters"],
    ["_models"],
    ["_response"],
    ["_data"],
    ["_fitting"],
    ["cells", "datasets", "plot"],
    ["__init__"],
    ["_demo", "__main__"],
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}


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
            # The verbs see only the contract. `fit_sei` is the one procedure for a particular model.
            peeks = layer in ("_response", "_fitting") and module[0] == "_models" and module[1] != "contract"
            if upward or (peeks and not path.name.startswith("sei_")):
                wrong.append(f"{path.relative_to(ROOT)} imports {'.'.join(module)}")
    assert not wrong


@pytest.mark.parametrize("module", [jb, jb.cells, jb.datasets, jb.plot], ids=lambda module: module.__name__)
def test_everything_public_is_listed_and_documented(module):
    assert all(inspect.getdoc(getattr(module, name)) for name in module.__all__)
    if module is jb:
        assert {name for name in vars(jb) if not name.startswith("_")} == set(jb.__all__)


def test_the_api_reference_is_current():
    text = runpy.run_path(ROOT / "tools" / "api_reference.py")["reference"]()
    assert (ROOT / "docs" / "api.md").read_text(encoding="utf-8") == text, "run `make docs`"
