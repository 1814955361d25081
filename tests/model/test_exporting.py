import itertools
import re
import sys
import warnings

import libsbml
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import by_roadrunner, parse

import netsplit as ns
from netsplit.model.expressions import UNARY, quote

TIMES = np.linspace(0, 10.1, 24)
CELL = "species: A in V, B in V, $F in V | A + F -> B @ 0.3 | A = 5 | F = 2 | "
MODELS = [
    "S + E <-> C @ k, 0.1 | C -> E + P @ 1 | 2 P -> D @ 1e-2 | k = 2 * j | j = 0.1 | S = 9 | E = S / 3",
    "$F + A -> 1.5 B @ 0.2 | B -> ; v | v := B / (1 + B) * A | 0.5 B -> C @ 0.01 | F = 2 | A = 3 | B = 1",
    "x' = v | v' = -x | x = -1 | -> A @ 1 | A' = -0.3 * A | species: $G | G := x^2",
    "-> A ; (time > 2) + if(mod(-time, 3), 1, 0) + (not k) + (k and time < 5) | k = 0.5",
    "-> A ; min(time, 2, 3) + max(1, time) + log2(8) + piecewise(pi, time >= 0) - 2^-time",
    "-> A ; "
    + " + ".join(
        f"{name}({1.5 if name == 'acosh' else 2 if 'fact' in name else 0.5})" for name in UNARY
    ),
    "-> A ; if(time < 1, f, 2) | -> A ; f | f := 1 + (A > 3) | -> A ; (f > 1) + piecewise(f, f > 0)",
    CELL + "V = 2",
    CELL + "V := 1 + time",
    CELL + "V' = 0.1 * V | V = 2 | B' = 0.2",
    CELL + "-> V @ 0.5 | V = 2",
    CELL + "V = 2 | at time >= 3: V = 4",
    CELL + "V = 2 | at time >= 3: A = 1, V = 4",
    CELL + "V = 2 | at time >= 3 with old sizes: V = 4, A = 1",
    CELL + "V := 2 * r | r = 1 | at time >= 3: r = 3, A = B",
    "A -> @ k | k = 0.1 | at time >= next: A = A + 5, next = next + 3 | next = 1 | at A > 8 after 0.5: k = 2 * k",
    "-> A @ 1 | at time >= 2: A = 2 * A | at time >= 2: A = A + 1 | at time >= 2: A = A^2",
    "-> A @ 1 | at time >= 2: A = 2 * A | at time >= 2 priority -5: A = A + 1 | at time >= 2: A = A^2",
    "-> A @ 1 | at A > 1 after 2 with trigger values: A = A / 4",
    "-> A @ 1 | at time < 1 also at start: A = 0.5 | at time < 2 not at start: A = 9",
    "-> A @ 1 | at A > 1 and A < 4 after 5 while true: A = 0 | at time == 2.5: A = 2 * A",
]


def problems(text):
    document = libsbml.readSBMLFromString(text)
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.checkConsistency()
    errors = map(document.getError, range(document.getNumErrors()))
    return [error.getMessage() for error in errors if error.isError() or error.isFatal()]


@pytest.fixture
def back(tmp_path):
    def read(text):
        (tmp_path / "model.xml").write_text(text, "ascii")
        return ns.load(tmp_path / "model.xml")

    return read


@pytest.mark.parametrize("text", MODELS)
@pytest.mark.filterwarnings("error")
def test_others_get_our_result(back, text):
    model = parse(text)
    sbml, expected = model.to_sbml(), ns.simulate(model, TIMES, rtol=1e-9)
    assert not problems(sbml)
    np.testing.assert_allclose(by_roadrunner(sbml, model.species, TIMES), expected, 1e-5, 1e-8)
    assert back(sbml).species == model.species
    assert back(sbml).parameters.items() >= model.parameters.items()
    np.testing.assert_allclose(ns.simulate(back(sbml), TIMES, rtol=1e-9), expected, 1e-6, 1e-8)


NASTY = [
    "&amp;",
    "&#38;",
    "]]>",
    "<!--",
    "'",
    '"',
    "\\",
    " ",
    "%41",
    "time",
    "R1",
    "_",
    "A",
    "é",
    "2",
]


