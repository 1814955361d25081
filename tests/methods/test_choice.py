"""Which solver takes a call. `benchmarks/choice.py` has the times behind that."""

import numpy as np
import pytest
from references import parse

import netsplit as ns

DECAY = parse("A -> B @ k | k = 1 | A = 1")
SAW = parse("A -> @ 1 | A = 1 | at A < 0.5: A = 1")


def solver_of(system, end, **options):
    return ns.simulate(system, end, **options).attrs["solver"]


@pytest.mark.parametrize(
    ("members", "rtol", "solver"),
    [(1, 1e-3, "bdf-lu"), (2, 1e-6, "bdf-lu"), (8, 1e-6, "rosenbrock"), (9, 1e-3, "rosenbrock"),
     (9, 1e-8, "bdf-lu"), (64, 1e-12, "bdf-lu")],
)  # fmt: skip
def test_lanes_are_taken_where_they_are_full_enough(members, rtol, solver):
    rates = np.arange(1.0, members + 1)
    for threads in 1, 2:
        found = ns.simulate(DECAY, 0.1, parameters={"k": rates}, rtol=rtol, threads=threads)
        assert found.attrs["solver"] == solver
        np.testing.assert_allclose(found[-1, 0], np.exp(-0.1 * rates), max(rtol, 1e-11))


def test_a_few_cells_of_a_large_gas_run_as_in_a_loop():
    methane, air = ns.load("gri30.yaml"), {"CH4": 1, "O2": 2, "N2": 7.52}
    temperatures = np.linspace(1200, 1600, 9)
    batch = ns.simulate(ns.reactor(methane, temperature=temperatures, composition=air), 0.1)
    alone = ns.simulate(ns.reactor(methane, temperature=1600, composition=air), 0.1)
    np.testing.assert_array_equal(batch[..., -1], alone)


def test_idle_species_do_not_call_for_the_series():
    idle = "".join(f" | I{i} = 1" for i in range(1100))
    assert solver_of(parse("A -> @ 1 | A = 1" + idle), 1) == "bdf-lu"
    assert solver_of(ns.examples.random_network(1500), 1) == "taylor"


@pytest.mark.parametrize(
    ("end", "rtol", "solver"),
    [(5, 1e-8, "bdf-lu"), (5, 1e-3, "rosenbrock"), (500, 1e-6, "rosenbrock")],
)
def test_events_go_to_a_method_with_no_history_if_that_pays(end, rtol, solver):
    found = ns.simulate(SAW, end, rtol=rtol)
    assert found.attrs["solver"] == solver
    assert found[-1, 0] == pytest.approx(np.exp(-(end % np.log(2))), rel=end * rtol)
