"""The bias of leaps over a whole run."""

import numpy as np
import pytest
from scipy.linalg import expm

import netsplit as ns


def leap(text, end, runs):
    found = ns.sample(ns.parse(text.replace("|", "\n")), [0, end], runs=runs, seed=0, method="leap")
    return found[-1, 0].values, found.attrs["steps"] / runs


def check(counts, mean, sigma):
    """Within three standard errors and a tenth of σ."""
    assert abs(counts.mean() - mean) < (0.1 + 3 / len(counts) ** 0.5) * sigma
    assert counts.std() == pytest.approx(sigma, rel=0.12)


@pytest.mark.slow
def test_critical_birth_and_death():
    counts, steps = leap("X -> 2 X @ 1 | X -> @ 1 | X = 10000", 500, 600)
    check(counts, 1e4, 1e7**0.5)
    assert steps < 1e5  # of 1e7 events


@pytest.mark.slow
def test_a_critical_cycle():
    """X + Y is a martingale, whose variance grows at the rate 2 Y. Y settles at a third of it."""
    text = "X -> Y @ 1 | Y -> 2 X @ 1 | Y -> @ 1 | X = 20000 | Y = 10000"
    found = ns.sample(ns.parse(text.replace("|", "\n")), [0, 300], runs=400, seed=0, method="leap")
    check(found[-1].sum("species").values, 3e4, (2 * 1e4 * 300) ** 0.5)


@pytest.mark.slow
def test_what_a_catalyst_accumulates():
    counts, _ = leap("species: B | -> A @ 1e4 | A -> @ 10 | A -> A + B @ 10 | A = 1000", 100, 400)
    check(counts, 1e6, 3e6**0.5)


@pytest.mark.slow
def test_a_counter_on_a_cycle():
    counts, _ = leap("species: C | A -> B + C @ 10 | B -> A @ 10 | A = 500 | B = 500", 200, 400)
    check(counts, 1e6, 5e5**0.5)


@pytest.mark.slow
def test_schloegl():
    x = np.arange(1000.0)
    up, down = 0.015 * x * (x - 1) + 200, 1e-4 / 6 * x * (x - 1) * (x - 2) + 3.5 * x
    up[-1] = 0
    master = np.diag(up[:-1], -1) - np.diag(up + down) + np.diag(down[1:], 1)
    law = expm(10 * master)[:, 250]
    text = "2 X <-> 3 X @ 0.015, 1e-4 / 6 | <-> X @ 200, 3.5 | X = 250"
    check(leap(text, 10, 4000)[0], law @ x, (law @ x**2 - (law @ x) ** 2) ** 0.5)
