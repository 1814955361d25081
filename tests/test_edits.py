"""A reader changes a setting, a function or a model, and runs a chapter again."""

import copy
import re

import jupytext
import nbformat
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from book import SOURCES, printed, run
from papermill import PapermillExecutionError

import netsplit as ns

pytestmark = pytest.mark.edits


def chapter(number, *edits):
    """Each edit is (old, new), for the first cell of code that has the old text."""
    notebook = jupytext.read(SOURCES[number])
    for old, new in edits:
        cell = cell_with(notebook, old)
        cell.source = cell.source.replace(old, new)
    return notebook


def cell_with(notebook, text):
    return next(cell for cell in notebook.cells if cell.cell_type == "code" and text in cell.source)


def add(notebook, *sources):
    notebook.cells += map(nbformat.v4.new_code_cell, sources)


def add_run_all(notebook):
    """With the default settings, since papermill puts its own after the first `parameters` cell."""
    add(notebook, *[cell.source for cell in notebook.cells if cell.cell_type == "code"])


def with_model(notebook, name, text):
    cell = cell_with(notebook, f'{name} = ns.parse("""')
    cell.source = re.sub(r'""".*?"""', lambda _: f'"""{text}"""', cell.source, count=1, flags=re.S)
    return notebook


def test_chapter_3_twice_and_then_with_an_edited_function():
    notebook = chapter(3)
    extent, advance = (cell_with(notebook, f"def {name}(").source for name in ("extent", "advance"))
    add_run_all(notebook)
    add(
        notebook,
        # Numba goes through Python at each call that its quick lookup misses.
        """
import cProfile, pstats
with cProfile.Profile() as profile:
    strang_step(start, 0.1)
assert not [place for place in pstats.Stats(profile).stats if "numba" in place[0]]
before = strang_step(start + 1, 0.5)""",
        extent.replace("    if C == 0:", "    dt = 2 * dt\n    if C == 0:"),
        "assert np.array_equal(strang_step(start + 1, 0.25), before)",
        advance.replace("react(x, dt, net, j)", "react(x, 4 * dt, net, j)"),
        "assert np.array_equal(strang_step(start + 1, 0.0625), before)",
    )
    assert "skipped:" not in printed(run(notebook))


def test_the_batch_command_with_a_model_of_one_species(tmp_path):
    (tmp_path / "decay.txt").write_text("A -> @ 0.01 \n A = 5")
    run(chapter(12), model=str(tmp_path / "decay.txt"), end=100, output=str(tmp_path / "out.nc"))
    assert xr.load_dataarray(tmp_path / "out.nc")[-1, 0] == pytest.approx(5 / np.e)


@pytest.mark.oldest
def test_chapter_12_with_a_pasted_model_and_its_scan_as_csv(tmp_path):
    text = "U -> V @ a \n V -> W @ b \n a = 0.02 \n b = 0.005 \n U = 2.5"
    notebook = with_model(chapter(12), "example", text)
    add(notebook, f"ns.save(scan, {str(tmp_path / 'scan.csv')!r})")
    output = printed(run(notebook))
    assert "Sampling is left out: " in output and "You changed example" in output
    table = pd.read_csv(tmp_path / "scan.csv")
    assert list(table) == ["time", "a", "b", "U"] and not table.duplicated(["time", "a", "b"]).any()
    np.testing.assert_allclose(table.U, 2.5 * np.exp(-table.a * table.time), 1e-4, 1e-9)


SETTINGS = {
    0: {"end": 1, "runs": 2},
    1: {"end": 10_000},
    2: {"dt": 3, "hub_sizes": [1]},
    3: {"end": 1},
    4: {"q": 34, "t": 1, "shuffles": 1},
    5: {"steps": [64, 12.5], "long_step": 200},
    6: {"temperature": 1500, "pressure": 3e5, "mixture": {"H2": 1, "O2": 1}, "steps": [1e-7]},
    7: {"runs": 20, "tau": 0.025},
    8: {"sizes": [10], "threads": 1},
    9: {"nodes": 50, "links": 2, "D1": 0.5, "seed": 3},
    10: {"nodes": 100, "slowing": 0.01},
    11: {"lifetime": 1e-4, "odds": 0.1, "size": 100},
    12: {"end": 1, "species": "RNA"},
    13: {"reaction": "H2 + O <=> H + OH", "points": 3, "doses": 2},
    14: {"dt": 200, "odds": 0.1, "shuffles": 1},
    15: {"pressure": 20_000, "nitrogen": 0, "cells": 800, "halvings": 1},
    16: {"nodes": 100, "coupling": 2, "seed": 3},
}


TAKE_EVERY_NAME = """
for _name in [_name for _name in globals() if _name[0] != "_"] + ["sum", "max", "abs"]:
    if _name not in ("chapter", "In", "Out", "get_ipython", "exit", "quit"):
        globals()[_name] = [0]
"""
MOVE_THE_SLIDERS = """
import gc as _gc
from netsplit.api.sliders import Panel as _Panel

for _panel in [_one for _one in _gc.get_objects() if type(_one) is _Panel]:
    for _slider in _panel.sliders.values():
        _start = _slider.value
        _slider.value = 1.2 * _start if hasattr(_slider, "base") else _start - _slider.step
        print("moved:", _panel.message.value)
        _slider.value = _start
"""


