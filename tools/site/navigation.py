"""The site's navigation is the README's table of pages: a row is a section, and its links are the entries."""

import re
import shutil
from pathlib import Path

ROW = re.compile(r"^\| \*\*(.+?)\*\* \|(.*)", re.MULTILINE)
LINK = re.compile(r"\[([^\]]+)\]\(([^)#]+)\.(?:md|ipynb)\)")


def add_sections(app, page, source):
    if page != app.config.root_doc:
        return
    for caption, row in ROW.findall(source[0].partition("## Documentation")[2]):
        entries = "".join(f"{title[0].upper()}{title[1:]} <{path}>\n" for title, path in LINK.findall(row))
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"


def add_index(app, error):
    """A web server looks for index.html."""
    if error is None and app.builder.format == "html":
        shutil.copyfile(Path(app.outdir, f"{app.config.root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", add_sections)
    app.connect("build-finished", add_index)
