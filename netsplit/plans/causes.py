"""Why the steps of a run have shrunk to nothing, from the last state that it reached."""

from collections.abc import Iterator, Mapping

import numpy as np

from ..execution import driver
from ..execution.driver import IdleWorkers, Resources
from ..execution.job import afresh, some_members
from ..execution.reports import CRAWLING, STALLED
from ..methods.implicit.solver import BdfSolver
from ..model.algebra import Value, evaluate
from ..model.arrays import columns_of
from ..model.definition import Definition
from ..model.errors import ModelError
from ..model.expressions import TIME, Expr, operation, quote, write
from ..model.writing import reaction
from ..systems.gas.system import GasSystem
from ..systems.system import System
from .checks import Run
from .jobs import with_times
from .systems import RATES

_SPARE_STEPS = 100_000
"""A run that looks for the cause of a failure gets so many more, since a stall itself takes thousands."""
_GROWN = 1e6
"""An amount has grown without bound if it is this many times the largest at the start."""
_AHEAD = 1e-5
"""A fault is sought this far ahead, as a share of the amounts and of the run. A solver gets much closer."""
_FAR = 1e3
"""A time is far from zero if it is this many times the length of the run."""


def cause_of_stall(run: Run, member: int, time: float, steps: int) -> str | None:
    """Why a member stalled at this time. It is run again by BDF, which leaves its last state."""
    system = run.solver.system
    batch, times, _ = run.call
    job = some_members(run.job, np.array([member]))
    if isinstance(system, GasSystem):
        last = run.job.out[member, min(run.job.reports["written"][member], len(job.times) - 1)]
        return system.cause_of_stall(job.states[0], last)
    if system.kinetics.counting or (system.equations.elementary and job.autonomous):
        return None
    start = times[0]
    end = time + max(0.1 * (time - start), 1e-3 * np.ptp(times), np.spacing(abs(time)))
    try:
        job = with_times(system, job, np.array([start, end]))
    except ModelError:  # a search for a steady state can pass more switches than one run can
        return None
    tolerances = job.tolerances
    job = job._replace(
        stepping=job.stepping._replace(dt=0.0, limit=2 * steps + _SPARE_STEPS),
        tolerances=tolerances._replace(fine=tolerances.atol, marks=tolerances.marks[:0]),
    )
    solver = BdfSolver(system, RATES[type(system)](system, batch.positive))
    job = solver.for_steps(afresh(job), run.options.atol is not None, False)
    driver.run(solver, job, Resources(1, False, None), IdleWorkers())
    status, time, entry = (job.reports[name].item() for name in ("status", "time", "culprit"))
    if status not in (STALLED, CRAWLING):
        return None
    shape = batch.grid.members, system.nodes
    place = member, entry // system.width
    values = {name: np.broadcast_to(v, shape)[place] for name, v in batch.start.items()}
    return _cause_in_laws(system, values, job.out[0], np.array([start, time]), entry)


def _cause_in_laws(
    system: System, values: Mapping[str, Value], states: np.ndarray, times: np.ndarray, entry: int
) -> str | None:
    """In words, or None if none is found.

    `states` and `times` are those at the start and at the stall, `entry` is at fault, and `values`
    are the constants of its node.
    """
    definition = system.definition
    place = system.place(entry)
    node, species = divmod(entry, system.width)
    x = states[1].reshape(-1, system.width)[node]
    start, time = times
    scale = abs(states[0]).max() or 1.0
    here = _values_at(definition, values, x, time)
    if found := _first_fault(system, entry, here, here):
        return found
    if abs(x[species]) > _GROWN * scale:
        return f"the step has shrunk to nothing: {place} grows without bound"
    with np.errstate(all="ignore"):
        slope = _slope(system, here, x)
        lives = np.maximum(abs(x), scale) / abs(slope)
    step = _AHEAD * np.fmin.reduce(lives, initial=time - start or 1.0)
    later = max(time + step, time + 4 * np.spacing(abs(time)))
    ahead = _values_at(definition, values, x + step * slope, later)
    if found := _first_fault(system, entry, here, ahead):
        return found
    if abs(time) > _FAR * (time - start) and start:
        return (
            f"{place} needs steps that are too short to add to a time so far from 0. Count the time "
            "from the start of the run"
        )
    return None


