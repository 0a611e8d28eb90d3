"""Sphinx's settings for the manual. Build it with ./run docs."""

import sys
from pathlib import Path

import dolfinx_specht

sys.path.insert(0, str(Path(__file__).parent))

project = "dolfinx_specht"
release = dolfinx_specht.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "demo_pages"]
exclude_patterns = ["build"]
html_theme = "furo"
html_static_path = ["style"]
html_css_files = ["tables.css"]
html_title = project
html_show_copyright = False

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # most arguments are any UFL, and the docstrings say what they take
autodoc_preserve_defaults = True
napoleon_use_ivar = True
napoleon_use_rtype = False
