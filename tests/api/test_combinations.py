"""Features in random combinations. Each call must give the right answer or an error."""

import itertools
import tempfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from combined_models import SPECIES, TIMES, CombinedModel

import netsplit as ns

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
# Each with the error that it may have, as a share of a species' peak.
METHODS = {
    "default": ({}, 2e-5),
    "implicit": ({"method": "implicit", "rtol": 1e-8}, 5e-7),
    "explicit": ({"method": "explicit"}, 2e-5),
    "strang": ({"method": "strang"}, 1e-4),
    "lie": ({"method": "lie", "rtol": 1e-3}, 3e-2),
    "fixed step": ({"method": "strang", "dt": 0.002}, 1e-3),
}
LEAST_RIGHT = 0.7
"""The share of each method's calls that must be right. Some combinations are rightly refused."""


class Call:
    """The arguments that all three verbs take, drawn for a model."""

    def __init__(self, drawn, method):
        random, self.drawn = drawn.random, drawn
        self.scan = random.uniform(0.3, 2, random.choice([1, 1, 2, 5]))
        self.observe = [None, ["C", "A"], ["A", "B", "C"], ["2 * C"]][random.integers(4)]
        self.method, self.tolerance = METHODS[method]
        if self.method.get("method") == "explicit":
            drawn.keep_to_mass_action()
        self.parameters = {"k": xr.DataArray(self.scan, dims="member")}
        self.options = {"initial": drawn.initial(), "parameters": self.parameters} | drawn.inputs()
        self.times = drawn.origin + TIMES

    def shown(self, amounts):
        """From the reference's time x species x nodes, to what is observed."""
        rows = dict(zip(SPECIES, amounts.swapaxes(0, 1), strict=True))
        rows["2 * C"] = 2 * rows["C"]
        return np.stack([rows[name] for name in self.observe or SPECIES], axis=1)

    def assert_near(self, found, expected, tolerance):
        """`expected` gives the reference for a value of k."""
        found = found.sel(species=self.observe or SPECIES)
        for member, k in enumerate(self.scan):
            wanted, scale = expected(k)
            own = found.isel(member=member).values.reshape(wanted.shape)
            gap = abs(own - wanted) / (scale.max(axis=(0, 2), keepdims=True) + 1e-7)
            assert gap.max() <= tolerance, (self.drawn.text(), self.method, self.drawn.has)


def joined(system, times, scan, options):
    """The scan, from a run for each member."""
    runs = [ns.simulate(system, times, **options | {"parameters": {"k": k}}) for k in scan]
    return xr.concat(runs, "member", coords="different", compat="equals")


def saved(result):
    with tempfile.TemporaryDirectory() as folder:
        ns.save(result, Path(folder) / "run.nc")
        return ns.load_result(Path(folder) / "run.nc")


def check_simulate(drawn, call):
    system, options, times = drawn.system(), call.options | call.method, call.times
    in_two_parts, joins, saves = drawn.random.random(3) < [0.6, 0.5, 0.5]
    if in_two_parts:
        early = times[:3]
        first = (
            joined(system, early, call.scan, options)
            if joins
            else ns.simulate(system, early, **options)
        )
        state = (saved(first) if saves else first).isel(time=-1)
        options, times = call.method | {"initial": state}, times[2:]
    found = ns.simulate(system, times, observe=call.observe, **options)

    def expected(k):
        whole = call.shown(drawn.solve(TIMES, k=k))
        return whole[-len(times) :], whole

    call.assert_near(found, expected, call.tolerance)


def check_steady_state(drawn, call):
    drawn.has -= {"duty", "late"}
    drawn.origin, drawn.by_input = 0, False
    call.options.pop("inputs", None)
    observe = call.observe = (
        call.observe or ["A", "B", "C"] if "counter" in drawn.has else call.observe
    )
    found = ns.steady_state(drawn.system(), observe=observe, **call.options)

    def expected(k):
        end = call.shown(drawn.solve([0, 2e4], k=k)[-1:])
        return end, end

    call.assert_near(found, expected, 1e-5)


def check_sensitivity(drawn, call):
    name, step = str(drawn.random.choice(["tiny", "s", "dose"])), 1e-4
    method = call.method
    found = ns.sensitivity(
        drawn.system(), call.times, name, observe=call.observe, **call.options | method
    )

    def expected(k):
        low, high = (
            call.shown(drawn.solve(TIMES, k=k, **{name: drawn.values[name] + change}))
            for change in (-step, step)
        )
        slope = (high - low) / (2 * step)
        return slope, abs(slope) + 0.01 * high

    call.assert_near(found.isel(wrt=0), expected, 3e-3 if "dt" in method else 2e-4)


def models_for(check, method):
    """Seeded, and without those that the method is not for."""
    for drawn in map(CombinedModel, itertools.count(1000 * list(METHODS).index(method))):
        splits = method in ("strang", "lie", "fixed step")
        if splits and "stiff" in drawn.has:
            continue  # the manual rules out splitting for B
        if splits and check is check_sensitivity and ("rules" in drawn.has or drawn.nodes > 1):
            continue  # its differences would take minutes
        yield drawn


def outcome(check, drawn, method):
    try:
        check(drawn, Call(drawn, method))
    except (ns.ModelError, ns.SolverError) as error:
        return repr(error)
    return "right"


@pytest.mark.parametrize(
    ("check", "method", "count"),
    [
        (check_simulate, "default", 30),
        *((check_simulate, method, 8) for method in METHODS if method != "default"),
        (check_steady_state, "default", 50),
        (check_sensitivity, "default", 20),
        *((check_sensitivity, method, 8) for method in ("implicit", "explicit", "fixed step")),
    ],
)
@pytest.mark.slow
def test_the_right_answer_or_an_error(check, method, count):
    models = itertools.islice(models_for(check, method), count)
    outcomes = [outcome(check, drawn, method) for drawn in models]
    assert outcomes.count("right") >= LEAST_RIGHT * count, outcomes