def _values_at(
    definition: Definition, constants: Mapping[str, Value], amounts: np.ndarray, time: float
) -> dict[str, Value]:
    values = {**constants, **dict(zip(definition.species, amounts, strict=True)), TIME: time}
    for name in definition.running_order:
        in_compartment = "/", name, definition.compartments.get(name, 1.0)
        values[name] = evaluate(definition.formulas.get(name, in_compartment), values)
    return values


def _slope(system: System, values: Mapping[str, Value], amounts: np.ndarray) -> np.ndarray:
    kinetics = system.kinetics
    orders = system.kinetics.orders
    coefficients = np.array([evaluate(tree, values) for tree in kinetics.coefficients], float)
    rates = kinetics.factors * coefficients[kinetics.law_of]
    np.multiply.at(rates, columns_of(orders), amounts[orders.indices] ** orders.data)
    return kinetics.change @ rates


def _first_fault(
    system: System, entry: int, here: Mapping[str, Value], ahead: Mapping[str, Value]
) -> str | None:
    """Of a law or an equation, between two states. Those that change the entry come first."""
    definition = system.definition
    change = system.kinetics.change
    species = entry % system.width
    laws = [definition.laws[law].tree for law in definition.law_of]
    trees = [*laws, *definition.drifts.values()]
    drifting = [*definition.drifts]
    seen = set[Expr]()
    columns = columns_of(change)
    for place in np.argsort(change.indices != species, kind="stable").tolist():
        j = int(columns[place])
        if trees[j] in seen:
            continue
        seen.add(trees[j])
        if fault := next(_faults(trees[j], definition.formulas, here, ahead), None):
            if j < len(laws):
                text = reaction(definition, j)
            else:
                text = f"{quote(drifting[j - len(laws)])}' = {write(trees[j])}"
            changed = system.place(entry - species + int(change.indices[place]))
            return f"the rate of {changed} is not a finite number: in {text[:300]!r}, {fault[:300]}"
    return None


def _faults(
    tree: Expr, formulas: Mapping[str, Expr], here: Mapping[str, Value], ahead: Mapping[str, Value]
) -> Iterator[str]:
    """The innermost come first. One that does no harm to the whole, as in 1 / (1 + 1 / 0), is left out."""
    while isinstance(tree, str) and tree in formulas:
        tree = formulas[tree]
    if not isinstance(tree, tuple):
        return
    sign, *operands = tree
    is_finite = np.isfinite(evaluate(tree, ahead))
    read = _taken(operands, ahead) if sign == "piecewise" else operands
    for operand in read:
        if is_finite == np.isfinite(evaluate(operand, ahead)):
            yield from _faults(operand, formulas, here, ahead)
    numbers = [float(f"{evaluate(operand, ahead):.6g}") for operand in operands]
    if not is_finite:
        yield f"{write(tree)} {'is' if ahead is here else 'becomes'} {write(operation(sign, *numbers))}"
    elif sign == "/" and np.sign(numbers[1]) != np.sign(evaluate(operands[1], here)):
        vanishes = np.sign(numbers[0]) != np.sign(evaluate(operands[0], here)) or numbers[0] == 0
        yield f"{write(tree)} becomes {0 if vanishes else f'{numbers[0]:g}'} / 0"


def _taken(pieces: list[Expr], values: Mapping[str, Value]) -> list[Expr]:
    """The branch of a piecewise that holds, if there is one."""
    for value, condition in zip(pieces[::2], pieces[1::2], strict=False):
        if evaluate(condition, values):
            return [value]
    return pieces[-1:] if len(pieces) % 2 else []
