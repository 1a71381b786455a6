"""The parts of a page. They are built as a tree, so that no text, whoever wrote it, can become markup."""

import base64
import io
import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias
from xml.etree.ElementTree import Element, tostring

from .._atomic import draft_of, target_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Content: TypeAlias = "str | Element | Iterable[Content] | None"
MOST_ROWS = 200
_DPI, _WIDE = 140, 8.5  # A figure of more inches than that takes the whole width of the page.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Graded(NamedTuple):
    """The text of a cell, coloured as "good", "fair" or "poor"."""

    text: str
    grade: str


class Verdict(NamedTuple):
    """What a reader must know: a grade, one sentence, and more sentences under headings."""

    grade: str
    headline: str
    sections: Mapping[str, Sequence[str]]


def tag(name: str, /, *content: Content, style: str = "", **attributes: str) -> Element:
    """An element. `style` is its class in style.css."""
    element = Element(name, attributes | ({"class": style} if style else {}))
    _append(element, content)
    return element


def _append(element: Element, content: Content) -> None:
    if isinstance(content, Element):
        element.append(content)
    elif isinstance(content, str) and len(element):
        element[-1].tail = (element[-1].tail or "") + content
    elif isinstance(content, str):
        element.text = (element.text or "") + content
    else:
        for each in content or ():
            _append(element, each)


def aside(text: str) -> Element:
    return tag("p", text, style="aside")


def bullets(sentences: Iterable[str]) -> Element | None:
    items = [tag("li", sentence) for sentence in sentences]
    return tag("ul", items) if items else None


def section(title: str, *content: Content) -> Element | None:
    """A part of the page, or nothing if it would be empty."""
    element = tag("section", tag("h2", title), content)
    return element if len(element) > 1 else None


def folded(title: str, *content: Content) -> Element:
    return tag("details", tag("summary", title), content)


def table(
    headings: Sequence[str], rows: Sequence[Sequence[str | Graded]], alignment: str, most: int = MOST_ROWS
) -> Element:
    """Each column is aligned by `<` or `>`. Rows beyond the `most` are only counted."""

    def row(name: str, cells: Sequence[str | Graded]) -> Element:
        graded = (Graded(cell, "") if isinstance(cell, str) else cell for cell in cells)
        pairs = zip(graded, alignment, strict=True)
        return tag(
            "tr",
            (tag(name, text, style=(grade + " number" * (at == ">")).strip()) for (text, grade), at in pairs),
        )

    body = tag("tbody", (row("td", cells) for cells in rows[:most]))
    rest = aside(f"These are the first {most} of {len(rows)} rows.") if len(rows) > most else None
    return tag("div", tag("table", tag("thead", row("th", headings)), body), rest, style="scroll")


def verdict_box(verdict: Verdict) -> Element:
    parts = [(tag("h3", title), bullets(said)) for title, said in verdict.sections.items() if said]
    return tag(
        "section", tag("p", verdict.headline, style="headline"), parts, style=f"verdict {verdict.grade}"
    )


def figures(drawings: Mapping[str, Callable[[], "Figure"]]) -> Element:
    """Pictures by their captions."""
    return tag("div", (_figure(*each) for each in drawings.items()), style="figures")


def _figure(caption: str, draw: Callable[[], "Figure"]) -> Element:
    import matplotlib.pyplot as plt

    before, picture = set(plt.get_fignums()), io.BytesIO()
    try:
        with plt.ioff(), warnings.catch_warnings():
            # The font may lack a label's script, or the label the room. The tables have it in full.
            warnings.filterwarnings(
                "ignore", "Glyph|Matplotlib currently does not support|constrained_layout"
            )
            figure = draw()
            figure.savefig(picture, format="png", dpi=_DPI, facecolor="white", metadata={"Software": None})
    finally:
        for number in set(plt.get_fignums()) - before:
            plt.close(number)
    source = "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
    parts = tag("img", src=source, alt=caption.partition(". ")[0]), tag("figcaption", caption)
    return tag("figure", parts, style="wide" * bool(figure.get_figwidth() > _WIDE))


def _style() -> Element:
    return tag("style", Path(__file__).with_name("style.css").read_text("ascii"))


def fragment(*content: Content) -> str:
    """HTML for a notebook. Its style touches nothing outside it, and MathJax leaves its text alone."""
    element = tag("div", _style(), content, style="jaxbatt tex2jax_ignore mathjax_ignore")
    return tostring(element, encoding="unicode", method="html")


def write(path: str | os.PathLike, title: str, *content: Content) -> Path:
    """Write a whole page. An existing file is replaced only once the new one is complete."""
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        Element("meta", {"http-equiv": "Content-Security-Policy", "content": _POLICY}),
        tag("title", title),
        _style(),
    )
    page = tag("html", head, tag("body", tag("h1", title), content, style="jaxbatt"), lang="en")
    text = f"<!DOCTYPE html>\n{tostring(page, encoding='unicode', method='html')}\n"
    with draft_of(target := checked_path(path)) as draft:
        draft.write_bytes(text.encode("utf-8", "backslashreplace"))  # A file's name need not be Unicode.
    return target


def checked_path(path: str | os.PathLike) -> Path:
    target = target_of(path)
    if target.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"A report's name must end in .html, got {target.name!r}.")
    return target