@given(
    st.lists(
        st.lists(
            st.sampled_from(NASTY) | st.characters(categories=["L", "N", "P", "S"]),
            min_size=1,
            max_size=3,
        ).map("".join),
        min_size=5,
        max_size=5,
        unique=True,
    )
)
def test_any_names_survive(back, names):
    a, b, k, f, size = map(quote, names)
    lines = f"species: {a} in {size}", f"2 {a} -> {b} @ {f}", f"{f} := 2 * {k}", f"{k} = 1"
    lines += f"{size} = 2", f"{a} = 3", f"at {b} > 1 not at start: {k} = 0"
    with warnings.catch_warnings(action="ignore"):
        model = ns.parse("\n".join(lines))
    document = libsbml.readSBMLFromString(sbml := model.to_sbml())
    assert not problems(sbml)
    assert [one.getName() for one in document.getModel().getListOfSpecies()] == names[:2]
    again = re.sub(r"\nR1\w*: ", "\n", back(sbml).to_text())  # SBML must name every reaction
    assert set(again.splitlines()) >= set(model.to_text().splitlines())


def test_names_that_xml_cannot_hold(back):
    model = ns.parse('"a\tb" -> "a\x01b" @ 1')
    assert not problems(model.to_sbml()) and back(model.to_sbml()).species == model.species


def test_propensities_and_units_survive(back):
    model = parse("2 A -> B @ 1 | 2 B -> ; B * B | A = 1")
    assert list(back(model.to_sbml()).reactions) == list(model.reactions)
    edited = re.sub("<times/><ci>A</ci><ci>A</ci>", "<times/><ci>A</ci><ci>B</ci>", model.to_sbml())
    assert back(edited).reactions[0] == "2 A -> B ; A * B"
    in_moles = back(
        model.to_sbml()
        .replace("<model", '<model substanceUnits="mole"')
        .replace('Amount="1.0"', 'Amount="1.5"')
    )
    with pytest.raises(ns.ModelError, match="size="):
        ns.sample(back(in_moles.to_sbml()), 1)


@pytest.mark.parametrize(
    ("text", "loss"),
    [
        ("R ~ normal(3, 1) every 1 | R -> R + A @ 1", r"keeps its mean \(R\)"),
        ("-> A @ 1 | at A == 2.5: A = 3", r"step over ==.*A == 2.5"),
        ("-> A @ mratio(1, k, 3) | k = 2", "replaced by its value"),
    ],
)
def test_what_sbml_cannot_say_gives_a_warning(back, text, loss):
    with pytest.warns(UserWarning, match=loss):
        sbml = parse(text).to_sbml()
    assert not problems(sbml)
    np.testing.assert_allclose(ns.simulate(back(sbml), 4), ns.simulate(parse(text), 4), 1e-6)


def test_or_an_error():
    with pytest.raises(ns.ModelError, match=r"no function for mratio\(1, 2, A\)"):
        parse("-> A @ mratio(1, 2, A)").to_sbml()
    with pytest.raises(ns.ModelError, match="gas mechanism"):
        ns.examples.hydrogen().to_sbml()


def test_networks_of_bionetgen(back, corpus):
    paths = [path for path in corpus.glob("bionetgen/*/*.net") if path.stat().st_size < 200_000]
    assert len(paths) >= 8
    for path in paths:
        model = ns.load(path)
        assert not problems(model.to_sbml())
        expected, found = (ns.simulate(one, 1) for one in (model, back(model.to_sbml())))
        assert found.species.equals(expected.species)
        assert np.all(abs(found - expected) <= 1e-5 * expected.max("time")), path.name


@pytest.mark.parametrize(
    "number", [1e-5, 1.2345678901234567e-7, 3e22, 5e-324, 1.7976931348623157e308]
)
def test_an_exponent_is_written_as_mathml_asks(back, number):
    text = parse(f"k := {number!r} | -> A @ 1").to_sbml()
    assert re.search(r'<cn type="e-notation">[\d.]+<sep/>-?\d+</cn>', text)
    assert not re.search(r"<cn>[^<]*e", text) and not problems(text)
    assert ns.simulate(back(text), 1, observe=["k"])[0, 0] == number


def test_the_work_of_writing_events_is_in_proportion_to_their_number():
    def lines_run(count):
        model = parse("A -> @ 1 |" + "|".join(f"at time >= {i + 1}: A = 1" for i in range(count)))
        lines = itertools.count()

        def trace(*_):
            next(lines)
            return trace

        sys.settrace(trace)
        try:
            model.to_sbml()
        finally:
            sys.settrace(None)
        return next(lines)

    assert lines_run(800) < 4.2 * lines_run(200)
