"""The chemistry step of a flow solver: many cells of gas, and one short step for each.

The error of a method is that of the ignition delay, when one cell takes such steps from the start.
The delay is here the time to warm by 400 K, and the reference is one tight run of Cantera.
"""

import itertools
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import cantera as ct
import numpy as np
from combustion import MIXTURES
from common import main, report, side_by_side, two_threads

import netsplit as ns

warnings.simplefilter("ignore", ns.AccuracyWarning)  # the errors are measured
CELLS, DT, RISE, WANTED = 1024, 1e-8, 400, 1e-3
METHODS = "strang", "implicit"
STARTS = {"hydrogen": 1200, "methane": 1800, "hexane": 1200}
Step = Callable[[np.ndarray, float], np.ndarray]


class Case(NamedTuple):
    mechanism: ns.Model
    gas: ct.Solution
    start: np.ndarray
    delay: float
    cells: np.ndarray


def case(name: str) -> Case:
    """Half of the cells are spread evenly over two delays, and half over the rise in temperature."""
    path, _, pressure, composition, _ = MIXTURES[name]
    gas = ct.Solution(path, transport_model=None)
    gas.TPX = STARTS[name], pressure, composition
    large = gas.n_species > 100
    reactor = (ct.IdealGasMoleReactor if large else ct.IdealGasReactor)(gas, clone=False)
    network, times, states = ct.ReactorNet([reactor]), [0.0], [state_of(gas)]
    if large:
        network.preconditioner = ct.AdaptivePreconditioner()
    network.rtol, network.atol, delay = 1e-10, 1e-20, np.inf
    while times[-1] < 2 * delay:
        times.append(network.step())
        states.append(state_of(gas))
        if states[-2][-1] < STARTS[name] + RISE <= states[-1][-1]:
            delay = np.interp(STARTS[name] + RISE, [s[-1] for s in states[-2:]], times[-2:])
    table = np.maximum(states, 0)
    warmest = np.maximum.accumulate(table[:, -1])
    rows = np.append(
        np.searchsorted(times, np.linspace(0, 2 * delay, CELLS // 2)),
        np.searchsorted(warmest, np.linspace(warmest[0], warmest[-1], CELLS // 2)),
    )
    return Case(
        ns.load(path), gas, table[0], delay, table[np.random.default_rng(0).permutation(rows)]
    )


def state_of(gas: ct.Solution) -> np.ndarray:
    return np.append(1e3 * gas.concentrations, gas.T)


def cantera(gas: ct.Solution, rtol: float, atol: float) -> Step:
    """One reactor, which starts again for each cell."""
    reactor, masses = ct.IdealGasReactor(gas, clone=False), gas.molecular_weights / 1e3
    network = ct.ReactorNet([reactor])
    network.rtol, network.atol = rtol, atol

    def step(x: np.ndarray, dt: float) -> np.ndarray:
        out, densities = np.empty_like(x), x[:, :-1] * masses
        for new, T, total, shares in zip(
            out, x[:, -1], densities.sum(axis=1), densities, strict=True
        ):
            gas.TDY = T, total, shares
            reactor.syncState()
            network.initial_time = 0
            network.advance(dt)
            new[:-1], new[-1] = gas.concentrations, gas.T
        out[:, :-1] *= 1e3
        return out

    return step


def delay_error(step: Step, own: Case, dt: float) -> float:
    x, hot = own.start[None], own.start[-1] + RISE
    for count in range(int(2 * own.delay / dt) + 1):
        before, x = x[0, -1], step(x, dt)
        if x[0, -1] >= hot:
            return dt * (count + (hot - before) / (x[0, -1] - before)) / own.delay - 1
    return np.inf


def call() -> None:
    model = ns.examples.p53()
    x = ns.simulate(model, 1000).values[-1]
    for method in "strang", "lie", "implicit":
        (seconds,) = side_by_side([partial(ns.stepper(model, method=method), x, 0.01)])
        report(f"a call on p53 by {method}, µs", seconds * 1e6, "< 20")


def short_step() -> None:
    for name in "hydrogen", "methane":
        own = case(name)
        strang, implicit = (ns.stepper(own.mechanism, method=m, threads=1) for m in METHODS)
        report(f"{name}, error in the delay", delay_error(strang, own, DT), "within 1e-3")
        settings = itertools.product((1e-2, 1e-4, 1e-6, 1e-8), (1e-6, 1e-12, 1e-15))
        peers = [cantera(own.gas, *setting) for setting in settings]
        order = np.argsort(side_by_side((partial(peer, own.cells[:64], DT) for peer in peers), 3))
        peer = next(peers[i] for i in order if abs(delay_error(peers[i], own, DT)) <= WANTED)
        steps = strang, implicit, peer, peers[order[0]]
        times = side_by_side(partial(step, own.cells, DT) for step in steps)
        detail = "µs for a cell: Strang {:.2f}, implicit {:.1f}, Cantera {:.0f} (at any error {:.0f})".format(
            *times / CELLS * 1e6
        )
        report(f"{name}, Cantera over Strang", times[2] / times[0], ">= 50", detail)
        report(f"{name}, implicit over Strang", times[1] / times[0], ">= 10")


def threads() -> None:
    for name in "hydrogen", "methane":
        own = case(name)
        steps = {count: ns.stepper(own.mechanism, threads=count) for count in (1, 2)}
        two_threads(
            f"a step of {name}", lambda threads, s=steps, x=own.cells: s[threads](x, DT), ">= 1.8"
        )


def break_even() -> None:
    """Strang divides the flow's step into the longest that keep the error. The implicit method takes it whole."""
    for name in STARTS:
        own = case(name)
        strang, implicit = (ns.stepper(own.mechanism, method=m, threads=1) for m in METHODS)
        longest, listed = np.nan, []
        for dt in 10 ** np.arange(-9, -5.9, 0.5 if name == "hexane" else 0.25):
            error = delay_error(strang, own, dt)
            listed.append((dt, error))
            longest = dt if all(abs(e) <= WANTED for _, e in listed) else longest
        errors = ", ".join(f"{dt * 1e9:.3g} ns {error:+.1e}" for dt, error in listed)
        report(f"{name}, the longest step within 1e-3, ns", longest * 1e9, "none", errors)

        cells = own.cells[: 8 if name == "hexane" else 128]
        cells, steps = cells[np.argsort(cells[:, -1])], 10 ** np.arange(-9, -3.9, 0.5)
        batch = ns.reactor(
            own.mechanism,
            temperature=cells[:, -1],
            pressure=ct.gas_constant / 1e3 * cells[:, :-1].sum(axis=1) * cells[:, -1],
            composition=dict(zip(own.mechanism.species, cells[:, :-1].T, strict=True)),
        )
        loose = partial(ns.simulate, batch, rtol=WANTED, threads=1, progress=False)
        rivals = {
            "the implicit step": [partial(implicit, cells, dt) for dt in steps],
            "simulate at rtol = 1e-3": [partial(loose, [0, dt]) for dt in steps],
        }
        for rival, calls in rivals.items():
            short, *whole = side_by_side([partial(strang, cells, DT), *calls], 3) / len(cells) * 1e6
            ratios = np.maximum(steps / longest, 1) * short / whole
            wins = next((dt for i, dt in enumerate(steps) if (ratios[i:] > 1).all()), np.inf)
            wins = np.nan if np.isnan(longest) else wins  # no step that was tried keeps the error
            detail = (
                f"at 10 ns, µs for a cell: Strang {short:.3g}, it {whole[2]:.3g}; {ratios.round(2)}"
            )
            report(f"{name}, {rival} wins from, µs", 1e6 * wins, "none", detail)


if __name__ == "__main__":
    main(call, short_step, threads, break_even)
