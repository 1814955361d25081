"""What makes the chapters safe to edit, and what a notebook shows of the package."""

import inspect

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output

import netsplit as ns
from netsplit.book import Chapter, Setting
from netsplit.book.chapters import ChapterError, checksum
from netsplit.book.folding import FOLDED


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


def test_an_index_past_the_end_is_an_error_and_no_crash():
    notebook = {}
    exec("from netsplit.book import njit\n@njit\ndef last(x, n): return x[n]", notebook)
    with pytest.raises(IndexError):
        notebook["last"](np.zeros(3), 10**12)


def test_a_chapter_reads_its_settings_from_the_notebook():
    assert Chapter.open(0, {"end": 300, "runs": 3}).changed == ["runs"]
    with pytest.raises(ChapterError, match="runs must be a whole number from 2 to 10,000, not 1"):
        Chapter.open(0, {"end": 300, "runs": 1})
    with pytest.raises(ChapterError, match="end has no value"):
        Chapter.open(0, {})


@pytest.fixture
def cell():
    """Runs a cell of a notebook that has come to its exercises, and returns the notebook's names."""
    shell = InteractiveShell.instance()

    def run(source):
        shell.run_cell(source).raise_error()
        return shell.user_ns

    run("""
import numpy as np
from netsplit.book import Chapter, njit, pinned
end, runs = 300, 200
chapter = Chapter.open(0, globals())
k = np.array([2.0])
SCALE = 10
@njit
def scaled(x): return SCALE * x
def total(x): return scaled(sum(k) * x)
slider = pinned(lambda x: total(x))
chapter.keep_names()
""")
    yield run
    InteractiveShell.clear_instance()


@pytest.mark.parametrize("edit", ["k = 'mine'", "k[0] = 7", "del k", "SCALE = sum = scaled = 0"])
def test_sliders_solutions_and_checks_keep_the_chapters_names(cell, edit):
    before = dict(cell(edit))
    cell("assert slider(3) == 60")
    cell("with chapter.solution():\n    answer = total(3)")
    after = cell("answer = None\nwith chapter.own_names():\n    assert answer == total(3) == 60")
    for name in "k", "SCALE", "sum", "scaled":
        assert after.get(name) is before.get(name), "the reader keeps their own too"


def test_a_solutions_names_reach_a_reader_who_has_not_taken_them(cell):
    names = cell("mine = 1\nwith chapter.solution():\n    mine = theirs = 2")
    assert (names["mine"], names["theirs"]) == (1, 2)


def test_a_solution_that_needs_an_earlier_one_says_so(cell):
    with pytest.raises(ChapterError, match="the folded solutions too"):
        cell("with chapter.solution():\n    earlier + 1")


def test_a_solutions_output_is_one_closed_box_of_text(cell):
    with capture_output() as captured:
        cell("with chapter.solution():\n    print('a < b')\n    display([42])")
    (box,) = captured.outputs
    assert not captured.stdout and box.data["text/html"].startswith(FOLDED)
    assert "<pre>a &lt; b\n</pre><pre>[42]</pre>" in box.data["text/html"]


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
