"""Every compiled path against a closed form. `make test-oldest` runs these on the oldest numba."""

import subprocess
import sys

import numpy as np
import pytest

import netsplit as ns

CHAIN = "A -> B @ 1 \n B -> C @ {} \n A = 1000"
LAWS = "2", "2 * factorial(floor(time / 9))"  # the second is 2 as well, but needs the interpreter
EXPECTED = 1000 * np.array([np.exp(-1), np.exp(-1) - np.exp(-2), (1 - np.exp(-1)) ** 2])


def systems():
    """Each node of the graph is the same as the whole."""
    for law in LAWS:
        model = ns.parse(CHAIN.format(law))
        yield from (model, ns.on_graph(model, np.ones((3, 3)), diffusion={"A": 1}))


def at_the_end(result):
    return result[-1].mean([dim for dim in result.dims if dim not in ("time", "species")])


def test_rate_equations():
    for system in systems():
        for options in {}, {"dt": 1e-3}, {"method": "strang"}:
            np.testing.assert_allclose(
                at_the_end(ns.simulate(system, 1, **options)), EXPECTED, 1e-4
            )
    scan = ns.simulate(next(systems()), 1, initial={"A": [1000] * 8})
    series = ns.simulate(next(systems()), 1, method="explicit", observe=["A", "B", "1000 - A - B"])
    for result, solver in (scan, "rosenbrock"), (series, "taylor"):
        assert result.attrs["solver"] == solver
        np.testing.assert_allclose(at_the_end(result), EXPECTED, 1e-4)
    pulse = ns.parse("-> A ; exp(-((time - 0.37) / 1e-4)^2)")
    assert ns.simulate(pulse, 1)[-1, 0] == pytest.approx(1e-4 * np.sqrt(np.pi), rel=1e-4)


def test_random_events():
    for system in systems():
        for method in "ssa", "leap":
            runs = ns.sample(system, [0, 1], runs=400, seed=0, method=method)
            np.testing.assert_allclose(at_the_end(runs), EXPECTED, atol=4)  # five standard errors
    few, many = (ns.sample(next(systems()), 1, runs=runs, seed=0, threads=1) for runs in (2, 9))
    assert few.equals(many.isel(run=[0, 1]))  # by two kernels


def test_events():
    model = ns.parse(CHAIN.format(2) + "\n at time >= 0.5: C = 0")
    for options in {}, {"method": "strang", "dt": 1e-2}:
        found = ns.simulate(model, 5, until="A < 100", **options)
        assert found.stopped_at == pytest.approx(np.log(10), rel=1e-6)
    assert ns.sample(model, 5, until="A < 100", method="leap", seed=0)[-1, 0] == 99


def test_a_gas():
    """Cantera's equilibrium for this mixture is at 2945.19 K."""
    air = {"H2": 2, "O2": 1, "N2": 3.76}
    cell = ns.reactor(ns.examples.hydrogen(), temperature=1200, composition=air)
    with pytest.warns(ns.AccuracyWarning, match="compete"):  # the step is long for the radicals
        split = ns.simulate(cell, 1e-3, method="strang", dt=1e-6)
    for result in ns.simulate(cell, 1e-3), split:
        assert result.temperature[-1] == pytest.approx(2945.19, abs=0.05)


def test_colorings():
    ring = ns.parse("\n".join(f"X{i} -> X{(i + 1) % 5} @ 1" for i in range(5)))
    assert len(ns.partition(ring)) == len(ns.partition(ring, strategy="dsatur")) == 3


def test_a_new_process_runs_them_all_from_the_cache():
    checks = test_rate_equations, test_random_events, test_events, test_a_gas, test_colorings
    for check in checks:
        check()
    code = f"import runpy; names = runpy.run_path({__file__!r})"
    code += "".join(f"; names[{check.__name__!r}]()" for check in checks)
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
