"""Adapts the pages, which are written for JupyterLab and GitHub, as Sphinx reads them."""

import shutil
from pathlib import Path

import nbformat
from citations import link_citations
from downloads import ways_to_run
from pygments import token
from pygments.lexer import RegexLexer
from sphinx.application import Sphinx

from netsplit.book.folding import FOLDED

STILL = "<a still picture of the sliders' figure>"
STILL_NOTE = '<p class="still">This is a still picture. In the notebook it has sliders.</p>'
FOLDED_NAMES = {"Set-up": "the set-up", "Solution": "the solution", "Checks": "the checks"}


class ModelText(RegexLexer):
    """Sets the comments of model text apart."""

    tokens = {"root": [(r"#.*", token.Comment), (r"[^#]+", token.Text)]}


def adapt(app: Sphinx, name: str, source: list[str]) -> None:
    if name == app.config.root_doc:
        source[0] += "\n" + Path(app.confdir, "contents.md").read_text("utf-8")
    elif name.startswith("notebooks/"):
        notebook = nbformat.reads(source[0], as_version=4)
        notebook.cells = [cell for cell in notebook.cells if not is_for_working(cell)]
        for cell in notebook.cells:
            if cell.cell_type == "code":
                adapt_cell(cell)
        prose = [cell for cell in notebook.cells if cell.cell_type == "markdown"]
        for cell, text in zip(prose, link_citations([c.source for c in prose]), strict=True):
            cell.source = text
        title, _, rest = prose[0].source.partition("\n")
        prose[0].source = f"{title}\n\n{ways_to_run(name)}\n{rest}"
        source[0] = nbformat.writes(notebook)


def is_for_working(cell: nbformat.NotebookNode) -> bool:
    """Whether it serves only a reader who runs the exercises."""
    return not cell.source or cell.source.endswith("chapter.keep_names()")


def adapt_cell(cell: nbformat.NotebookNode) -> None:
    cell.metadata["mystnb"] = {"image": {"alt": "The figure that the code above draws"}}
    if cell.metadata.get("jupyter", {}).get("source_hidden"):
        fold(cell)
    if any(output.get("data", {}).get("text/plain") == STILL for output in cell.outputs):
        cell.outputs.append(nbformat.v4.new_output("display_data", {"text/html": STILL_NOTE}))


def fold(cell: nbformat.NotebookNode) -> None:
    """As JupyterLab does. The first line of a folded cell is a comment that says what it holds."""
    title = cell.source.partition("\n")[0].removeprefix("# ")
    name = FOLDED_NAMES.get(title, f"the code ({title})")
    with_output = cell.metadata["jupyter"].get("outputs_hidden")
    cell.metadata["tags"] = ["hide-cell" if with_output else "hide-input"]
    cell.metadata["mystnb"]["code_prompt_show"] = f"Show {name}"
    cell.metadata["mystnb"]["code_prompt_hide"] = f"Hide {name}"
    for output in cell.outputs:
        if "text/html" in (data := output.get("data", {})):  # one fold is enough
            data["text/html"] = data["text/html"].replace(FOLDED, FOLDED.replace(">", " open>"))


def add_index(app: Sphinx, error: Exception | None) -> None:
    """A web server looks for index.html."""
    if error is None:
        shutil.copy(app.outdir / f"{app.config.root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.add_lexer("netsplit", ModelText)
    app.connect("source-read", adapt)
    app.connect("build-finished", add_index)
