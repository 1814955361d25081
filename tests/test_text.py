import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from references import closed_networks

import netsplit as ns
from netsplit import expressions
from netsplit.algebra import evaluate
from netsplit.readers import decoding

CLEAN = """S + E <-> ES @ kon, 0.0015  # café
ES -> E + P @ 0.1
P -> ; P / (2 - Km)
-> S @ 0.5
kon = 1e-2
Km = -1
S = 10
E = 1
"""


def test_every_kind_of_statement():
    model = ns.parse("""
        species: C in cell
        2 P -> D      @ 1e-3
        D ->          ; Vmax * D / (Km + D)
        $ATP + P -> Q @ 1e-4
        bound := D / (P + D)
        V' = -V
        R ~ normal(5, 1) every 2
        Vmax = 2 * Km
        Km = 3
        cell = 2
        P = Vmax + 1
    """)
    assert model.species == ("C", "P", "D", "ATP", "Q", "V", "R")
    assert model.parameters == {"Vmax": 6, "Km": 3, "cell": 2}
    assert model.initial["P"] == 7
    assert model.stoichiometry.toarray()[1:5].tolist() == [
        [-2, 0, -1],
        [1, -1, 0],
        [0, 0, 0],
        [0, 0, 1],
    ]
    assert ns.parse(model.to_text()).to_text() == model.to_text()


@pytest.mark.parametrize("side", ["A + A", "2 A", "2A", "2*A", "2.0 A"])
def test_ways_to_write_two(side):
    assert list(ns.parse(f"{side} -> B @ 1").reactions) == ["2 A -> B @ 1"]


@pytest.mark.parametrize(
    "name",
    ["lambda", "E", "I", "S", "t", "NO", "α", "e", "pi", "exp", "species", "inf", "in", "nan"],
)
def test_ordinary_names(name):
    as_species = ns.parse(f"{name} -> @ 1 \n {name} = 1")
    as_parameter = ns.parse(f"A -> @ {name} \n {name} = 1 \n A = 1")
    for model in as_species, as_parameter:
        assert ns.simulate(ns.parse(model.to_text()), 1)[-1, 0] == pytest.approx(math.exp(-1), 1e-5)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2^3^2", 512), ("-2^2", -4), ("2^-1", 0.5), ("8/4/2", 1), ("8/4*2", 4), ("2*8/4", 4), ("1-2-3", -4),
        ("2**3", 8), ("1 < 2 < 3", 1), ("3 > 2 > 2", 0), ("not 1 > 2 and 1", 1), ("1 or 1 and 0", 1),
        ("if(0, 1, 2)", 2), ("piecewise(1, 0, 2, 1, 3)", 2), ("mod(-1, 3)", 2), ("log2(8)", 3),
        ("ln(exp(2))", 2), ("max(1, 5, 2)", 5), ("factorial(4)", 24), ("cos(pi)", -1), ("2*-3", -6),
    ],
)  # fmt: skip
def test_expressions(text, value):
    assert ns.parse(f"k = {text}").parameters["k"] == pytest.approx(value)


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("A -> B", "no rate"),
        ("A -> B @ -1", "not negative"),
        ("A -> B @ 0/0", "nan"),
        ("A -> B @ 1e999", "too large"),
        ("A -> B @ konn", "Nearest names: 'kon'"),
        ("A <-> B @ 1", "two rates"),
        ("A <-> B @ 1,5", "decimal comma"),
        ("A -> B @ 1,5", "decimal comma"),
        ("k = 1,5", "decimals with a point"),
        ("kon = 2", "defined twice, first at model text, line 1"),
        ("A -> B ; foo(A)", "unknown function 'foo'"),
        ("A -> B ; (A", "expected '\\)'"),
        ("A + -> B @ 1", "expected species"),
        ("2E1A -> B @ 1", "ambiguous"),
        ("0 A -> B @ 1", "must be positive"),
        ("time -> B @ 1", "reserved"),
        ("A -> ; A²", "power"),
        ("My model", "must start with #"),
        ("Z = -1", "'Z' is -1"),
        ("Z := 1", "only if fixed"),
        ("k = __import__('os')", "expected"),
        ("k = " + "(" * 500 + "1" + ")" * 500, "nested"),
        ("k = " + "/".join("1" * 500), "nested"),
    ],
)
def test_errors_name_the_cause_and_the_line(line, complaint):
    with pytest.raises(ns.ModelError, match=complaint) as caught:
        ns.parse(f"kon = 1\nZ -> @ kon\n{line}")
    assert "line 3" in str(caught.value)
    assert line[:100] in str(caught.value)


def test_circles_and_nothing():
    with pytest.raises(ns.ModelError, match="circle: (a -> b -> a|b -> a -> b)"):
        ns.parse("a = b \n b := a")
    with pytest.raises(ns.ModelError, match="empty"):
        ns.parse("# nothing")


def test_long_sums_and_chains_are_within_the_limits():
    chain = "\n".join(f"f{i + 1} := f{i} + 1" for i in range(3000))
    model = ns.parse(f"-> A ; f3000 + {' + '.join(['A * 0'] * 3000)} \n f0 := 0 * A \n {chain}")
    assert ns.simulate(model, 1)[-1, 0] == pytest.approx(3000)


