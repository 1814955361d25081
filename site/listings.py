"""Makes a page of each source file that the book links to, so that the site needs no repository."""

import re
from pathlib import Path

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.parsers import Parser

ROOT = Path(__file__).parent.parent
LANGUAGES = {".py": "python", ".txt": "netsplit", ".yaml": "yaml"}


def linked_sources() -> list[str]:
    pages = [*ROOT.glob("notebooks/*.py"), *ROOT.glob("docs/*.md")]
    text = "".join(page.read_text("utf-8") for page in pages)
    return sorted(set(re.findall(r"\]\(\.\./(netsplit/[\w/.]+)\)", text)))


class Listing(Parser):
    supported = ("listing",)

    def parse(self, text: str, document: nodes.document) -> None:
        path = Path(document["source"]).resolve().relative_to(ROOT.resolve())
        title = nodes.title(text=path.as_posix())
        code = nodes.literal_block(text, text, language=LANGUAGES[path.suffix])
        document += nodes.section("", title, code, ids=["source"])
        environment = document.settings.env
        environment.metadata[environment.docname].update(orphan="", nosearch="")


def setup(app: Sphinx) -> None:
    app.add_source_parser(Listing)
    for suffix in LANGUAGES:
        app.add_source_suffix(suffix, "listing")
