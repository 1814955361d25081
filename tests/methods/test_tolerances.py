"""A tolerance means the same whatever the size of the system, the batch or the method."""

import functools

import networkx as nx
import numpy as np
import pytest
from references import parse
from scipy.integrate import solve_ivp

import netsplit as ns

CYCLE = "X -> 2 X @ 1 | X + Y -> 2 Y @ 1 | Y -> @ 1 | X = 3 | Y = 1 | unused = 0"
END = 300


@functools.cache
def reference():
    def slope(t, y):
        return y[0] * (1 - y[1]), y[1] * (y[0] - 1)

    times = np.linspace(0, END, 101)
    return solve_ivp(slope, (0, END), [3, 1], "DOP853", times, rtol=1e-13, atol=1e-15).y.T


def error_of(system, **options):
    result = ns.simulate(system, END, observe=["X", "Y"], **options)
    found = result.values.reshape(101, 2, -1)
    return abs(found / reference()[..., None] - 1).max(), result.attrs["solver"]


def beside(count, statement):
    return parse(CYCLE + "".join(" | " + statement.format(i) for i in range(count)))


@pytest.mark.filterwarnings("ignore:.*unused")
@pytest.mark.parametrize("rtol", [1e-4, 1e-6, 1e-8])
def test_an_oscillator_is_as_accurate_in_any_company(rtol):
    model = parse(CYCLE)
    systems = [model, beside(199, "I{} = 1"), beside(1200, "I{} = 1")]
    systems.append(beside(1200, "-> I{0} @ 0.01 | I{0} -> @ 0.01 | I{0} = 1"))
    systems += [ns.on_graph(model, nx.cycle_graph(n), diffusion={"X": 0.1}) for n in (3, 100, 101)]
    runs = [error_of(system, rtol=rtol) for system in systems]
    runs += [error_of(model, rtol=rtol, parameters={"unused": range(n)}) for n in (3, 4, 8, 64)]
    runs.append(error_of(model, rtol=rtol, method="explicit"))
    errors, solvers = zip(*runs, strict=True)
    assert set(solvers) == {"bdf-lu", "bdf-gmres", "rosenbrock", "taylor"}
    assert max(errors) < 10 * min(errors), runs


@pytest.mark.parametrize("method", ["implicit", "explicit", "strang", "lie"])
@pytest.mark.parametrize("rtol", [1e-3, 1e-5])
def test_a_decay_is_right_to_the_tolerance(method, rtol):
    result = ns.simulate(parse("A -> B @ 1 | B -> @ 2 | A = 1"), 3, method=method, rtol=rtol)
    time = result.time.values
    expected = np.c_[np.exp(-time), np.exp(-time) - np.exp(-2 * time)]
    np.testing.assert_allclose(result, expected, rtol=rtol)


def test_the_linear_systems_are_solved_as_well_at_a_hub_as_on_average():
    """Or its noise would hold the steps to the hub's time scale, which is under 0.01."""
    model, random = ns.examples.p53(), np.random.default_rng(0)
    amounts = ns.simulate(model, 360_000).values[-1]
    start = {
        n: x * random.uniform(0.5, 1.5, 10_000) for n, x in zip(model.species, amounts, strict=True)
    }
    graph = nx.barabasi_albert_graph(10_000, 5, seed=0)
    system = ns.on_graph(model, graph, diffusion=dict.fromkeys(model.species, 5))
    assert ns.simulate(system, [0, 20], initial=start, rtol=0.5, atol=1e-5).attrs["steps"] < 200
