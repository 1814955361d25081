"""Sphinx's settings for the web edition. `make site` builds it from the top of the repository."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

from listings import linked_sources  # noqa: E402

import netsplit  # noqa: E402

project = "netsplit"
release = netsplit.__version__
author = "the netsplit contributors"
copyright = "2026 The netsplit contributors, under the MIT licence"

extensions = ["myst_nb", "sphinx-mathjax-offline", "sphinx_copybutton"]
extensions += ["sphinx.ext.autodoc", "sphinx.ext.napoleon"]
extensions += ["pages", "listings", "reference", "downloads"]
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs/*.md", "docs/reference/*.rst"]
include_patterns += ["notebooks/[0-9][0-9]_*.ipynb", *linked_sources()]
exclude_patterns = [".*", "build", "**/.ipynb_checkpoints"]

nb_execution_mode = "off"
nb_merge_streams = True
myst_enable_extensions = ["dollarmath"]
myst_dmath_double_inline = True
myst_heading_anchors = 3
mathjax3_config = {"chtml": {"matchFontHeight": False, "scale": 1.1}}
smartquotes = False  # it would change the primes and dashes in the names of reactions

default_role = "literal"  # docstrings put code between single backticks
add_module_names = False
toc_object_entries = False  # each has a heading already
maximum_signature_line_length = 80
autodoc_typehints = "none"  # the docstrings give the types in a user's words
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_param = False
napoleon_use_rtype = False
# Types and code in the text link to an entry if there is one. Most, such as "array", have none.
nitpick_ignore_regex = [("py:.*", ".*")]

copybutton_selector = "div:not(.output) > div.highlight pre"
copybutton_exclude = ".gp, .go"  # the prompts and outputs of an example

html_theme = "sphinx_book_theme"
html_title = f"netsplit {release}: the network partition method"
html_static_path = ["static"]
html_css_files = ["book.css"]
html_js_files = [("book.js", {"defer": "defer"})]
html_theme_options = {
    "home_page_in_toc": True,
    "use_fullscreen_button": False,
    "navbar_persistent": [],  # it would be a second search field
}
html_context = {"default_mode": "light"}  # the figures are drawn for a white page
