"""Model text that is legal, but almost surely not meant."""

import pytest
from references import parse

import netsplit as ns

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("-> A @ k | k = 2 * time", r"line 2: 'k' keeps .* k := 2 \* time"),
        ("S + I -> 2 I @ b | b = 0.5 / (1 + I)", r"b := 0.5 / \(1 \+ I\)"),
        ("-> A ; c | c = 2 * b | b = A + 1", "line 3: 'b'"),
        ("x' = f | f := -k | k = x | x = 1", "k := x"),
        ("A -> B @ k | k = f | f := sin(time)^2", "k := f"),
        ("S + I -> 2 I @ 1 / N | I -> @ 1 | N = S + I | S = 9", "N := S \\+ I"),
        ("species: A in v | v = 1 + time", "v := "),
        ("3PG -> 2PG @ 1", 'line 1: 3PG is read as 3 of .*"3PG"'),
        ("Trp -> 5HT @ 1", '"5HT"'),
        ("-> 40S @ 1", '"40S"'),
        ("A + B -> C @ 2 * A * B", "write ; in place of @"),
        ("A -> B @ 1 | a = 5", "line 2: nothing reads 'a', and 'A' starts at 0"),
        (
            "S + I -> 2 i @ 1 | I -> R @ 1 | I = 1",
            "line 1: 'i' is a species of its own. Is 'I' meant",
        ),
        ("-> Atp @ 1 | atp + G -> @ 1 | Atp -> @ 1", "line 2: 'atp' .* Is 'Atp' meant"),
        ("X -> @ 1 | X = 1 | x' = 2", "line 3: 'x' .* Is 'X' meant"),
    ],
)
def test_a_warning_shows_the_remedy(text, remedy):
    with pytest.warns(UserWarning, match=remedy):
        parse(text)


@pytest.mark.parametrize(
    "text",
    [
        "S + I -> 2 I @ 1 / N | I -> R @ 1 | N = S + I + R | S = 9",  # it cannot change
        "$F -> A @ k | k = 2 * F",
        "A -> @ 1 / A0 | A0 = A | A = 2",
        "A -> @ 1 | half = A / 2",
        "-> A @ k | k = 2 * time  # at the start",
        "-> A @ k | k = 2 * time #At\xa0the start, in h",
        "2H2 + O2 -> 2H2O @ 1 | H2 = 1",
        "2X + Y -> 3X @ 1",
        "2NO2 <-> N2O4 @ 1, 1",
        '"3PG" -> 2 PG @ 1',
        "N -> 2 N @ 1 / (1 + N)",
        "-> X @ x | x = 1",
        "-> m @ 1 | m -> m + M @ 1 | m -> @ 1 | M -> @ 1",
        "A -> a @ 1 | A = 1 | a = 0",
        "species: A, a | A -> a @ 1",
    ],
)
def test_sound_text_is_left_alone(text):
    assert parse(parse(text).to_text()).species == parse(text).species


def test_the_meaning_is_unchanged():
    with pytest.warns(UserWarning):
        model = parse("-> A @ k | k = 2 * time")
    assert ns.simulate(model, [1, 4])[-1, 0] == pytest.approx(6)


@pytest.mark.parametrize(
    ("text", "quoted"),
    [
        ("Na+ + Cl- -> NaCl @ 1", '"Na\\+", "Cl-"'),
        ("A -> Ca2+ @ 1", '"Ca2\\+"'),
        ("2 IL-6 -> @ 1", '"IL-6"'),
        ("species: A, Fe(II)", r'"Fe\(II\)"'),
        ("3PG = 1", '"3PG"'),
        ("H+ = 1e-7", '"H\\+"'),
    ],
)
def test_an_error_shows_the_quotes(text, quoted):
    with pytest.raises(ns.ModelError, match=f"needs quotes: {quoted}\n"):
        parse(text)
