"""Sphinx's settings for the web edition. `make site` builds it from the top of the repository."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

from listings import linked_sources  # noqa: E402

project = "netsplit"
author = "the netsplit contributors"
copyright = "2026 The netsplit contributors, under the MIT licence"

extensions = ["myst_nb", "sphinx-mathjax-offline", "pages", "listings"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "notebooks/*.ipynb", *linked_sources()]
exclude_patterns = [".*", "build", "**/.ipynb_checkpoints"]

nb_execution_mode = "off"
nb_merge_streams = True
myst_enable_extensions = ["dollarmath"]
myst_dmath_double_inline = True
myst_heading_anchors = 3
mathjax3_config = {"chtml": {"matchFontHeight": False, "scale": 1.1}}
smartquotes = False  # it would change the primes and dashes in the names of reactions

html_theme = "sphinx_book_theme"
html_title = "netsplit: the network partition method"
html_static_path = ["static"]
html_css_files = ["book.css"]
html_theme_options = {
    "home_page_in_toc": True,
    "use_fullscreen_button": False,
    "navbar_persistent": [],  # it would be a second search field
}
html_context = {"default_mode": "light"}  # the figures are drawn for a white page