@pytest.mark.parametrize("number", range(len(SOURCES)))
def test_other_settings_and_a_reader_who_takes_every_name_in_each_exercise(number):
    notebook = chapter(number)
    to_work_in = [cell for cell in notebook.cells if not cell.source]
    for cell in to_work_in:
        cell.source = TAKE_EVERY_NAME
    to_work_in[-1].source += MOVE_THE_SLIDERS
    add(notebook, "assert np == sum == [0]")
    output = printed(run(notebook, **SETTINGS[number]))
    assert "moved:" in output and "out of date" not in output
    assert f"You changed {', '.join(SETTINGS[number])}." in output
    assert "passed: " in output and "Warning: " not in output


def test_a_parallel_kernel_follows_an_edit():
    notebook = chapter(8)
    notebook.cells = notebook.cells[: notebook.cells.index(cell_with(notebook, "prange(len")) + 1]
    add(
        notebook,
        "from netsplit.textbook import splitting\n"
        "def react(x, dt, net, j):\n    splitting.react(x, 2 * dt, net, j)",
        "assert np.array_equal(lie(start, 0.05, net, subsets, advance_in_parallel), threaded)",
    )
    assert "same to the last bit? True" in printed(run(notebook))


PREDATORS = """
    -> Grass @ 1
    Grass + Hare -> 2 Hare @ 0.5
    Hare + Fox -> 2 Fox @ 0.3
    Fox -> @ 0.2
    Hare <-> Hidden @ 0.4, 0.6
    Hare = 1
    Fox = 1
"""


@pytest.mark.parametrize("number, name", [(1, "gene"), (2, "gene"), (3, "gene"), (4, "chain")])
def test_another_model(number, name):
    output = printed(run(with_model(chapter(number), name, PREDATORS)))
    assert f"You changed {name}" in output and "skipped:" in output


@pytest.mark.parametrize(
    "text, sentence",
    [
        (
            "Prey -> 2 Prey @ 1.1 \n Prey + Fox -> 2 Fox @ 0.04 \n Fox -> @ 0.4 \n Prey = 10 \n Fox = 10",
            "Sampling is left out",
        ),
        ("A -> 2 A @ times * work \n times = 1 \n work = 0.5 \n A = 1", "Sampling is left out"),
        ("S + I -> 2 I @ b \n I -> R @ g \n b = 3e-4 \n g = 0.1 \n S = 990 \n I = 10", "The same"),
    ],
    ids=["predators", "growth", "epidemic"],
)
def test_chapter_12_with_a_classic_model(text, sentence):
    output = printed(run(with_model(chapter(12), "example", text)))
    assert sentence in output and "Warning: " not in output


def test_chapter_15_says_when_a_lean_gas_with_a_weak_start_does_not_detonate():
    notebook = chapter(15, ("at_rest[:40, -1] *= 10", "at_rest[:40, -1] *= 3"))
    output = printed(run(notebook, fuel=1, cells=800, halvings=1))
    assert "THE DETONATION HAS FAILED" in output and "lost the induction zone" in output


def test_chapter_13_with_most_of_its_data_deleted_and_its_reaction_in_another_order():
    edited = chapter(13, ("chosen = ", "slack = slack[:4]\nchosen = "))
    output = printed(run(edited, reaction="O2 + H <=> OH + O"))
    assert "You changed reaction, slack" in output and "passed:  The fitted curve" in output


def test_chapter_12_with_sbml(tmp_path):
    (tmp_path / "p53.xml").write_text(ns.examples.p53().to_sbml())
    assert "passed:  SBML" in printed(run(chapter(12), model=str(tmp_path / "p53.xml"), end=1e4))


@pytest.mark.parametrize(
    "notebook, settings, sentence",
    [
        (chapter(9), {"nodes": 5}, "nodes must be a whole number from 20 to 1,000, not 5"),
        (chapter(6), {"mixture": {"N2": 1}}, "This gas does not ignite"),
        (chapter(1, ("RNA ->                 @ 0.5", "RNA -> ; RNA / (1 + RNA)")), {}, "after @"),
        (
            chapter(3, ("g = -math.expm1(-D * dt) / D if D > 0 else dt", "g = dt")),
            {},
            'these claims are false: "Flows are exact',
        ),
    ],
    ids=["setting", "mixture", "model", "function"],
)
def test_a_sentence_says_why_not(notebook, settings, sentence):
    with pytest.raises(PapermillExecutionError) as caught:
        run(copy.deepcopy(notebook), **settings)
    (shown,) = caught.value.traceback
    assert sentence in shown


KURAMOTO = "    pull = k * np.sin(b - a)\n    return pull, -pull"


def test_chapter_16_with_another_equation():
    notebook = chapter(
        16,
        (KURAMOTO, "    if a > b:\n        return k * (b - a), 0.0\n    return 0.0, k * (a - b)"),
        ("def on_edge", "@njit\ndef on_edge"),
        ("return (omega,)", "return (omega * np.cos(t) - a,)"),
    )
    output = printed(run(notebook, nodes=200))
    assert "do NOT fit" in output and "You changed nodes, equation" in output


def test_chapter_16_with_another_right_flow():
    flow = """import math

@njit
def edge_flow(a, b, dt, k):
    if a == b:
        return a, b
    half = math.atan(math.tan((a - b) / 2))
    moved = half - math.atan(math.tan(half) * math.exp(-2 * k * dt))
    return a - moved, b + moved

def node_flow"""
    notebook = chapter(16, ("def node_flow", flow))
    assert "The flows fit" in printed(run(notebook, nodes=100))


@pytest.mark.parametrize(
    "result, message", [("k", "returned a float"), ("k, k, k", "returned 3 values")]
)
def test_chapter_16_explains_a_mistake(result, message):
    with pytest.raises(PapermillExecutionError, match=f"'on_edge' {message}"):
        run(chapter(16, (KURAMOTO, f"    return {result}")), nodes=100)
