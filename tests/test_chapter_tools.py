"""What makes the chapters safe to edit, and what a notebook shows of the package."""

import inspect

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from IPython.core.interactiveshell import InteractiveShell

import netsplit as ns
from netsplit.book import Chapter, Setting
from netsplit.book.chapters import ChapterError, checksum


@pytest.mark.parametrize(
    "setting, wanted",
    [
        (Setting(2.5, 3, range(1, 10)), "x must be a whole number from 1 to 9, not 2.5"),
        (Setting(True, 3, range(1, 10)), "not True"),
        (Setting("7", 3, (1, 10)), "a number from 1 to 10, not '7'"),
        (Setting(np.nan, 3, (1, 10)), "not nan"),
        (Setting(4, [3], (1, 10)), r"x must be a list such as \[3\]"),
        (Setting([], [3], (1, 10)), "must be a list"),
        (Setting({"A": -1}, {"A": 1}, (0, 10)), "each entry of x must be a number"),
        (Setting("no", False, {False, True}), "one of False, True"),
        (Setting(1, ""), "must be a str"),
    ],
)
def test_a_bad_setting_gets_a_sentence(setting, wanted):
    with pytest.raises(ChapterError, match=wanted):
        Chapter(x=setting)


@given(st.lists(st.integers(1, 9), min_size=1), st.sampled_from([list, tuple, np.array]))
def test_any_sequence_in_the_range_is_taken(values, kind):
    chapter = Chapter(x=Setting(kind(values), [1], range(1, 10)))
    assert chapter.changed == ([] if values == [1] else ["x"])


def test_all_checks_are_made_before_one_fails(capsys):
    with pytest.raises(ChapterError, match='false: "One entry.", "Nothing.", "Stored."$'):
        with Chapter(x=Setting(1, 1, (0, 2))).checks() as check:
            check("One entry.", True, np.array([True, False]))
            check("Fine.", [True], 2 > 1)
            check("Nothing.", [])
            check.at_defaults("Stored.", lambda: (True, False))
    assert "passed:  Fine." in capsys.readouterr().out


def test_a_check_that_cannot_be_made_is_a_sentence_too():
    with pytest.raises(ChapterError, match="does not fit this run: KeyError"):
        with Chapter().checks() as check:
            check("Gone.", {}["A"])


@pytest.mark.parametrize("x, rate", [(2, 1), (1, 2)])
def test_a_changed_setting_or_model_skips_the_stored_numbers(x, rate, capsys):
    models = {"decay": (ns.parse(f"A -> @ {rate}"), checksum(ns.parse("A->@1  # the same")))}
    with Chapter(x=Setting(x, 1, (0, 2))).checks(**models) as check:
        check.at_defaults("Stored.", lambda: 1 / 0)
    assert "skipped: Stored." in capsys.readouterr().out


@pytest.mark.parametrize(
    "line", ["A -> ; A / (1 + A)", "A -> @ time", "$B -> A @ 1", "at time > 1: A = 1", "C' = 1"]
)
def test_what_the_matrices_leave_out_is_refused(line):
    Chapter().require_mass_action(ns.parse("A -> B @ k \n k = 2"))
    with pytest.raises(ChapterError, match="takes only reactions"):
        Chapter().require_mass_action(ns.parse(f"A -> B @ 1 \n {line}"))


def test_compiled_code_follows_every_name_that_it_reaches():
    notebook = {}
    cells = """
from netsplit.book import njit
SCALE = 2
def inner(x): return SCALE * x
@njit
def middle(x): return sum([inner(x) for _ in range(2)])
@njit
def outer(x): return middle(x) + 1
"""
    exec(cells, notebook)
    assert notebook["outer"](5) == 21
    for edit, expected in [
        ("SCALE = 3", 31),
        ("def inner(x): return SCALE + x", 17),
        ("@njit\ndef middle(x): return inner(x)", 9),
    ]:
        exec(edit, notebook)
        assert notebook["outer"](x=5) == expected


def test_a_mistake_in_model_text_shows_its_message_and_the_users_line(capsys):
    shell = InteractiveShell(user_ns={"ns": ns})
    assert not shell.run_cell("x = 1\nns.parse('A -> B @ kk')").success
    shown = capsys.readouterr().out.strip().splitlines()
    assert shown[0] == "line 2: ns.parse('A -> B @ kk')"
    assert shown[1].startswith("ModelError: model text, line 1: unknown name 'kk'")
    assert len(shown) == 3


def test_signatures_are_short_enough_to_read():
    public = [getattr(ns, name) for name in ns.__all__] + [ns.Model.from_arrays, ns.Model.rates]
    public += [getattr(ns.plots, name) for name in ns.plots.__all__]
    for function in filter(inspect.isfunction, public):
        for parameter in inspect.signature(function).parameters.values():
            assert len(str(parameter)) < 100 and "._" not in str(parameter), function
    assert inspect.signature(ns.simulate).parameters["rtol"].default == 1e-6


def test_a_models_table_has_the_values_of_its_parameters():
    html = ns.parse("A -> @ k \n k = 2 * half \n half = 0.35")._repr_html_()
    assert "<code>k</code>" in html and "<code>0.7</code>" in html and "<code>0.35</code>" in html


def test_a_models_table_has_its_equations_formulas_and_initial_values():
    html = ns.parse("x' = -k * y \n y := 3 * x \n x = 1.25 \n k = 2")._repr_html_()
    for shown in "x&#x27; = -k * y", "y := 3 * x", "<code>1.25</code>":
        assert shown in html
    assert "<code>reaction</code>" not in html
