"""Steady states and sensitivities, against libRoadRunner and Cantera."""

import contextlib
import itertools
from collections import Counter
from functools import partial

import cantera as ct
import numpy as np
import roadrunner
from biomodels import Case, by_peer, cases, within
from combustion import MIXTURES
from common import compare, curve, main, report

import netsplit as ns


def _long_run(case: Case) -> tuple[np.ndarray, np.ndarray] | None:
    """The end of a run of libRoadRunner that has stayed still for two decades, and the peaks."""
    for decades, (rtol, atol) in itertools.product([14, 11, 8], [(1e-10, 1e-20), (1e-9, 1e-14)]):
        with contextlib.suppress(RuntimeError):
            run = by_peer(
                case, np.append(0, np.logspace(-3, decades, 5 * decades + 16)), rtol, atol
            )
            peaks = abs(run).max(axis=0)
            if (np.ptp(run[-11:], axis=0) <= 1e-6 * abs(run[-1]) + 1e-8 * peaks + 1e-15).all():
                return run[-1], peaks
    return None


def _their_root(case: Case, presimulation: bool) -> np.ndarray:
    peer = roadrunner.RoadRunner(str(case.path))
    peer.conservedMoietyAnalysis = True
    peer.steadyStateSolver.allow_presimulation = presimulation
    peer.steadyStateSolver.allow_approx = presimulation
    peer.steadyState()
    return np.array([peer[name] for name in case.columns])


def _our_state(case: Case) -> np.ndarray | None:
    try:
        return ns.steady_state(case.model).values
    except ns.SolverError as error:
        print(case.path.stem, error)
        return None


def steady_states() -> None:
    """On the BioModels without events, wherever a very long run settles."""
    counts, settled = Counter[str](), 0
    for case in (case for case in cases() if not case.events):
        if (found := within(30, partial(_long_run, case))) is None:
            continue
        (end, peaks), settled = found, settled + 1
        states = {
            "netsplit": _our_state(case),
            "libRoadRunner": within(20, partial(_their_root, case, False)),
            "libRoadRunner with presimulation": within(20, partial(_their_root, case, True)),
        }
        for name, state in states.items():
            agrees = (
                state is not None
                and (abs(state - end) <= 1e-4 * abs(end) + 1e-6 * peaks + 1e-12).all()
            )
            counts[f"{name} {'agrees' if agrees else 'fails' if state is None else 'differs'}"] += 1
    for outcome, count in sorted(counts.items()):
        report(f"of {settled} BioModels that settle, {outcome}", count, "none")


def p53() -> None:
    """Of all species at 101 times, by all 35 constants. The error is in d ln(peak) / d ln(k)."""
    model, end = ns.examples.p53(), 360_000
    peer, names = roadrunner.RoadRunner(model.to_sbml()), list(model.parameters)
    values = np.array([peer[name] for name in names])

    def run(j: int, step: float) -> np.ndarray:
        peer.reset()
        peer[names[j]] = values[j] * (1 + step)
        found = np.array(peer.simulate(0, end, 101))[:, 1:]
        peer[names[j]] = values[j]
        return found

    def differences(central: bool, rtol: float, step: float) -> np.ndarray:
        peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = rtol, 1e-3 * rtol
        peer.integrator.maximum_num_steps, base = 100_000, None if central else run(0, 0)
        changes = [run(j, step) - (run(j, -step) if central else base) for j in range(len(names))]
        return np.stack(changes, axis=-1) / (step * (1 + central))

    def own_solver(rtol: float) -> np.ndarray:
        other = roadrunner.RoadRunner(model.to_sbml())
        solver = other.getSensitivitySolver()
        solver.relative_tolerance, solver.absolute_tolerance = rtol, 1e-3 * rtol
        return other.timeSeriesSensitivities(0, end, 101, names)[1].swapaxes(1, 2) * values

    def ours(rtol: float, share: float | None) -> np.ndarray:
        options = dict(rtol=rtol, atol=share and share * rtol, threads=1, progress=False)
        return ns.sensitivity(model, end, names, **options).values * values

    reference, peaks = differences(True, 1e-13, 3e-4), run(0, 0).max(axis=0)[:, None] + 1e-9

    def measure(found: np.ndarray) -> float:
        return float(np.sqrt(np.mean((abs(found - reference).max(axis=0) / peaks) ** 2)))

    ours(0.1, None)
    settings = [
        (rtol, step) for rtol in 10.0 ** -np.arange(4, 13) for step in np.logspace(-6, -1, 11)
    ]
    curves = {
        "netsplit": curve(
            ours, itertools.product([0.9, *np.logspace(-0.5, -6, 12)], [None, 1e-3, 1]), measure
        ),
        "forward differences": curve(
            partial(differences, False),
            [s for s in settings if 1 < s[1] ** 2 / s[0] < 2e3],
            measure,
        ),
        "central differences": curve(
            partial(differences, True),
            [s for s in settings if 0.1 < s[1] ** 3 / s[0] < 2e2],
            measure,
        ),
        "timeSeriesSensitivities": curve(own_solver, [(1e-4,), (1e-6,)], measure),
    }
    compare("p53 sensitivities", curves, (1e-3, 1e-5), ">= 3")


