"""The chemistry step of a flow solver: many cells, and one step for each.

The cells of a gas come from all stages of an ignition, and are stirred: each moves towards a random
other one by dt / 100 µs, as transport would move it. The error is that of the worst species in the worst
cell, against Cantera at a tight tolerance. Amounts below 1e-6 of a cell's total count as that much.
Each side takes its quickest setting that keeps the error, on one thread.
"""

import contextlib
import functools
import itertools
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import cantera as ct
import numpy as np
from combustion import MIXTURES
from common import corpus, main, report, side_by_side, timed, two_threads

import netsplit as ns

warnings.simplefilter("ignore", ns.AccuracyWarning)  # the errors are measured
STARTS = {"hydrogen": 1200, "methane": 1800, "hexane": 1200}  # K
CELLS = {"hydrogen": 1024, "methane": 1024, "hexane": 64}
RISE = 400  # K: the delay is the time to warm by this much
MIXING = 1e-4  # s
FLOOR = 1e-6
RIGHT = 0.01
FINALISTS = 5  # settings that are timed again side by side, since the first times are noisy
Step = Callable[[np.ndarray, float], np.ndarray]


class Case(NamedTuple):
    mechanism: ns.Model
    gas: ct.Solution
    start: np.ndarray
    delay: float
    cells: np.ndarray


class Setting(NamedTuple):
    name: str
    step: Step
    error: float


def state_of(gas: ct.Solution) -> np.ndarray:
    return np.append(1e3 * gas.concentrations, gas.T)


def network_of(gas: ct.Solution, rtol: float, atol: float) -> tuple[ct.Reactor, ct.ReactorNet]:
    """Cantera's quicker reactor for the mechanism. `atol` is a share of the gas."""
    large = gas.n_species > 100
    reactor = (ct.IdealGasMoleReactor if large else ct.IdealGasReactor)(gas, clone=False)
    network = ct.ReactorNet([reactor])
    if large:
        network.preconditioner = ct.AdaptivePreconditioner()
        network.derivative_settings = {"skip-third-bodies": True, "skip-falloff": True}
    network.rtol = rtol
    network.atol = atol * (gas.density_mole if large else 1)
    return reactor, network


@functools.cache
def case(name: str) -> Case:
    """Half of the cells are spread evenly over two delays, and half over the rise in temperature."""
    path, _, pressure, composition, _ = MIXTURES[name]
    gas = ct.Solution(path, transport_model=None)
    gas.TPX = STARTS[name], pressure, composition
    times, states, delay = [0.0], [state_of(gas)], np.inf
    _, network = network_of(gas, 1e-10, 1e-20)
    while times[-1] < 2 * delay:
        times.append(network.step())
        states.append(state_of(gas))
        if states[-2][-1] < STARTS[name] + RISE <= states[-1][-1]:
            delay = np.interp(STARTS[name] + RISE, [s[-1] for s in states[-2:]], times[-2:])
    table = np.maximum(states, 0)
    warmest = np.maximum.accumulate(table[:, -1])
    half = CELLS[name] // 2
    rows = np.append(
        np.searchsorted(times, np.linspace(0, 2 * delay, half)),
        np.searchsorted(warmest, np.linspace(warmest[0], warmest[-1], half)),
    )
    cells = table[np.random.default_rng(0).permutation(rows)]
    return Case(ns.load(path), gas, table[0], delay, cells)


def cantera(gas: ct.Solution, rtol: float, atol: float) -> Step:
    """One reactor, which starts again for each cell."""
    reactor, network = network_of(gas, rtol, atol)
    masses = gas.molecular_weights / 1e3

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


class Trial(NamedTuple):
    """A step for some cells, and the amounts that it should give."""

    x: np.ndarray
    dt: float
    reference: np.ndarray

    def error(self, step: Step) -> float:
        found = step(self.x, self.dt)[:, : self.reference.shape[1]]
        floor = FLOOR * self.reference.sum(axis=1, keepdims=True)
        return float((abs(found - self.reference) / np.maximum(self.reference, floor)).max())

    def times(self, steps: Iterable[Step], rounds: int = 7) -> np.ndarray:
        """For a cell."""
        return side_by_side((partial(step, self.x, self.dt) for step in steps), rounds) / len(
            self.x
        )

    def quickest(self, steps: dict[str, Step], wanted: float) -> Setting:
        """Of those that keep the error. They are ranked on a quarter of the cells."""
        count = len(self.x) // 4
        some = Trial(self.x[:count], self.dt, self.reference[:count])
        seconds = {}
        for name, step in steps.items():
            with contextlib.suppress(ct.CanteraError):
                error, took = timed(partial(some.error, step))
                if error <= wanted:
                    seconds[name] = some.times([step], 3)[0] if took < 0.2 else took / count
        finalists = []
        for name in sorted(seconds, key=seconds.get):
            with contextlib.suppress(ct.CanteraError):
                if len(finalists) < FINALISTS and (error := self.error(steps[name])) <= wanted:
                    finalists.append(Setting(name, steps[name], error))
        return finalists[some.times((one.step for one in finalists), 3).argmin()]


