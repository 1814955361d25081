"""What a sampled run starts from, and what a reaction needs to fire."""

import networkx as nx
import numpy as np
import pytest
from references import parse

import netsplit as ns

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
every_method = pytest.mark.parametrize(
    "options",
    [{}, {"method": "leap"}, {"method": "leap", "tau": 0.01}, {"method": "poisson", "tau": 0.01}],
)


@every_method
@pytest.mark.parametrize(
    ("text", "made"),
    [
        ("E + A -> E + B ; 1 | A = 3 | E = 0", 0),
        ("E + A -> E + B ; 1 | A = 3 | E = 1", 3),
        ("2 E + A -> 2 E + B ; E * A | A = 3 | E = 1", 0),
        ("E -> 2 E + B ; 1", 0),
        ("2 A -> A + B ; A | A = 900", 899),
        ("E + A -> E + B ; 1 | F -> E @ 1 | A = 3 | F = 1", 3),
        ("$E + A -> B ; 1 | A = 3", 3),  # a fixed species stands for a supply
    ],
)
def test_no_reaction_fires_without_its_reactants(options, text, made):
    found = ns.sample(parse(text), [0, 50], runs=5, seed=0, **options)
    assert (found[-1].sel(species="B") == made).all()


@every_method
@pytest.mark.parametrize("start", [0, 0.03])
def test_a_draw_with_no_value_is_made_at_the_start(options, start):
    model = parse("R ~ normal(350, 35) every 0.1 | -> B ; R")
    found = ns.sample(model, [start, 0.1], runs=2000, seed=0, **options)
    assert (found[0, 0].mean(), found[0, 0].std()) == pytest.approx((350, 35), abs=3)
    assert found[1, 1].mean() == pytest.approx(350 * (0.1 - start), rel=0.02)
    assert (ns.sample(model, [start, 0.1], initial={"R": 7}, **options)[:, 0] == 7).all()


SBML = """<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model>
<listOfUnitDefinitions><unitDefinition id="{}"><listOfUnits><unit kind="{}" scale="{}"/>
</listOfUnits></unitDefinition></listOfUnitDefinitions>
<listOfCompartments><compartment id="c" size="2"/></listOfCompartments>
<listOfSpecies><species id="A" compartment="c" initialAmount="{}"/></listOfSpecies>
</model></sbml>"""


def test_moles_are_not_molecules(tmp_path):
    def load(*parts):
        (tmp_path / "model.xml").write_text(SBML.format(*parts))
        return ns.load(tmp_path / "model.xml")

    with pytest.warns(UserWarning, match=r"'mole', so give size=6.02214076e\+23"):
        ns.sample(load("other", "item", 0, 1e-18), 1)
    assert ns.sample(load("other", "item", 0, 1e-18), 1, size=6.02214076e23)[0, 0] == 602214
    with pytest.raises(ns.ModelError, match=r"'1e-09 mole', so give size=6.02214076e\+14"):
        ns.sample(load("substance", "mole", -9, 0.5), 1)
    assert ns.sample(load("substance", "item", 0, 5), 1)[0, 0] == 5
    assert ns.sample(load("substance", "mole", 0, 5), 1, size=1)[0, 0] == 5


def test_a_tiny_amount_is_not_dropped_in_silence():
    with pytest.warns(UserWarning, match="'A' starts at 1e-18 .* size="):
        ns.sample(parse("A -> B @ 1 | A = 1e-18"), 1)


@pytest.mark.parametrize("on_graph", [False, True])
def test_a_large_size_gives_the_rate_equations(on_graph):
    system = parse(
        "species: A in v | -> A @ 3e-9 | 2 A -> B @ 1e9 | B -> C ; 1e-9 * B / (1e-9 + B)"
        "| R ~ normal(1e-9, 0) every 9 | R + C -> R @ 1e9 | v = 2 | A = 1e-9"
    )
    system = ns.on_graph(system, nx.path_graph(2), diffusion={"B": 1}) if on_graph else system
    names = ["1 * A", "1 * B", "1 * C"]
    found = ns.sample(system, [0, 2], size=1e15, seed=0, method="leap", observe=names)
    np.testing.assert_allclose(
        found[:, :, 0], ns.simulate(system, [0, 2], observe=names), rtol=0.01
    )