def methane() -> None:
    """d ln(delay) / d ln(k) for all 325 reactions. The error is the largest of them.

    Cantera stops at the temperature of the steepest rise, which spares it the search for that.
    """
    path, temperature, pressure, composition, end = MIXTURES["methane"]
    gas = ct.Solution(path, transport_model=None)
    cell = ns.reactor(
        ns.load(path), temperature=temperature, pressure=pressure, composition=composition
    )
    delay = ns.ignition_delay(ns.simulate(cell, [0, end], rtol=1e-8))
    hot = ns.simulate(cell, [0, delay], rtol=1e-8).temperature[-1].item()

    def ignite(rtol: float, varied: bool = False) -> tuple[float, float, ct.ReactorNet]:
        gas.TPX = temperature, pressure, composition
        reactor = ct.IdealGasReactor(gas, clone=False)
        network = ct.ReactorNet([reactor])
        network.rtol, network.atol = rtol, 1e-8 * rtol
        for j in range(gas.n_reactions * varied):
            reactor.add_sensitivity_reaction(j)
        network.rtol_sensitivity, network.atol_sensitivity = 100 * rtol, 100 * rtol
        now = before = 0.0, temperature
        while now[1] < hot:
            before, now = now, (network.step(), reactor.T)
        warming = (now[1] - before[1]) / (now[0] - before[0])
        return now[0] - (now[1] - hot) / warming, warming, network

    def differences(central: bool, rtol: float, step: float) -> np.ndarray:
        def changed(j: int, sign: int) -> float:
            gas.set_multiplier(np.exp(sign * step), j)
            found = ignite(rtol)[0]
            gas.set_multiplier(1, j)
            return found

        base = ignite(rtol)[0]
        ratios = [
            changed(j, 1) / (changed(j, -1) if central else base) for j in range(gas.n_reactions)
        ]
        return np.log(ratios) / (step * (1 + central))

    def own_solver(rtol: float) -> np.ndarray:
        time, _, network = ignite(rtol, True)
        warming = -gas.partial_molar_int_energies @ gas.net_production_rates / gas.cv / gas.density
        return -network.sensitivities()[2] * gas.T / warming / time

    def ours(rtol: float) -> np.ndarray:
        found = ns.sensitivity(
            cell, [0, 1.05 * delay], observe=["OH"], rtol=rtol, threads=1, progress=False
        )
        return ns.ignition_delay(found).values / delay

    reference = differences(True, 1e-9, 0.02)
    same = np.argsort(-abs(ours(1e-6))) == np.argsort(-abs(reference))
    report(
        "methane: places at the top of the ranking that are Cantera's",
        np.argmin(np.append(same, False)),
        ">= 10",
    )

    def measure(found: np.ndarray) -> float:
        return float(abs(found - reference).max())

    settings = [
        (False, 1e-4, 0.1),
        (False, 1e-5, 0.03),
        (False, 1e-6, 0.01),
        (False, 1e-7, 0.003),
        (True, 1e-6, 0.1),
    ]
    curves = {
        "netsplit": curve(ours, [(0.9,), (0.3,), (0.1,), (0.03,), (0.01,), (1e-3,)], measure),
        "differences": curve(differences, settings, measure),
        "its sensitivity equations": curve(
            own_solver, [(1e-3,), (1e-4,), (1e-5,), (1e-6,)], measure
        ),
    }
    compare("methane sensitivities", curves, (1e-2, 1e-3), ">= 5")


if __name__ == "__main__":
    main(steady_states, p53, methane)
