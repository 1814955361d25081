"""The manual, the references and the citation."""

import re

import jupytext
import numpy as np
import pytest
import yaml
from book import ROOT, SOURCES
from declared import PROJECT

import netsplit as ns

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_the_manuals_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in re.findall(
        r"```(python|netsplit)\n(.*?)```", page.read_text("utf-8"), re.S
    ):
        if language == "python":
            exec(code, names)
        else:
            assert np.isfinite(ns.simulate(ns.parse(code), 1)).all()


@pytest.mark.parametrize("page", PAGES + SOURCES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    text = page.read_text("utf-8")
    for target, anchor in re.findall(r"\]\((?!https?:)([\w./-]*)(?:#([\w-]+))?\)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings], anchor


def test_the_manual_names_everything_public():
    manual = (ROOT / "docs/api.md").read_text("utf-8")
    assert [
        name for name in ns.__all__ + ns.plots.__all__ + ns.examples.__all__ if name not in manual
    ] == []


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.stem)
def test_a_chapter_cites_each_work_that_it_lists(source):
    (cell,) = [
        c.source for c in jupytext.read(source).cells if c.source.startswith("## References")
    ]
    prose, *works = (" ".join(part.split()) for part in cell.split("\n- "))
    assert len(works) >= 3
    years = [re.findall(r"\((\d{4})\)", text) for text in (prose, " ".join(works))]
    assert set(years[0]) == set(years[1])
    for work in works:
        surname = re.match(r"(?:[\w.-]+\. )+(.+?)(?:,| and | \()", work)[1]
        assert surname in prose, work


def test_the_citation_is_of_this_release_and_credits_the_paper():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert (citation["version"], citation["license"]) == (PROJECT["version"], PROJECT["license"])
    (paper,) = citation["references"]
    assert [author["family-names"] for author in paper["authors"]] == ["Pan", "Wang", "Hu", "Adams"]
