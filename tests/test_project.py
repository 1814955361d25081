"""The book, the manual and the files that describe the environment."""

import os
import re
import shutil
import tomllib

import jupytext
import nbformat
import numpy as np
import pytest
import xarray as xr
import yaml
from book import COMPILING, ROOT, SOURCES, execute
from nbclient import NotebookClient

import netsplit as ns

each_notebook = pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.stem)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def assert_quiet(notebook):
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            assert output.get("name") != "stderr", output.text
            text = output.get("text", "") + output.get("data", {}).get("text/plain", "")
            assert not re.search(r"/tmp/|/home/|site-packages|0x[0-9a-f]{6}", text), text


@each_notebook
def test_the_notebook_runs_and_its_claims_hold(source):
    outputs = [output for cell in execute(source).cells for output in cell.get("outputs", [])]
    assert not [output.text for output in outputs if "Warning: " in output.get("text", "")]


@each_notebook
def test_the_pair_agrees(source):
    path = source.with_suffix(".ipynb")
    script, stored = jupytext.read(source), nbformat.read(path, 4)
    cells = [
        [(c.cell_type, c.source, c.metadata.get("tags")) for c in nb.cells]
        for nb in (script, stored)
    ]
    assert cells[0] == cells[1], "run `make notebooks`"
    assert [tags for *_, tags in cells[0] if tags] == [["parameters"]]
    assert "assert " in script.cells[-1].source
    assert all(cell.execution_count for cell in stored.cells if cell.cell_type == "code")
    assert "image/png" in path.read_text("utf-8") and path.stat().st_size < 520_000
    assert "widgets" not in stored.metadata
    assert_quiet(stored)


@each_notebook
def test_it_opens_after_a_pull_that_changed_only_its_outputs(source, tmp_path):
    stored = source.with_suffix(".ipynb")
    for path in source, stored, source.with_name("jupytext.toml"):
        shutil.copy(path, tmp_path)
    os.utime(tmp_path / source.name, (0, 1e9))
    manager = jupytext.TextFileContentsManager(root_dir=str(tmp_path))
    assert len(manager.get(stored.name)["content"].cells) == len(jupytext.read(source).cells)


@each_notebook
def test_the_chapter_has_its_parts(source):
    cells, text = jupytext.read(source).cells, source.read_text("utf-8")
    assert "draw.sliders(" in text or "ns.explore(" in text
    assert re.search(r"\]\(\.\./netsplit/[\w/]+\.py\)", text), "it must link to its source"
    assert f"({source.stem}.ipynb)" in SOURCES[0].read_text("utf-8") or source == SOURCES[0]
    assert f"(notebooks/{source.stem}.ipynb)" in PAGES[0].read_text("utf-8")
    solutions = [cell for cell in cells if cell.metadata.get("jupyter") == {"source_hidden": True}]
    assert len(solutions) == text.count("## Your turn") == (source != SOURCES[0])


def test_the_book_has_its_animations():
    stored = [source.with_suffix(".ipynb").read_text("utf-8") for source in SOURCES]
    assert sum('"image/gif"' in text for text in stored) >= 2


def test_the_notice_of_compiling_is_not_an_error(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    cell = nbformat.v4.new_code_cell("import netsplit as ns; _ = ns.partition(ns.examples.p53())")
    (output,) = NotebookClient(nbformat.v4.new_notebook(cells=[cell])).execute().cells[0].outputs
    assert (output.name, output.text) == ("stdout", COMPILING)


def test_the_batch_command(tmp_path):
    (tmp_path / "decay.txt").write_text("A -> @ 0.01 \n A = 5")
    execute(
        SOURCES[12], model=str(tmp_path / "decay.txt"), end=100, output=str(tmp_path / "result.nc")
    )
    assert xr.load_dataarray(tmp_path / "result.nc")[-1, 0] == pytest.approx(5 / np.e)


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