def by_tolerances(
    make: Callable[[float, float], Step], rtols: Iterable[float], atols: Iterable[float]
) -> dict[str, Step]:
    pairs = itertools.product(rtols, atols)
    return {f"rtol {rtol:g}, atol {atol:.0e}": make(rtol, atol) for rtol, atol in pairs}


def ours(model: ns.Model, total: float) -> dict[str, Step]:
    """`atol` is a share of this total amount."""

    def make(rtol: float, atol: float) -> Step:
        return ns.stepper(model, rtol=rtol, atol=atol * total, threads=1)

    return by_tolerances(make, (0.03, 0.01, 5e-3, 2e-3, 1e-3), (1e-7, 1e-8, 3e-9, 1e-9))


def announce(name: str, settings: dict[str, Setting], times: np.ndarray, target: str) -> None:
    """The first of the settings is the peer, and the second is ours. The times are for a cell."""
    details = "; ".join(
        f"{who} {seconds * 1e6:.3g} µs ({one.name}, error {one.error:.2g})"
        for (who, one), seconds in zip(settings.items(), times, strict=True)
    )
    report(f"{name}, times as fast", times[0] / times[1], target, f"for a cell: {details}")


def others(model: ns.Model, trial: Trial) -> dict[str, Setting]:
    steps = {
        "default": ns.stepper(model, threads=1),
        "Strang": ns.stepper(model, method="strang", threads=1),
    }
    return {who: Setting("as it comes", step, trial.error(step)) for who, step in steps.items()}


def stirred(own: Case, dt: float) -> Trial:
    x = own.cells + dt / MIXING * (np.random.default_rng(1).permutation(own.cells) - own.cells)
    return Trial(x, dt, cantera(own.gas, 1e-8, 1e-15)(x, dt)[:, :-1])


def tuned(own: Case, trial: Trial) -> Setting:
    return trial.quickest(ours(own.mechanism, own.start[:-1].sum()), RIGHT)


def against_cantera(name: str, dt: float, target: int) -> None:
    own = case(name)
    trial = stirred(own, dt)
    peers = by_tolerances(
        partial(cantera, own.gas), 10.0 ** -np.arange(1, 7), (1e-6, 1e-8, 1e-9, 1e-10, 1e-12)
    )
    settings = {"Cantera": trial.quickest(peers, RIGHT), "netsplit": tuned(own, trial)}
    settings |= others(own.mechanism, trial)
    times = trial.times((one.step for one in settings.values()), 1 if name == "hexane" else 7)
    announce(f"{name} at {dt:g} s", settings, times, f">= {target}")


def hydrogen() -> None:
    for dt, target in (1e-8, 35), (1e-6, 20), (1e-5, 20):
        against_cantera("hydrogen", dt, target)


def methane() -> None:
    for dt, target in (1e-8, 30), (1e-6, 5), (1e-5, 5):
        against_cantera("methane", dt, target)


def hexane() -> None:
    against_cantera("hexane", 1e-6, 5)


