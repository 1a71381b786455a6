"""Warn of a link in the built pages that leads to no file or anchor. Other sites are not visited."""

import html
import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

from sphinx.util import logging


def check(app, error):
    if error is not None:
        return
    pages = {path.resolve(): path.read_text(encoding="utf-8") for path in Path(app.outdir).rglob("*.html")}
    anchors = {path: set(re.findall(r' id="([^"]+)"', text)) | {""} for path, text in pages.items()}
    for page, text in pages.items():
        for link in set(re.findall(r' (?:href|src)="(?!https?:)([^"]+)"', text)):
            address = urlsplit(html.unescape(link))
            target = (page.parent / unquote(address.path)).resolve() if address.path else page
            if not target.is_file() or unquote(address.fragment) not in anchors.get(target, {""}):
                logging.getLogger(__name__).warning(f"{page.name} has the dead link {link}")


def setup(app):
    app.connect("build-finished", check, priority=900)  # After the other extensions have written their files.
