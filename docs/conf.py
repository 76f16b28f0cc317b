"""Sphinx's settings; "tox -e docs" builds the manual."""

from robusttsa import __version__

project = "robusttsa"
author = copyright = "The robusttsa developers"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_rtype = False
html_theme_options = {"page_width": "1200px"}
