"""The chapters, as they are stored and at their default settings."""

import itertools
import json
import os
import re
import shutil
import subprocess
import symtable
import sys
from collections import Counter
from pathlib import Path

import jupytext
import nbformat
import pytest
from book import COMPILING, ROOT, SOURCES, all_settings, execute, printed
from filelock import FileLock
from nbclient import NotebookClient

from netsplit.book.chapters import SETTINGS
from netsplit.book.folding import FOLDED
from netsplit.jit.caching import cache_root

each_notebook = pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.stem)


def assert_quiet(notebook):
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            assert output.get("name") != "stderr", output.text
            text = output.get("text", "") + output.get("data", {}).get("text/plain", "")
            assert not re.search(r"/tmp/|/home/|site-packages|0x[0-9a-f]{6}", text), text


@pytest.fixture(scope="session")
def warmed_kernels(tmp_path_factory, testrun_uid):
    """The folders of the cache that `binder/warm.py` fills, as numba's own log names them."""
    log = tmp_path_factory.getbasetemp().parent / f"warm-{testrun_uid}.log"
    with FileLock(f"{log}.lock"):  # one worker runs it for all
        if not log.exists():
            logged = os.environ | {"NUMBA_DEBUG_CACHE": "1", "PYTHONUNBUFFERED": "1"}
            command = sys.executable, ROOT / "binder/warm.py"
            log.write_bytes(subprocess.check_output(command, env=logged))
    files = re.findall(r"data (?:loaded from|saved to) '(.*?)'", log.read_text())
    return {Path(file).parent.parent for file in files}


@pytest.mark.slow
@each_notebook
def test_the_notebook_runs_on_the_warmed_kernels_and_its_claims_hold(
    source, warmed_kernels, tmp_path, monkeypatch
):
    cache = tmp_path / "netsplit" / cache_root().name
    for kernel in warmed_kernels:
        shutil.copytree(kernel, cache / kernel.name)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    text = printed(execute(source))
    assert "passed: " in text
    assert not re.findall(r".*(?:Warning: |skipped:|You changed).*", text)
    kernels = {folder.name for folder in cache.iterdir() if folder.is_dir()}
    assert kernels == {kernel.name for kernel in warmed_kernels}, "binder/warm.py misses a kernel"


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
    assert "passed: " in printed(stored) and "skipped:" not in printed(stored)
    code = [cell for cell in stored.cells if cell.cell_type == "code" and cell.source]
    assert all(cell.execution_count for cell in code)
    for cell in code:
        if cell.source.startswith("# Solution"):
            (answer,) = cell.outputs
            assert answer.data["text/html"].startswith(FOLDED)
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
    assert f"(notebooks/{source.stem}.ipynb)" in (ROOT / "README.md").read_text("utf-8")
    assert "**After this " in cells[0].source
    assert cells[-2].source.startswith("## Checks") and "chapter.checks(" in cells[-1].source
    assert not re.search(r"^\s*assert ", text, re.M), "a check needs its sentence"
    assert not re.search(r"from numba import .*njit", text), "it would keep code that was edited"


@each_notebook
def test_the_set_up_the_solutions_and_the_checks_are_folded(source):
    cells = jupytext.read(source).cells
    code = [cell for cell in cells if cell.cell_type == "code"]
    with_output = {"source_hidden": True, "outputs_hidden": True}
    assert code[1].source.startswith("# Set-up") and code[1].metadata.jupyter["source_hidden"]
    assert code[-1].metadata.jupyter == with_output
    assert all(cell.source.startswith("# ") for cell in code if "jupyter" in cell.metadata)

    exercises = [n for n, cell in enumerate(cells) if re.search(r"^\*\*\d\. ", cell.source, re.M)]
    first = next(n for n, cell in enumerate(cells) if cell.source.startswith("## Exercises"))
    exercises = [n for n in exercises if n >= first]
    assert len(exercises) == source.read_text("utf-8").count("\n# Solution") in (2, 3)
    assert cells[first - 1].source.endswith("chapter.keep_names()")
    for n in exercises:
        to_work_in, solution = cells[n + 1 : n + 3]
        assert (to_work_in.cell_type, to_work_in.source) == ("code", "")
        assert solution.source.startswith("# Solution\nwith chapter.solution():")
        assert solution.metadata.jupyter == with_output


def test_the_chapters_know_their_defaults_and_ranges():
    assert SETTINGS.read_text("utf-8") == all_settings(), "run `make notebooks`"
    for settings in json.loads(all_settings()):
        for name, stated in settings.items():
            is_free = isinstance(stated["default"], bool | str)
            assert is_free or "low" in stated, f"{name} must state its range"


def globals_of(table):
    """The global names that a scope and those within it read."""
    names = {symbol.get_name() for symbol in table.get_symbols() if symbol.is_global()}
    return names.union(*map(globals_of, table.get_children()))


@each_notebook
def test_a_cell_means_the_same_when_it_is_run_again(source):
    """So no cell, and no function, may read a name that two cells give values to."""
    code = [cell.source for cell in jupytext.read(source).cells if cell.cell_type == "code"]
    tables = [symtable.symtable(text, "cell", "exec") for text in code]
    own = [
        {s.get_name() for s in t.get_symbols() if s.is_assigned() or s.is_imported()}
        for t in tables
    ]
    reused = {name for name, count in Counter(itertools.chain(*own)).items() if count > 1}
    unsafe = set()
    for table, names in zip(tables, own, strict=True):
        functions = [child for child in table.get_children() if child.get_name() in names]
        unsafe |= reused & (globals_of(table) - names).union(*map(globals_of, functions))
    assert not unsafe


def test_the_book_has_its_animations():
    stored = [source.with_suffix(".ipynb").read_text("utf-8") for source in SOURCES]
    assert sum('"image/gif"' in text for text in stored) >= 2


def test_the_notice_of_compiling_is_not_an_error(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    cell = nbformat.v4.new_code_cell("import netsplit as ns; _ = ns.partition(ns.examples.p53())")
    (output,) = NotebookClient(nbformat.v4.new_notebook(cells=[cell])).execute().cells[0].outputs
    assert (output.name, output.text) == ("stdout", COMPILING)
