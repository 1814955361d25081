"""Independent solutions by scipy, and strategies for random models."""

import libsbml
import numpy as np
import pytest
from hypothesis import strategies as st
from scipy import sparse
from scipy.integrate import solve_ivp

import netsplit as ns
from netsplit.model.algebra import evaluate


def parse(text):
    """A model whose lines are parted by bars."""
    return ns.parse(text.replace("|", "\n"))


class MassAction:
    """The rate equations of a mass-action model, straight from its matrices."""

    def __init__(self, model):
        definition = model._definition
        start = definition.start()
        constants = np.array([evaluate(law.tree, start) for law in definition.laws])
        self.k = definition.factors * constants[definition.law_of]
        self.change, self.initial = sparse.csr_array(model.stoichiometry), np.asarray(model.initial)
        reactants = definition.reactants
        orders = reactants.sum(axis=0).astype(int)
        flat = np.repeat(reactants.indices, reactants.data.astype(int))
        starts = orders.cumsum() - orders
        self.factors = np.full((max(orders.max(), 1), len(orders)), len(self.initial))
        for place, row in enumerate(self.factors):
            row[orders > place] = flat[starts[orders > place] + place]

    def slope(self, _, x):
        return self.change @ (self.k * np.append(x, 1)[self.factors].prod(axis=0))

    def jacobian(self, _, x):
        values, count = np.append(x, 1)[self.factors], len(self.k)
        slopes = [self.k * np.delete(values, i, axis=0).prod(axis=0) for i in range(len(values))]
        entries = np.ravel(slopes), (np.tile(np.arange(count), len(values)), self.factors.ravel())
        matrix = self.change @ sparse.csc_array(entries, (count, len(x) + 1))[:, :-1]
        return matrix.toarray()

    def solve(self, times, method="LSODA", rtol=1e-11, atol=1e-16):
        options = {} if method == "DOP853" else {"jac": self.jacobian}
        span = times[0], times[-1]
        found = solve_ivp(
            self.slope, span, self.initial, method, times, rtol=rtol, atol=atol, **options
        )
        assert found.success
        return found.y.T


def relative_error(found, reference):
    """The root mean square over all entries that are not zero."""
    found, reference = np.ravel(found), np.ravel(reference)
    return np.sqrt(np.mean((found[reference != 0] / reference[reference != 0] - 1) ** 2))


def fitted_order(steps, errors):
    return np.polyfit(np.log(steps), np.log(errors), 1)[0]


MASSES = np.array([1, 1, 2, 2, 3, 4])


@st.composite
def closed_networks(draw, rates=(-2, 1), counts=False):
    """Reactions of order up to three among species X0 to X5, each of which conserves MASSES."""
    lines = ["species: X0, X1, X2, X3, X4, X5"]
    rate = st.floats(*rates).map(lambda power: 10.0**power)
    for _ in range(draw(st.integers(1, 7))):
        left, right = draw(st.lists(st.integers(0, 5), min_size=1, max_size=3)), []
        while rest := MASSES[left].sum() - MASSES[right].sum():
            right.append(draw(st.sampled_from(np.flatnonzero(MASSES <= rest)[::-1].tolist())))
        sides = [" + ".join(f"X{i}" for i in side) for side in (left, right)]
        if len(right) <= 3 and draw(st.booleans()):
            lines.append(f"{sides[0]} <-> {sides[1]} @ {draw(rate)}, {draw(rate)}")
        else:
            lines.append(f"{sides[0]} -> {sides[1]} @ {draw(rate)}")
    amounts = st.integers(0, 60) if counts else st.sampled_from([0, 0, 1e-3, 0.5, 1, 2])
    return ns.parse("\n".join(lines + [f"X{i} = {draw(amounts)}" for i in range(6)]))


def by_roadrunner(text, names, times):
    roadrunner = pytest.importorskip("roadrunner")
    sbml, peer = libsbml.readSBMLFromString(text), roadrunner.RoadRunner(text)
    peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = 1e-10, 1e-15
    peer.integrator.maximum_num_steps = 10**5
    species = map(sbml.getModel().getSpecies, names)
    wanted = [
        name if one is None or one.getHasOnlySubstanceUnits() else f"[{name}]"
        for name, one in zip(names, species, strict=True)
    ]
    return np.array(peer.simulate(times[0], times[-1], len(times), wanted))
