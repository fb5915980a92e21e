"""Sphinx's settings. `python make.py site` builds the site, and any warning fails it."""

import sys
from importlib.metadata import version as installed
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent / "site"))

project = "estiflow"
author = "the estiflow authors"
copyright = author
release = installed("estiflow")

extensions = ["myst_parser", "sphinx.ext.autodoc", "example_gallery", "python_reference", "mathml"]
exclude_patterns = ["site"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
default_role = "code"  # docstrings mark code as Markdown does
smartquotes = False  # A' is a transpose
highlight_language = "text"

autodoc_member_order = "bysource"
autodoc_default_options = {"members": True, "show-inheritance": True}
autodoc_preserve_defaults = True
python_maximum_signature_line_length = 100
add_module_names = False

html_theme = "furo"
html_title = "estiflow"
html_math_renderer = "mathml"
html_static_path = ["site/static"]
html_css_files = ["estiflow.css"]
html_copy_source = False
