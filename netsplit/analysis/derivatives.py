"""The derivatives of a model's run: exact where it is smooth, and otherwise from whole runs."""

import dataclasses
import warnings
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..equations.rates import laws
from ..equations.rates.compiler import STEPWISE
from ..equations.rates.program import Program
from ..execution.job import Job
from ..methods.implicit.sensitivities import Varied
from ..methods.implicit.solver import BdfSolver, varied_network
from ..model.algebra import Value
from ..model.errors import ModelError, SolverError, warn
from ..model.expressions import symbols
from ..model.influence import Influence
from ..model.slopes import differentiate
from ..plans.checks import Call, Run
from ..plans.observer import observables
from ..plans.plan import Plan
from ..systems.batch import Batch
from .differences import STEP, Differences

_CORNERED = laws.SQRT, laws.ABS, laws.MIN, laws.MAX, laws.EQUAL, laws.LOG, laws.LOG10


class Derivatives(NamedTuple):
    """Each array has one more axis, the last, than what it is the derivative of."""

    result: xr.DataArray
    slopes: np.ndarray
    coords: dict[str, np.ndarray]


def takes_equations(plan: Plan) -> bool:
    """Whether the sensitivity equations can be used."""
    system = plan.system
    implicit = plan.options.method in ("auto", "implicit")
    return implicit and system.node_labels is None and not system.program.switched


def solve_varied(
    plan: Plan,
    call: Call,
    job: Job,
    names: frozenset[str],
    seeds: np.ndarray,
    members: np.ndarray | None = None,
) -> tuple[Run, np.ndarray]:
    """A job of these members of the batch, with its derivatives: see `Varied`."""
    base = plan.rates(call.batch.positive)
    _, registers, count = seeds.shape
    rates = Varied(
        base.system, base.positive, base=base, names=names, registers=registers, directions=count
    )
    run = plan.run(call, rates.extended(job, seeds), BdfSolver(base.system, rates), members)
    run.job, slopes = rates.separated(run.job)
    return run, slopes


def derivatives_of(plan: Plan, call: Call, names: list[str]) -> Derivatives:
    """By parameters, and by the initial values of species."""
    system = plan.system
    slopes = None
    left = np.ones(len(names), bool)
    rtol = plan.options.rtol
    if takes_equations(plan):
        result, slopes = _exact(plan, call, names)
        left = ~np.isfinite(slopes[np.isfinite(result.values)]).all(axis=0)
        if not left.any():
            return Derivatives(result, slopes, {})
    tight = plan.held_to(max(0.1 * STEP * min(rtol, 1e-5), 1e-12))
    result = tight.result(tight.run(call))
    tight.observer.check_memory(call.batch.grid.members * (len(names) + 9), len(call.times))
    slopes = np.empty((*result.shape, len(names))) if slopes is None else slopes
    stops = np.empty((*call.batch.grid.sizes.values(), len(names)))
    influence = Influence(system.definition, system.diffusion_laws.items())
    for i in np.flatnonzero(left).tolist():
        affected = _affected(tight, influence.downstream([names[i]]))
        found = _differenced(tight, call, result, names[i], affected, rtol)
        slopes[..., i], stops[..., i] = found
    return Derivatives(
        result, slopes, {"stopped_at": stops} if "stopped_at" in result.coords else {}
    )


def _moved(batch: Batch, names: list[str]) -> dict[str, Value]:
    """The derivatives of the values at the start, as members x names. A given value follows no other."""
    definition = batch.start.definition
    moved: dict[str, Value] = dict(zip(names, np.eye(len(names))[:, None], strict=True))
    trees = definition.values | definition.formulas
    for name in (name for name in definition.starting_order if name not in batch.grid.values):
        if not symbols(trees[name]).isdisjoint(moved):
            moved[name] = differentiate(trees[name], batch.start, moved)
            if name in names:
                moved[name] = np.where(np.equal(names, name), 1.0, moved[name])
    return moved


def _seeds(program: Program, batch: Batch, moved: dict[str, Value], count: int) -> np.ndarray:
    """The derivatives of the program's amounts and constants, as members x registers x names."""
    definition = program.definition
    trees = dict(program.varied)
    candidates = definition.species if definition.compartments else moved
    for name in candidates:
        if name in definition.index and name not in definition.formulas:
            trees[definition.index[name]] = ("*", name, definition.compartments.get(name, 1.0))
    rows = {register: differentiate(tree, batch.start, moved) for register, tree in trees.items()}
    members = np.broadcast_shapes((1, 1), *map(np.shape, rows.values()))[0]
    seeds = np.zeros((members, program.first_result, count))
    for register, row in rows.items():
        seeds[:, register] = row
    return seeds


def _abrupt(program: Program, job: Job, seeds: np.ndarray) -> np.ndarray:
    """Whether each direction moves a switch, or leaves a zero where a law may have no slope."""
    moves = np.zeros((program.length, seeds.shape[2]), bool)
    code = program.code
    moves[: program.first_result] = (seeds != 0).any(axis=0)
    values = np.zeros((job.members, program.length))
    values[:, : job.size] = job.states
    values[:, program.one] = 1
    values[:, program.first_constant : program.first_result] = job.constants[:, 0]
    roots = (code["operation"] == laws.POW) & (values[:, code["b"]] < 1).any(axis=0)
    abrupt = ~np.isfinite(seeds).all(axis=(0, 1))
    if roots.any() or np.isin(code["operation"], _CORNERED).any():
        abrupt |= moves[(values == 0).any(axis=0)].any(axis=0)
    if (steps := np.isin(code["operation"], STEPWISE)).any():
        moves[: job.size] &= program.definition.fixed[:, None]
        for _, out, *operands in np.asarray(code).tolist():
            moves[out] = moves[operands].any(axis=0)
        abrupt |= moves[code["out"][steps]].any(axis=0)
    return abrupt