class Micm:
    """MICM's vectorised Rosenbrock solver. Only its solve is timed, since Python fills its state slowly."""

    def __init__(self, model: ns.Model, rtol: float, atol: float) -> None:
        import musica
        import musica.mechanism_configuration as mc
        from musica.micm import RosenbrockSolverParameters

        species = [mc.Species(name=name) for name in model.species]
        phase = mc.Phase(name="gas", species=species)
        reactions = [
            mc.Arrhenius(
                A=k,
                reactants=[
                    one for one, n in zip(species, left, strict=True) for _ in range(int(n))
                ],
                products=[(one, n) for one, n in zip(species, right, strict=True) if n],
                gas_phase=phase,
            )
            for k, left, right in zip(
                model.rate_constants,
                model.reactants.T.toarray(),
                model.products.T.toarray(),
                strict=True,
            )
        ]
        mechanism = mc.Mechanism(name="smog", species=species, phases=[phase], reactions=reactions)
        tolerances = RosenbrockSolverParameters(
            rtol, [atol] * len(species), max_number_of_steps=10**6
        )
        self.solver = musica.MICM(None, mechanism, musica.SolverType.rosenbrock, tolerances)
        self.names = model.species
        self.seconds = 0.0

    def __call__(self, x: np.ndarray, dt: float) -> np.ndarray:
        state = self.solver.create_state(len(x))
        state.set_conditions([300.0] * len(x), [1e5] * len(x))
        state.set_concentrations(dict(zip(self.names, x.T.tolist(), strict=True)))
        _, self.seconds = timed(partial(self.solver.solve, state, float(dt)))
        found = state.get_concentrations()
        return np.transpose([found[name] for name in self.names])


def smog() -> None:
    """Verwer's POLLU problem, in ppm and minutes. Its cells are from along a run, stirred by a tenth."""
    model, dt, wanted = ns.load(corpus("smog/pollu.txt")), 10.0, 1e-3
    random = np.random.default_rng(0)
    x = random.permutation(ns.simulate(model, np.linspace(0, 60, 1025)).values[1:])
    x += 0.1 * (random.permutation(x) - x)
    trial = Trial(x, dt, Micm(model, 1e-8, 1e-15)(x, dt))
    peers = by_tolerances(
        partial(Micm, model), 10 ** -np.arange(0.5, 5.1, 0.5), 10.0 ** -np.arange(5, 12)
    )
    errors = {name: trial.error(peer) for name, peer in peers.items()}
    best = min((name for name in peers if errors[name] <= wanted), key=lambda n: peers[n].seconds)
    settings = {"netsplit": trial.quickest(ours(model, 1.0), wanted)} | others(model, trial)
    times = []
    for _ in range(9):
        peers[best](x, dt)
        own = trial.times((one.step for one in settings.values()), 1)
        times.append([peers[best].seconds / len(x), *own])
    settings = {"MICM": Setting(best, peers[best], errors[best])} | settings
    announce("smog", settings, np.median(times, axis=0), ">= 4")


def call() -> None:
    model = ns.examples.p53()
    x = ns.simulate(model, 1000).values[-1]
    steps = ns.stepper(model), ns.stepper(model, method="strang")
    auto, strang = side_by_side((partial(step, x, 0.01) for step in steps), 25) * 1e6
    report("a call on p53, over Strang's", auto / strang, "<= 2", f"{auto:.1f} and {strang:.1f} µs")


def threads() -> None:
    own, dt = case("methane"), 1e-6
    steps = {n: ns.stepper(own.mechanism, rtol=0.01, atol=1e-7, threads=n) for n in (1, 2)}
    x = stirred(own, dt).x
    two_threads("a step of methane", lambda threads: steps[threads](x, dt), ">= 1.7")


def delay_error(step: Step, own: Case, dt: float) -> float:
    """When one cell takes such steps from the start."""
    x, hot = own.start[None], own.start[-1] + RISE
    for count in range(int(2 * own.delay / dt) + 1):
        before, x = x[0, -1], step(x, dt)
        if x[0, -1] >= hot:
            return dt * (count + (hot - before) / (x[0, -1] - before)) / own.delay - 1
    return np.inf


def splitting() -> None:
    """What is left of Strang's lead at 10 ns: if only the delay must be right, and if every species must."""
    dt = 1e-8
    for name in "hydrogen", "methane":
        own = case(name)
        trial = stirred(own, dt)
        checked = tuned(own, trial).step
        whole = ns.stepper(own.mechanism, method="strang", threads=1)
        for count in 2 ** np.arange(11):
            divided = ns.stepper(own.mechanism, method=[1 / count] * count, threads=1)
            if (error := trial.error(divided)) <= RIGHT:
                break
        times = trial.times([checked, whole, divided])
        delays = " and ".join(f"{delay_error(step, own, dt):+.1e}" for step in (checked, whole))
        detail = f"their delays are off by {delays}"
        report(f"{name}, the tuned step over one of Strang", times[0] / times[1], "none", detail)
        detail = f"in {count} sweeps, with an error of {error:.2g}"
        report(f"{name}, divided Strang over the tuned step", times[2] / times[0], "none", detail)


if __name__ == "__main__":
    main(call, hydrogen, methane, hexane, smog, threads, splitting)
