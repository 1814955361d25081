"""What users rely on from earlier releases. Add to these tables, and never change an entry."""

import inspect
from operator import attrgetter

import numpy as np
import pytest

import netsplit as ns
from netsplit import textbook

RUNNING = "initial parameters observe method partition threads progress executor"
CALLS = {
    "parse": "text",
    "load": "path * thermo",
    "load_graph": "path * directed header",
    "Model.from_arrays": "reactants products rates initial * species",
    "Model.to_text": "self",
    "partition": "model * strategy mapping groups",
    "Partition": "model subsets * mapping groups",
    "reaction_graph": "model * mapping",
    "reactor": "mechanism * temperature pressure composition hold",
    "ignition_delay": "result",
    "on_graph": "model graph * diffusion weight flux strategy",
    "simulate": f"system times * dt rtol atol refine {RUNNING}",
    "sample": f"system times * runs tau seed summary {RUNNING}",
    "explore": "system times * plot",
    "SolverError": "message time species result",
    "examples.p53": "* printed",
    "examples.hydrogen": "* printed",
    "examples.lac": "* start",
    "examples.brusselator": "",
    "examples.random_network": "n * seed",
    "plots.history": "result * ax log",
    "plots.subsets": "partition * ax seed",
    "plots.graph": "system result species * time ax positions",
    "plots.by_degree": "system result species * time ax",
    "plots.use_style": "",
    "Model.rates": "self x time",
}


@pytest.mark.parametrize("name", CALLS)
def test_calls(name):
    positional, _, keywords = (part.split() for part in CALLS[name].partition("*"))
    signature = inspect.signature(attrgetter(name)(ns))
    bound = signature.bind(*positional, **{keyword: keyword for keyword in keywords})
    assert list(bound.arguments) == list(bound.arguments.values())


TEXTBOOK = {
    "diffusion.laplacian": "edges nodes",
    "diffusion.exchange": "x dt D matching",
    "diffusion.matchings_of": "edges",
    "diffusion.react_everywhere": "x dt net subset",
    "diffusion.react_and_diffuse": "x dt net subsets D matchings",
    "diffusion.growth_rate": "jacobian D roughness",
    "diffusion_maps.weights": "k reactants products",
    "diffusion_maps.walk": "w",
    "diffusion_maps.coordinates": "w q t",
    "diffusion_maps.distances": "places share colors",
    "diffusion_maps.distortion": "places share colors",
    "diffusion_maps.constrained_kmeans": "places share colors adjacent",
    "network.rates": "x k reactants",
    "network.slope": "x k reactants products",
    "network.reaction_graph": "reactants products",
    "network.causal_graph": "reactants products",
    "network.first_fit": "adjacent",
    "network.subsets_of": "colors",
    "network.first_fit_by_needs": "needs",
    "parallel.advance_in_parallel": "x dt net subset",
    "splitting.Network": "k first species order change",
    "splitting.tabulate": "reactants products k",
    "splitting.quadratic": "x net j",
    "splitting.extent": "C B A dt",
    "splitting.capacity": "x net j",
    "splitting.fire": "x net j times",
    "splitting.react": "x dt net j",
    "splitting.advance": "x dt net subset",
    "splitting.lie": "x dt net subsets flow",
    "splitting.strang": "x dt net subsets flow",
    "splitting.repeat": "step x span steps",
    "splitting.solve": "step x times dt",
    "splitting.refine": "x dt step substeps levels tolerance",
    "stochastic.propensity": "x net j",
    "stochastic.next_event": "x net random",
    "stochastic.gillespie": "x dt net random",
    "stochastic.leap": "x dt tau net subsets random",
    "thermo.coefficients": "nasa T",
    "thermo.heat_capacity": "nasa T",
    "thermo.enthalpy": "nasa T",
    "thermo.entropy": "nasa T",
    "thermo.energy": "nasa x T",
    "thermo.temperature": "nasa x total T",
    "thermo.find_temperature": "nasa x total T",
    "thermo.equilibrium_constants": "nasa change T",
    "thermo.arrhenius": "constants T",
    "thermo.troe": "low high centre",
    "thermo.Gas": "nasa change constants third_body efficiencies falloff high centre",
    "thermo.rate_coefficients": "gas x T",
    "thermo.burn": "state dt gas net subsets flow",
    "thermo.advance_pairs": "x dt net subset",
}


@pytest.mark.parametrize("name", TEXTBOOK)
def test_the_textbooks_calls(name):
    names = TEXTBOOK[name].split()
    bound = inspect.signature(attrgetter(name)(textbook)).bind(*names)
    assert list(bound.arguments) == names


# Every kind of statement, in the form that `to_text` of release 0.1 writes.
STORED = """species: A in cell, B, C, $F, "D(x!1)", V
species: R

A -> B @ k
C <-> "D(x!1)" @ 1, 3
$F -> $F ; piecewise(1, time < 1, 0)

V' = -V * half
R ~ normal(35, 3.5) every 0.1
total := C + "D(x!1)"
cell = 2
k = 4 * half
half = 0.5
A = 5
C = 4
F = 7
V = 1
"""

# Version 2 added events, and version 3 the names of reactions.
LATER = {
    2: "A -> @ k \n at time >= 1: A = A + 1 \n lost := k * A \n k = 1 \n A = 1",
    3: "lost: A -> @ k \n at time >= 1: A = A + 1 \n k = 1 \n A = 1",
}


@pytest.mark.parametrize("version", LATER)
def test_later_versions_of_model_text(version):
    found = ns.simulate(ns.parse(LATER[version]), [0, 2], observe=["lost"])
    assert found[-1].item() == pytest.approx(np.exp(-2) + np.exp(-1), 1e-5)


def test_stored_model_text():
    model = ns.parse(STORED)
    found = ns.simulate(model, 2, observe=[*model.species, "total"])
    t = found.time.values
    expected = {"A": 5 * np.exp(-t), "B": -10 * np.expm1(-t), "C": 3 + np.exp(-4 * t), "F": 7}
    expected |= {"D(x!1)": -np.expm1(-4 * t), "V": np.exp(-t / 2), "R": 35, "total": 4}
    assert list(found.species) == list(expected)
    for name, values in expected.items():
        np.testing.assert_allclose(found.sel(species=name), values, rtol=1e-5)
