"""Sphinx's settings for `make site`.

The source folder is the repository's root, so that a link works both on the site and on a code host.
"""

import sys
from pathlib import Path

import jaxbatt

sys.path.insert(0, str(Path(__file__).parent))

project = "jaxbatt"
release = jaxbatt.__version__
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "api_pages",
    "equations",
    "links",
    "navigation",
]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**.md", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build"]

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
nb_execution_mode = "off"  # The site shows the outputs that `notebooks/run.py --write` stored.
smartquotes = False

default_role = "literal"  # The docstrings put code between single backticks.
add_module_names = False
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"
napoleon_numpy_docstring = False
napoleon_custom_sections = [("Fields", "params_style")]

html_theme = "furo"
html_title = f"jaxbatt {release}"
html_math_renderer = "mathml"
html_static_path = ["style.css"]
html_css_files = ["style.css"]
html_copy_source = False
html_show_copyright = False