def _exact(plan: Plan, call: Call, names: list[str]) -> tuple[xr.DataArray, np.ndarray]:
    """By the sensitivity equations. The slopes are NaN for a name that those cannot take."""
    batch = call.batch
    observer = plan.observer
    job = plan.job(call)
    observer.check_memory(job.members * 3 * len(names), len(job.times))
    moved = _moved(batch, names)
    program = varied_network(plan.system, frozenset(moved))[0].equations.program
    job = job._replace(constants=program.values(batch.start))
    seeds = _seeds(program, batch, moved, len(names))
    abrupt = _abrupt(program, job, seeds)
    atol = float(job.tolerances.atol.min(initial=np.inf))
    seeds[..., abrupt] = 0

    def run(lengths: np.ndarray, step_limit: int) -> tuple[Run, np.ndarray]:
        limited = job._replace(stepping=job.stepping._replace(limit=step_limit))
        return solve_varied(plan, call, limited, frozenset(moved), seeds * lengths[:, None])

    # A direction is as long as its value. Where that is next to nothing, a run must tell its length.
    lengths = abs(
        np.hstack(np.broadcast_arrays(*(np.array(batch.start[n], ndmin=2) for n in names)))
    )
    lengths = np.where(lengths > 0, lengths, 1e-40)
    done, slopes = run(lengths, 0)
    if not done.job.reports["status"].any():
        for _ in range(3):
            sizes = abs(done.job.out).max(axis=1)
            fallback = sizes.max(axis=1, keepdims=True, initial=0) + atol / job.tolerances.rtol
            sizes = np.where(sizes > 0, sizes, fallback)
            effects = (abs(slopes).max(axis=0) / sizes[:, None]).max(axis=2, initial=0)
            if not (faint := (0 < effects) & (effects < 1e-4)).any():
                break
            longer = lengths * 0.1 / np.where(faint, effects, 0.1)
            again = run(longer, 30 * int(done.job.reports["steps"].max()) + 30_000)
            if again[0].job.reports["status"].any():  # on derivatives that are only rounding
                break
            lengths = longer
            done, slopes = again
    result = plan.result(done)
    amounts = done.job.out.swapaxes(0, 1)[:, :, None]
    clocks = job.times[:, None]
    slopes = observer.slopes(amounts, slopes / lengths[..., None], clocks, batch.start, moved)
    slopes[:, :, abrupt] = np.nan
    return result, np.moveaxis(slopes, -1, 1).reshape(*result.shape, len(names))


def _affected(plan: Plan, changed: set[str]) -> np.ndarray:
    """Whether these names can change each observable, and then the time at which a run stops."""
    definition = plan.system.definition
    observe = plan.observe
    shown = observables(observe, definition).values() if observe else definition.species
    read = map(symbols, [*shown, definition.until or 0.0])
    affected = np.array([not changed.isdisjoint(names) for names in read])
    return affected | affected[-1]


def _starting_from(plan: Plan, call: Call, values: Mapping[str, Value]) -> Call:
    """The call with these values too. Any name that is defined by one of them follows it."""
    old = call.batch
    given = {name: old.start[name] for name in old.grid.values} | dict(values)
    grid = dataclasses.replace(old.grid, values=given)
    new = plan.system.starts.batch(grid, call.times[0], False)
    new = dataclasses.replace(
        new, grid=old.grid, setup=old.setup, continued=old.continued, waiting=old.waiting
    )
    return call._replace(batch=new)


def _differenced(
    plan: Plan, call: Call, result: xr.DataArray, name: str, affected: np.ndarray, rtol: float
) -> tuple[np.ndarray, np.ndarray]:
    """The derivatives of the result by one name, and those of the times at which it stopped."""
    batch = call.batch
    value = np.array(call.batch.start[name], ndmin=2)

    def table(own: xr.DataArray) -> np.ndarray:
        values = own.values.reshape(*own.shape[:2], batch.grid.members, -1)
        stops = np.resize(own.coords.get("stopped_at", np.nan), batch.grid.members)[:, None]
        return np.concatenate([values, np.broadcast_to(stops, values[:, :1].shape)], axis=1)

    def run(step: np.ndarray) -> np.ndarray:
        try:
            return table(plan.result(plan.run(_starting_from(plan, call, {name: value + step}))))
        except (ModelError, SolverError):  # such as past the edge of what the value may be
            return np.full_like(base, np.nan)

    base = table(result)
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        slopes, jumps = Differences(run, base, value, affected).refined(rtol)
    lost = np.isnan(slopes) & np.isfinite(base)
    for fault, outcome in (jumps, "it is the one from below"), (lost, "it is NaN"):
        if fault.any():
            time, row, member, _ = np.argwhere(fault)[0].tolist()
            what = repr(str(result.species.values[row])) if row < result.shape[1] else "stopped_at"
            where = f" for {batch.grid.describe(member)}" if batch.grid.sizes else ""
            warn(
                f"{what} at time {result.time.values[time]:g}{where} does not change smoothly with "
                f"{name!r}, as on the very edge of a switch or an event. It has no derivative that can "
                f"be found, and {outcome} ({fault.sum():,} such values)"
            )
    return slopes[:, :-1].reshape(result.shape), slopes[0, -1, :, 0].reshape(
        [*batch.grid.sizes.values()]
    )
