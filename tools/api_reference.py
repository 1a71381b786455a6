"""Write docs/api.md from the docstrings: `make docs`."""

import ast
import inspect
import re
import textwrap
from pathlib import Path

import jaxbatt as jb

TOPICS = {
    "_parameters": "Parameters",
    "_models": "Models",
    "_response": "Impedance and simulation",
    "_data": "Measurements and files",
    "_fitting": "Fitting",
    "_recipes": "Fitting",
    "_numerics": "Compilation",
}
CONTRACT = jb.AbstractClosedFormModel, jb.AbstractStateModel
HOOKS = {*dir(jb.AbstractStateModel), "equations", "prepared", "emphasis", "sigmas", "along"}


def syntax(thing) -> ast.stmt:
    return ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]


def prose(docstring: str) -> str:
    """A Google-style docstring as Markdown."""
    blocks = []
    for block in re.split(r"\n\n(?=\S)", docstring):
        title, _, body = block.partition("\n")
        body = textwrap.dedent(body)
        if title == "Example:" or title.startswith(">>>"):
            code = body if title == "Example:" else block
            blocks.append(f"```pycon\n{code.replace('  # doctest: +SKIP', '')}\n```")
        elif title in ("Args:", "Attributes:"):
            blocks.append(
                re.sub(r"^(\*?\w+):", r"- `\1`:", body, flags=re.MULTILINE).replace("\n    ", "\n  ")
            )
        elif title in ("Returns:", "Raises:"):
            blocks.append(f"**{title}** {body}")
        else:
            blocks.append(block)
    return "\n\n".join(blocks)


def signature(function, name: str) -> str:
    """As written in the source, without annotations, so that it does not depend on the Python version."""
    arguments = syntax(function).args
    for argument in ast.walk(arguments):
        if isinstance(argument, ast.arg):
            argument.annotation = None
    module = inspect.getmodule(inspect.unwrap(function))

    def value(match: re.Match) -> str:
        constant = getattr(module, match[1], None)
        return f"={constant!r}" if isinstance(constant, int | float | str) else match[0]

    text = re.sub(r"^(self|cls)(, |$)", "", ast.unparse(arguments))
    return f"{name}({re.sub(r'=([A-Z_]+)(?=,|$)', value, text)})"


def fields(kind: type) -> list[str]:
    body, rows = syntax(kind).body, []
    for node, after in zip(body, [*body[1:], None], strict=True):
        if not isinstance(node, ast.AnnAssign) or "ClassVar" in ast.unparse(node.annotation):
            continue
        name, default = node.target.id, node.value
        if isinstance(default, ast.Call):
            default = next((keyword.value for keyword in default.keywords if keyword.arg == "default"), None)
        spec = getattr(getattr(kind, "__dataclass_fields__", {}).get(name), "metadata", {}).get("spec")
        notes = [spec.unit] if spec and spec.unit else []
        notes += ["number or function"] if spec and spec.is_property else []
        if default is not None:
            constant = getattr(inspect.getmodule(kind), ast.unparse(default), None)
            notes.append(f"default `{constant if isinstance(constant, float) else ast.unparse(default)}`")
        documented = isinstance(after, ast.Expr) and isinstance(after.value, ast.Constant)
        text = " ".join(after.value.value.split()) if documented else ""
        if not name.startswith("_"):
            rows.append(
                f"- `{name}`" + (f" ({'; '.join(notes)})" if notes else "") + (f": {text}" if text else "")
            )
    return rows


def members(kind: type) -> list[str]:
    found = {}
    for ancestor in reversed([a for a in kind.__mro__ if a.__module__.startswith("jaxbatt")]):
        for node in syntax(ancestor).body:
            if isinstance(node, ast.FunctionDef) and (docstring := ast.get_docstring(node)):
                hidden = node.name == "requirements" or (node.name in HOOKS and kind not in CONTRACT)
                if not (
                    node.name.startswith("_")
                    or hidden
                    or ("abstractmethod" in ast.unparse(node) and kind not in CONTRACT)
                ):
                    is_property = any("property" in ast.unparse(d) for d in node.decorator_list)
                    head = node.name if is_property else signature(getattr(ancestor, node.name), node.name)
                    found[node.name] = f"**`.{head}`** {prose(docstring)}"
    return list(found.values())


def entry(thing, name: str) -> str:
    if not inspect.isclass(thing):
        return f"### `{name}`\n\n`{signature(thing, name)}`\n\n{prose(inspect.getdoc(thing))}"
    parts = [f"### `{name}`"]
    if any(isinstance(node, ast.FunctionDef) and node.name == "__init__" for node in syntax(thing).body):
        parts.append(f"`{signature(thing.__init__, name)}`")
    parts.append(prose(ast.get_docstring(syntax(thing))))
    if rows := fields(thing):
        parts.append("Fields, in order:\n\n" + "\n".join(rows))
    return "\n\n".join(parts + members(thing))


def reference() -> str:
    sections = {title: [] for title in TOPICS.values()}
    for name in sorted(jb.__all__, key=str.lower):
        thing = getattr(jb, name)
        if inspect.ismodule(thing):
            sections[f"`{name}`"] = [
                entry(getattr(thing, inner), f"{name}.{inner}") for inner in thing.__all__
            ]
        else:
            sections[TOPICS[thing.__module__.split(".")[1]]].append(entry(thing, name))
    head = (
        "# API reference\n\nEverything public, from the docstrings (`make docs` rewrites this page).\n"
        "The examples assume float64, `import jaxbatt as jb`, `import numpy as np`, `import jax` and\n"
        "`import jax.numpy as jnp`."
    )
    return (
        "\n\n".join(
            [head, *(f"## {title}\n\n" + "\n\n".join(entries) for title, entries in sections.items())]
        )
        + "\n"
    )


if __name__ == "__main__":
    (Path(__file__).parents[1] / "docs" / "api.md").write_text(reference(), encoding="utf-8")