@pytest.mark.parametrize(
    "data",
    [
        *(
            CLEAN.encode(code)
            for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        *(CLEAN.replace("\n", end).encode() for end in ("\r\n", "\r", "\n\n \n")),
        *(CLEAN.replace(" ", space).encode() for space in ("\t", "\xa0", "\u202f")),
        CLEAN.replace("<->", "⇌").replace("->", "→").replace("-", "−").encode(),
        CLEAN.replace("<->", "<=>")
        .replace("-> ;", "=> ∅ ;")
        .replace("\n-> S", "\n0 --> S")
        .encode(),
        CLEAN.replace("0.0015", "1.5E-3").encode(),
    ],
)
@pytest.mark.parametrize("name", ["MODEL.TXT", "model"])
def test_files_as_people_save_them(tmp_path, data, name):
    (tmp_path / name).write_bytes(data)
    assert ns.load(tmp_path / name).to_text() == ns.parse(CLEAN).to_text()


def test_files_that_cannot_be_read(tmp_path, monkeypatch):
    with pytest.raises(ns.ModelError, match="cannot read .*missing.txt"):
        ns.load(tmp_path / "missing.txt")
    (tmp_path / "image").write_bytes(bytes(range(256)) + bytes(9))
    with pytest.raises(ns.ModelError, match="not a text file"):
        ns.load(tmp_path / "image")
    monkeypatch.setattr(decoding, "MAX_BYTES", 100)
    with pytest.raises(ns.ModelError, match="larger than the limit"):
        ns.load(tmp_path / "image")


trees = st.recursive(
    st.floats(-9, 9) | st.sampled_from(["a", "b c", 'q"#', "time", expressions.TIME]),
    lambda inner: (
        st.tuples(st.sampled_from(["neg", "not", "exp", "floor"]), inner)
        | st.tuples(
            st.sampled_from(["+", "*", "/", "^", "<", "==", "and", "or", "min", "mod"]),
            inner,
            inner,
        )
        | st.tuples(st.sampled_from(["+", "*", "piecewise"]), inner, inner, inner)
    ),
    max_leaves=10,
)


@settings(max_examples=400)
@given(trees)
def test_expressions_survive_as_text(tree):
    values = {"a": 0.3, "b c": -1.7, 'q"#': 2.0, "time": 5.0, expressions.TIME: 1.1}
    again = expressions.read(expressions.write(tree))
    np.testing.assert_equal(evaluate(again, values), evaluate(tree, values))


@given(closed_networks())
def test_models_survive_as_text_and_as_pickles(model):
    for again in ns.parse(model.to_text()), pickle.loads(pickle.dumps(model)):
        assert (again.species, again.reactions, again.initial) == (
            model.species,
            model.reactions,
            model.initial,
        )
        assert ns.partition(again).subsets == ns.partition(model).subsets


@given(
    st.lists(
        st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1),
        min_size=2,
        max_size=2,
        unique=True,
    )
)
def test_any_name_survives_as_text(names):
    model = ns.Model.from_arrays([[1], [0]], [[0], [1]], [2], [3, 0], species=names)
    assert ns.parse(model.to_text()).initial == dict(zip(names, [3, 0], strict=True))


WORDS = [
    *"AB2k0+-*/^(),;@$='\":~#\n. ",
    "->",
    "<->",
    ":=",
    "time",
    "1e3",
    "exp",
    "species:",
    " in ",
    "normal(",
    ") every ",
]


@settings(max_examples=1500)
@given(
    st.text()
    | st.lists(st.sampled_from(WORDS)).map("".join)
    | st.tuples(st.integers(0, len(CLEAN)), st.sampled_from(WORDS)).map(
        lambda edit: CLEAN[: edit[0]] + edit[1] + CLEAN[edit[0] + 1 :]
    )
)
def test_any_text_gives_a_model_or_a_model_error(text):
    try:
        model = ns.parse(text)
    except ns.ModelError as error:
        assert "model text" in str(error)
    else:
        assert ns.parse(model.to_text()).species == model.species


@pytest.mark.parametrize(
    ("arrays", "complaint"),
    [
        (([[1]], [[0, 1]], [1], [1]), "shape"),
        (([[-1]], [[0]], [1], [1]), r"reactants\[0, 0\]"),
        (([[0.5]], [[0]], [1], [1]), "whole"),
        (([[1]], [[0]], [np.nan], [1]), r"rates\[0\]"),
        (([[1]], [[0]], [1], [-1]), r"initial\[0\]"),
        (([[1]], [[0]], [1, 2], [1]), "1 entries"),
    ],
)
def test_bad_arrays(arrays, complaint):
    with pytest.raises(ns.ModelError, match=complaint):
        ns.Model.from_arrays(*arrays)


def test_models_are_immutable_and_show_a_short_escaped_table():
    model = ns.parse('"<b>x</b>" -> @ k \n k = 1')
    with pytest.raises(AttributeError):
        model.species = ()
    with pytest.raises(TypeError):
        model.parameters["k"] = 2
    assert "<b>" not in model._repr_html_()
    large = ns.examples.random_network(20_000)
    assert len(large._repr_html_()) < 3000 and len(ns.partition(large)._repr_html_()) < 5000
