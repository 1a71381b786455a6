"""Fill docs/api.md from the docstrings.

A comment `<!-- reference: _fitting _recipes -->` there becomes the entries of all public names that those
parts of the package define. The entry of a class lists its fields with their units.
"""

import dataclasses
import functools
import inspect
import re

from public import members
from sphinx.pycode import ModuleAnalyzer
from sphinx.util import logging

import jaxbatt as jb

MARK = re.compile(r"^<!-- reference: (.*) -->$", re.MULTILINE)
MARKUP = re.compile(r">>>.*?(?=\n\n|\Z)|`[^`]+`|\*\*\w[\w .]*\*\*|[|*]|(?<=About):", re.DOTALL)
"""An example, code, bold words, or a bare character that reStructuredText would take for markup.

It takes the name About:Energy for an address.
"""


def public_names():
    """Each name after `jaxbatt.`, with the part of the package that defines it and the thing itself."""
    for name in sorted(jb.__all__, key=str.lower):
        thing = getattr(jb, name)
        if inspect.ismodule(thing):
            yield from ((f"{name}.{inner}", name, getattr(thing, inner)) for inner in thing.__all__)
        else:
            yield name, thing.__module__.split(".")[1], thing


def entry(name, thing):
    if not inspect.isclass(thing):
        return f".. autofunction:: jaxbatt.{name}\n"
    lines = [f".. autoclass:: jaxbatt.{name}\n"]
    for member, value in members(thing).items():
        kind = "property" if isinstance(value, property | functools.cached_property) else "method"
        lines.append(f"   .. auto{kind}:: {member}\n")
    return "\n".join(lines)


def fill(app, page, source):
    if page != "docs/api":
        return
    names = list(public_names())
    placed = " ".join(MARK.findall(source[0])).split()
    if missing := [name for name, part, _ in names if part not in placed]:
        logging.getLogger(__name__).warning(f"no section for {', '.join(missing)}", location=page)

    def section(mark):
        entries = [entry(name, thing) for name, part, thing in names if part in mark[1].split()]
        return "```{eval-rst}\n" + "\n".join(entries) + "```"

    source[0] = MARK.sub(section, source[0])


def field_notes(kind):
    """The docstrings that stand under the fields of a class and of its ancestors."""
    notes = {}
    for ancestor in reversed([each for each in kind.__mro__ if each.__module__.startswith("jaxbatt")]):
        for (owner, name), lines in ModuleAnalyzer.for_module(ancestor.__module__).find_attr_docs().items():
            if owner == ancestor.__name__:
                notes[name] = " ".join(" ".join(lines).split())
    return notes


def field_lines(kind):
    notes = field_notes(kind)
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    specs = {field.name: field.metadata.get("spec") for field in fields}
    for name in specs or getattr(kind, "_fields", ()):
        spec = specs.get(name)
        facts = [spec.unit] if spec and spec.unit else []
        facts += ["number or function"] if spec and spec.is_property else []
        if not name.startswith("_"):
            yield (
                f"- `{name}`"
                + (f" ({'; '.join(facts)})" if facts else "")
                + (f": {notes[name]}" if name in notes else "")
            )


def escaped(text):
    """Plain text with code between backticks, as reStructuredText, for which | and * are markup."""

    def escape(match):
        if match[0].startswith(">>>"):
            return re.sub(r" *# doctest: \S+", "", match[0])
        if match[0].startswith("`"):  # A letter that follows the code, as in a plural, needs a separator.
            return match[0] + "\\ " * bool(re.match(r"[\w(\[]", text[match.end() :]))
        return match[0] if match[0].startswith("**") else "\\" + match[0]

    return MARKUP.sub(escape, text)


def complete(app, what, name, thing, options, lines):
    """Add a class's fields to its docstring, if there is more to say of them than their names."""
    if what == "class" and "Attributes:" in lines:
        lines[lines.index("Attributes:")] = "Fields:"
    elif what == "class":
        fields = list(field_lines(thing))
        if any(not re.fullmatch(r"- `\w+`", line) for line in fields):
            lines += ["", ".. rubric:: Fields", "", *fields, ""]
    elif what == "property":
        lines[0] = f": {lines[0]}"  # Whatever stands before the first colon would be taken for a type.
    lines[:] = escaped("\n".join(lines)).split("\n")


def setup(app):
    app.connect("source-read", fill)
    app.connect("autodoc-process-docstring", complete, priority=400)  # Before the sections are parsed.
