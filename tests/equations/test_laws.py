import numpy as np
import pytest

import netsplit as ns
from netsplit.model.expressions import UNARY


@pytest.mark.parametrize(
    "law", ["A / (1e-9 + A)", "sqrt(A)", "A^0.5", "piecewise(1, A > 0, 0)", "min(1, 1e9 * A)"]
)
def test_laws_that_vanish_with_their_reactant(solve, law):
    found = solve(f"A -> B ; {law} \n A = 1", 5)
    assert found.min() >= 0
    np.testing.assert_allclose(found.sum("species"), 1, rtol=1e-10)
    np.testing.assert_allclose(found[-1], [0, 1], atol=1e-8)


def test_laws_that_do_not_vanish_are_followed_below_zero(solve):
    found = solve("x' = v \n v' = -x \n x = 1 \n A -> B ; 1 \n A = 2", 20)
    t = found.time.values
    np.testing.assert_allclose(found, np.c_[np.cos(t), -np.sin(t), 2 - t, t], atol=1e-4)


@pytest.mark.parametrize(
    "law",
    [
        *(f"{name}(A + {int(name == 'acosh')})" for name in UNARY),
        "A^A",
        "mratio(A, 1 + A, -3 * A)",
        "2^A",
        "1 / A",
        "max(A, 0.3)",
        "mod(A, 0.3)",
        "(A != 1) + (A >= 0.4 or not A)",
    ],
)
def test_every_function_and_its_slope(law, monkeypatch):
    """A Rosenbrock method is of order 4 only if the slope is right, so a wrong one costs many steps."""
    monkeypatch.setattr("netsplit.methods.choice.cost_in_lanes", lambda entries, rtol: 1)
    model = ns.parse(f"A' = 0.1 \n B' = {law} \n A = 0.2 \n f := {law}")
    found = ns.simulate(
        model,
        np.linspace(0, 5, 2001),
        initial={"B": [0.0] * 4},
        observe=["B", "f"],
        rtol=1e-8,
        atol=1e-10,
    )
    assert found[-1, 0, 0] == pytest.approx(
        np.trapezoid(found[:, 1, 0], found.time), rel=2e-3 if "mod" in law or "not" in law else 1e-6
    )
    assert found.attrs["steps"] < 4 * 200


def test_a_law_that_is_not_a_number(solve):
    with pytest.raises(ns.SolverError, match="'B'") as caught:
        solve("A -> @ 1 \n -> B ; sqrt(1 - time) \n A = 1", 2)
    assert caught.value.time == pytest.approx(1, abs=1e-3)
