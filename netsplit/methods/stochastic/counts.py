"""Where a sampled run starts: whole numbers of molecules, and the first draws."""

import dataclasses
import math

import numpy as np

from ...model.arguments import Named
from ...model.definition import Unit
from ...model.errors import ModelError, warn
from ...systems.batch import Batch
from ...systems.system import Place, System
from .events import AT_ONCE, HELD, IF_DUE


def as_counts(system: System, batch: Batch, initial: Named | None, rounded: bool) -> Batch:
    """The batch with a row of whole numbers for each state, which may be `rounded` to get them."""
    amounts = system.states(batch.amounts)
    definition = system.definition
    counted = np.arange(system.size) % system.width < definition.first_variable
    counts = np.where(counted, np.round(amounts), amounts)
    gaps = abs(amounts - counts)
    huge = counted & (counts >= 2.0**62)
    unit = definition.unit
    odd = huge if rounded else huge | (gaps > 1e-9 + 1e-14 * abs(counts))
    if found := _first(system, amounts, odd):
        place, amount = found
        advice = f". {_advice(unit)}" if unit else ""
        raise ModelError(
            f"{place} starts at {amount}, but a count must be a whole number below 2**62{advice}"
        )
    # What a solver leaves of a species that has run out is not worth a word.
    remains = 1e-9 * min(amounts.max(initial=0), 1) if rounded else 0.0
    changed = gaps > 1e-3 * abs(amounts) + remains
    if unit is None and (found := _first(system, amounts, changed)):
        place, amount = found
        advice = (
            "" if rounded else ". If amounts are not counts, give size=, the molecules in one unit"
        )
        message = f"{place} starts at {amount:.6g} molecules, which is rounded to {round(amount)}"
        warn(message + advice, UserWarning)
    if unit:
        warn(f"amounts are taken for counts of molecules. {_advice(unit)}", UserWarning)
    if isinstance(initial, dict):
        for name, count in initial.items():
            if isinstance(count, int | np.integer) and int(float(count)) != count:
                raise ModelError(
                    f"{name!r} starts at {count}, but above 2**53 a starting count must be exact as a float"
                )
    return dataclasses.replace(
        batch, amounts=counts if system.program.switched else counts.astype(np.int64)
    )


def _first(system: System, amounts: np.ndarray, chosen: np.ndarray) -> tuple[Place, float] | None:
    """The first chosen entry that does not follow a formula, if there is one."""
    for entry in np.flatnonzero(chosen).tolist():
        if (place := system.place(entry % system.size)).species not in system.definition.formulas:
            return place, amounts.flat[entry]
    return None


def _advice(unit: Unit) -> str:
    size = "size=" + (f"{unit.molecules:.9g}" if math.isfinite(unit.molecules) else "")
    return (
        f"The model's unit of substance is {unit.name!r}, so give {size}, the number of molecules in "
        "one unit; or size=1, if they are counts after all"
    )


def first_draws(system: System, batch: Batch) -> tuple[int, ...]:
    """What becomes of each drawn species at the start. One that has no value is drawn at once."""
    definition = system.definition
    kinds = dict.fromkeys(definition.values, HELD)
    kinds |= dict.fromkeys(batch.grid.values, IF_DUE if batch.from_state else HELD)
    return tuple(kinds.get(name, AT_ONCE) for name in definition.draws)
