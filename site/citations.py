"""Links each citation in a chapter, such as "Pan and others (2018)", to its entry in the references."""

import re

from docutils.nodes import make_id

SURNAME = re.compile(r"(?:[\w.-]+\. )+(.+?)(?:,| and | \()")
"""Of the first author, as in `S. Pan, J. Wang, X. Hu and N. A. Adams (2018)`."""
LONGEST_GAP = 40
"""Characters between a surname and its year: room for a second author, but not for a sentence."""


def link_citations(cells: list[str]) -> list[str]:
    """The markdown cells of a chapter, with links in their prose and anchors in their list."""
    (last,) = (i for i, text in enumerate(cells) if text.startswith("## References"))
    prose, *works = cells[last].split("\n- ")
    cells = [*cells[:last], prose, *cells[last + 1 :]]
    entries = ""
    for work in works:
        surname = SURNAME.match(work)[1]
        year = "".join(re.findall(r"\((\d{4})\)", work)[:1])  # software may have none
        anchor = make_id(f"{surname} {year}")
        ending = rf"[^()<]{{0,{LONGEST_GAP}}}\({year}\)" if year else r"\s+and\s+others"
        citation = r"\s+".join(map(re.escape, surname.split())) + ending
        link = rf'<a class="citation" href="#{anchor}">\g<0></a>'
        cells = [re.sub(citation, link, text) for text in cells]
        entries += f'\n- <span id="{anchor}"></span>{work}'
    cells[last] += entries
    return cells
