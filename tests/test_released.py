"""What users rely on. Add to these tables. An entry may go only with its step in CHANGELOG.md."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from operator import attrgetter
from types import ModuleType, SimpleNamespace

import numpy as np
import pytest
from book import ROOT
from scipy import sparse

import netsplit as ns
from netsplit import textbook

RUNNING = "initial parameters observe until inputs held method partition threads progress executor"
CALLS = {
    "parse": "text",
    "load": "path * thermo phase encoding",
    "save": "result path",
    "load_result": "path",
    "load_graph": "path * directed header encoding",
    "Model.from_arrays": "reactants products rates initial * species",
    "partition": "model * strategy mapping groups pairs",
    "Partition": "model subsets * mapping groups",
    "reaction_graph": "model * mapping pairs",
    "reactor": "mechanism * temperature pressure composition hold isothermal multipliers",
    "ignition_delay": "result",
    "on_graph": "model graph * diffusion fixed weight flux strategy",
    "simulate": f"system times * dt rtol atol refine {RUNNING}",
    "sample": f"system times * runs tau seed size summary {RUNNING}",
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
    "plots.ranked": "values * top ax",
    "steady_state": "system initial parameters observe * rtol threads executor",
    "sensitivity": f"system times wrt * dt rtol atol refine {RUNNING}",
    "lattice": "shape * spacing periodic",
    "stepper": "system * method rtol atol hold partition threads",
    "Process": "flow touches constants",
    "Process.from_rates": "rates touches constants",
    "model.rates": "x time",
    "model.jacobian": "x time",
    "model.to_text": "",
    "model.to_sbml": "",
    "mechanism.rates": "x time",
    "mechanism.jacobian": "x time",
    "mechanism.energy": "x",
    "mechanism.temperature": "concentrations energy",
    "mechanism.state": "mass_fractions * pressure temperature enthalpy",
    "mechanism.mass_fractions": "x",
    "mechanism.specific_enthalpy": "x",
    "step": "x dt * time parameters out",
    "step.flow": "x dt subset * time parameters out",
}
KINDS = {
    "model.species": tuple,
    "model.reactions": Sequence,
    "model.parameters": Mapping,
    "model.initial": Mapping,
    "model.reactants": sparse.sparray,
    "model.products": sparse.sparray,
    "model.stoichiometry": sparse.sparray,
    "model.rate_constants": np.ndarray,
    "mechanism.molar_masses": np.ndarray,
    "Partition.subsets": property,
    "Partition.lower_bound": property,
    "step.names": tuple,
    "step.subsets": list,
    "textbook": ModuleType,
    "__version__": str,
    "thermo.R": float,
    "thermo.ATMOSPHERE": float,
    "thermo.BAR": float,
    "splitting.compilable": Callable,
}
BASES = {"ModelError": ValueError, "SolverError": RuntimeError, "AccuracyWarning": UserWarning}


@pytest.fixture(scope="module")
def named():
    """Finds what the manual calls by a name."""
    model = ns.parse("A -> B @ 1")
    objects = {"model": model, "mechanism": ns.examples.hydrogen(), "step": ns.stepper(model)}
    objects |= {name: getattr(textbook, name) for name in textbook.__all__}
    objects |= {name: getattr(ns, name) for name in [*ns.__all__, "__version__"]}
    return lambda name: attrgetter(name)(SimpleNamespace(**objects))


@pytest.mark.parametrize("name", KINDS)
def test_attributes(named, name):
    assert isinstance(named(name), KINDS[name])


@pytest.mark.parametrize("name", BASES)
def test_what_catches_an_error(named, name):
    assert issubclass(named(name), BASES[name])


@pytest.mark.parametrize("name", CALLS)
def test_calls(named, name):
    positional, _, keywords = (part.split() for part in CALLS[name].partition("*"))
    signature = inspect.signature(named(name))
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
    "network.dense": "matrix",
    "network.rates": "x k reactants",
    "network.slope": "x k reactants products",
    "network.reaction_graph": "reactants products",
    "network.causal_graph": "reactants products",
    "network.first_fit": "adjacent",
    "network.subsets_of": "colors",
    "network.first_fit_by_needs": "needs",
    "parallel.advance_in_parallel": "x dt net subset",
    "species.Roles": "first reaction order change",
    "species.roles_of": "net size",
    "species.rate_without": "u net j i factors",
    "species.balance": "u net roles i",
    "species.mean_and_end": "x guess P L Q dt",
    "species.sweep_species": "x dt net roles tolerance most",
    "splitting.require_forwards": "dt",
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


def test_these_tables_have_every_name_and_argument_of_the_api_page():
    page = (ROOT / "docs/api.md").read_text("utf-8")
    rows = re.findall(r"^\| (`.*?) \| (.*)", page, re.M)
    assert len(rows) > 25
    calls = CALLS | TEXTBOOK
    for names, purpose in rows:
        shown = re.findall(r"`([\w.]+)(?:\((.*?)\))?`", names)
        assert len(shown) == names.count("`") // 2
        assert {name for name, _ in shown} <= {*calls, *KINDS, *BASES}
        arguments = {word for name, _ in shown for word in calls.get(name, "").split()}
        # `explore` shows a slider for k, which is no argument of its own.
        listed = ", ".join(own.partition("k=(")[0] for _, own in shown)
        mentioned = {*re.findall(r"\w+", listed), *re.findall(r"`([a-z_]+)`", purpose)}
        assert mentioned <= arguments | calls.keys(), names


# Every kind of statement, in the form that `to_text` wrote in version 1 of the format.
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
