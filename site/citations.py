"""Links each citation in a chapter, such as "Pan and others (2018)", to its entry in the references."""

import re

from docutils.nodes import make_id

ENTRY = re.compile(
    r"^- (?:[\w.-]+\. )+(?P<surname>.+?)(?:,| and | \()(?:(?!\n- ).)*?(?P<year>\d{4})\)",
    re.M | re.S,
)
"""A work in the list, up to its year: `- S. Pan, J. Wang, X. Hu and N. A. Adams (2018)`."""
LONGEST_GAP = 40
"""Characters between a surname and its year: room for a second author, but not for a sentence."""


def link_citations(cells: list[str]) -> list[str]:
    """The markdown cells of a chapter, with links in their prose and anchors in their list."""
    (last,) = (i for i, text in enumerate(cells) if text.startswith("## References"))
    prose, _, works = cells[last].partition("\n- ")
    works = "- " + works
    cells = [*cells[:last], prose, *cells[last + 1 :]]
    for work in ENTRY.finditer(works):
        surname = re.escape(work["surname"]).replace(r"\ ", r"\s+")
        citation = rf"{surname}[^()<]{{0,{LONGEST_GAP}}}\({work['year']}\)"
        link = rf'<a class="citation" href="#{anchor(work)}">\g<0></a>'
        cells = [re.sub(citation, link, text) for text in cells]
    cells[last] += "\n" + ENTRY.sub(
        lambda work: f'- <span id="{anchor(work)}"></span>{work[0].removeprefix("- ")}', works
    )
    return cells


def anchor(work: re.Match[str]) -> str:
    return make_id(f"{work['surname']} {work['year']}")
