"""Equations become MathML when the site is built, so a browser shows them with no script and no network."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util import logging


def mathml(node, latex, display):
    text = convert(latex, display=display)
    if unknown := re.search(r"\\\w+", text):
        logging.getLogger(__name__).warning(f"unknown command {unknown[0]} in an equation", location=node)
    return re.sub(r"<mi>(ln|sinh)</mi>", r'\g<0><mspace width="0.17em" />', text)  # Browsers leave no gap.


def visit_inline(writer, node):
    writer.body.append(mathml(node, node.astext(), "inline"))
    raise nodes.SkipNode


def visit_block(writer, node):
    writer.body.append(f'<div class="equation">{mathml(node, node.astext(), "block")}</div>')
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (visit_inline, None), (visit_block, None))
