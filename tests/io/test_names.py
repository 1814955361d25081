"""Named reactions, in each format."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import parse

import netsplit as ns

CYCLE = "leak: A -> @ k | bind: 2 B <-> C @ 3, 1 | Out' = leak | k = 2 | A = 5 | B = 1"


def labels(model):
    return model.rates(ns.simulate(model, 1e-6, rtol=1e-2)).reaction.values.tolist()


def through_sbml(model, folder):
    (folder / "model.xml").write_text(model.to_sbml(), "utf-8")
    return ns.load(folder / "model.xml")


@pytest.mark.parametrize("way", ["text", "written", "sbml"])
def test_a_name_stands_for_the_net_rate(way, tmp_path):
    model = parse(CYCLE)
    if way != "text":
        model = ns.parse(model.to_text()) if way == "written" else through_sbml(model, tmp_path)
    assert labels(model) == ["leak", "bind (forward)", "bind (backward)"]
    run = ns.simulate(model, 1, parameters={"k": 3}, observe=["leak", "Out", "bind", "3 * B^2 - C"])
    decayed = np.exp(-3 * run.time)
    np.testing.assert_allclose(run[:, :2], np.c_[15 * decayed, 5 - 5 * decayed], 1e-5)
    np.testing.assert_allclose(run[:, 2], run[:, 3], 1e-12)
    assert ns.simulate(model, 9, until="leak < 1").stopped_at == pytest.approx(np.log(10) / 2, 1e-5)


def test_a_pair_stays_mass_action_through_sbml(tmp_path):
    model = through_sbml(parse("bind: 2 B <-> C @ 3, 1 | B = 1"), tmp_path)
    assert model.reactions == ["2 B -> C @ 3", "C -> 2 B @ 1"]


def test_in_events_samples_and_analyses():
    model = parse(
        "make: G -> G + P @ k | P -> @ 1 | G = 2 | k = 3 | n = 0 | at P > make / 2: n = time"
    )
    assert ns.simulate(model, 5)[-1].sel(species="n") == pytest.approx(np.log(2), 1e-5)
    assert ns.steady_state(model, observe=["make"]).item() == 6
    assert (ns.sample(model, 1, observe=["make"], size=100) == 6).all()
    assert ns.sensitivity(model, 1, "k", observe=["make"])[-1].item() == pytest.approx(2)


@pytest.mark.parametrize("more", ["", "| twice := 2 * leak"])
def test_the_steady_flux_into_a_product_that_grows(more):
    model = parse(
        f"-> A @ 3 | A -> @ 1 | leak: A -> Out @ k | see: A -> A + Seen ; A^2 | k = 2 {more}"
    )
    found = ns.steady_state(model, parameters={"k": [2, 5]}, observe=["leak", "4 * see"])
    np.testing.assert_allclose(found, [[2, 2.5], [4, 1]], 1e-6)
    pair = ns.on_graph(model, ns.lattice(2), diffusion={"A": "k"})
    np.testing.assert_allclose(ns.steady_state(pair, observe=["see"]), [[1, 1]], 1e-6)


@given(
    st.text(st.characters(categories=["L", "N", "P", "S", "Zs"]), min_size=1, max_size=6)
    | st.sampled_from(["species", "at", "time", "pi"])
)
def test_any_name_is_written_and_read(name):
    quoted = '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'
    model = ns.parse(f"{quoted}: Reactant -> @ 2 \n formula := 3 * {quoted}")
    again = ns.parse(model.to_text())
    assert again.to_text() == model.to_text()
    assert ns.simulate(again, 1, initial={"Reactant": 1}, observe=[name, "formula"])[
        0
    ].values.tolist() == [2, 6]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("r: A -> @ 1 | r: B -> @ 1", "line 2.*'r' is defined twice, first at model text, line 1"),
        ("r = 1 | r: B -> @ 1", "line 2.*'r' is defined twice"),
        ("r: B -> @ 1 | r := 1", "line 2.*'r' is defined twice"),
        ("A -> @ 1 | A: B -> @ 1", "line 2.*'A' names both a reaction and a species"),
        ("r: A -> ; 2 * r", "circle: r -> r"),
        ("r: A -> @ 1 | at time > 1: r = 0", "line 2.*cannot set 'r'"),
        ("time: A -> @ 1", "reserved"),
        ("r: A + B", "expected a reaction"),
    ],
)
def test_bad_names(text, complaint):
    with pytest.raises(ns.ModelError, match="(?s)" + complaint):
        parse(text)


def test_a_rate_cannot_be_set():
    with pytest.raises(ns.ModelError, match="cannot set 'leak', which is the rate of a reaction"):
        ns.simulate(parse(CYCLE), 1, parameters={"leak": 0})


def test_a_rule_that_reads_a_rate_has_no_copy_of_the_law(corpus):
    model = ns.load(corpus / "biomodels/BIOMD0000000166.xml")
    lines = model.to_text().splitlines()
    for name in labels(model):
        assert sum(line.startswith((f"{name}: ", f"{name} := ")) for line in lines) == 1
        assert not any(line.startswith(f"{name} := ") for line in lines)


def test_bionetgen_gives_the_names_of_its_rules(tmp_path):
    (tmp_path / "model.net").write_text(
        "begin parameters\n 1 k 2\nend parameters\nbegin species\n 1 A() 3\n 2 B() 1\nend species\n"
        "begin reactions\n 1 1 2 k #Bind\n 2 1 0 k #Decay\n 3 2 0 k #Decay unit_conversion=1\n"
        " 4 2 1 k\n 5 2 1 k #k\nend reactions\n"
    )
    model = ns.load(tmp_path / "model.net")
    assert labels(model) == ["Bind", "Decay_2", "Decay_3", '"B()" -> "A()" @ k', "k_5"]
    assert ns.simulate(model, 1, observe=["Decay_2 + Decay_3"])[0].item() == 8
