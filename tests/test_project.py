"""The manual, and the files that describe the environment."""

import re
import tomllib

import numpy as np
import pytest
import yaml
from book import ROOT, SOURCES

import netsplit as ns

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_the_manuals_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"ns": ns}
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


def test_the_environments_are_in_step():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    text = (ROOT / "environment.yml").read_text()
    assert text == (ROOT / "binder/environment.yml").read_text()
    python, _, from_pip = yaml.safe_load(text)["dependencies"]
    assert python == project["requires-python"].replace(">=", "python=")
    assert set(from_pip["pip"]) == {
        *project["dependencies"],
        *project["optional-dependencies"]["notebooks"],
    }
