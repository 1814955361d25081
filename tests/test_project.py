"""The manual, the references and the citation."""

import inspect
import re

import jupytext
import numpy as np
import pytest
import yaml
from book import ROOT, SOURCES
from declared import PROJECT

import netsplit as ns

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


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


def documented_calls():
    """Every public function, class and method outside the textbook, whose arguments are few."""
    model = ns.parse("A -> @ 1")
    for module in ns, ns.plots, ns.examples:
        for value in (getattr(module, name) for name in module.__all__):
            if inspect.isfunction(value) or value in (ns.Partition, ns.Process, ns.SolverError):
                yield value
    for instance in model, ns.examples.hydrogen(), ns.stepper(model):
        for name, value in vars(type(instance)).items():
            if callable(value) and (name == "__call__" or not name.startswith("_")):
                yield getattr(instance, name)


def test_every_argument_is_described():
    missing = {}
    for call in documented_calls():
        text = (inspect.getdoc(call) or "").partition("Parameters\n----------\n")[2]
        heads = re.findall(r"^([*\w, ]+?)(?: :.*)?\n    \S", text.partition("\n\n")[0], re.M)
        described = set(re.findall(r"\w+", " ".join(heads)))
        missing[call.__qualname__] = described ^ set(inspect.signature(call).parameters)
    assert len(missing) > 35
    assert {name: arguments for name, arguments in missing.items() if arguments} == {}


def test_the_changelog_begins_with_this_release():
    headings = re.findall(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text("utf-8"), re.M)
    assert headings[0] == ns.__version__
    assert "version" in PROJECT["dynamic"]


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page.name for page in PAGES[2:] if f"(docs/{page.name})" not in readme] == []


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
    assert (citation["version"], citation["license"]) == (ns.__version__, PROJECT["license"])
    (paper,) = citation["references"]
    assert [author["family-names"] for author in paper["authors"]] == ["Pan", "Wang", "Hu", "Adams"]
