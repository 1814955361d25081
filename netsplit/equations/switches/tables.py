"""The switches and events of a program as the tables of the kernels."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...jit.lanes import zeros
from ...jit.records import Table
from ...model.arrays import ints
from ...model.frozen import cached
from ..rates import laws
from ..rates.compiler import FLOWS
from ..rates.equations import Equations
from ..rates.program import Program
from ..rates.tables import lists
from . import search, state
from .state import Switches

QUEUE = 1 << 21
"""The numbers in all queues together, unless that leaves a node too few. Little of it is ever touched."""


def probe_of(program: Program, switches: np.ndarray, others: Iterable[int] = ()) -> search.Probe:
    """For the switches in these registers. It has no registers of its own yet."""
    code = program.all_code[switches - program.first_result]
    table = search.Switch.table(operation=code["operation"], a=code["a"], b=code["b"])
    formulas = program.formulas([*switches.tolist(), *others])
    return search.Probe(program.size, formulas, table, np.zeros(0), np.zeros(0))


@cached
def switches_of(program: Program, equations: Equations, nodes: int) -> Switches:
    """What the threads share."""
    compiler = program.compiler
    size = program.size
    holds = list(program.compiler.holds.values())
    raws = program.place([hold.raw for hold in holds])
    probe = probe_of(program, raws, [*program.triggers, *program.actions, *program.peaking])
    table = probe.switches
    formulas = probe.formulas
    count = len(holds) + len(program.triggers)

    number = {hold.held: size + j for j, hold in enumerate(holds)}
    sources = [
        [*formulas.inputs[slice(*formulas.rows["inputs"][f : f + 2])].tolist()]
        + [number[result] for result in compiler.leading_to(top) if result in number]
        for f, top in enumerate([*(hold.raw for hold in holds), *program.triggers])
    ]
    links = (
        ints([s for some in sources for s in some]),
        np.repeat(range(count), list(map(len, sources))),
    )
    readers = sparse.csr_array((np.ones(len(links[0])), links), (size + len(holds), count))
    table["held"][:] = [hold.constant for hold in holds]
    acts = {hold.raw: search.JUMPS if hold.jumps else search.BENDS for hold in program.law_holds}
    table["acts"][:] = [acts.get(hold.raw, search.IDLE) for hold in holds]
    table["mirrored"][:] = [compiler.mirror_of(hold) is not None for hold in holds]
    table["fires"][:] = readers[size:, len(holds) :].sum(axis=1) > 0
    table["flows"][:] = [
        any(compiler.changes(r) & FLOWS for r in compiler.steps[-1 - hold.raw].operands)
        for hold in holds
    ]
    rules, targets = _events(program, equations, count)
    return Switches(
        probe=probe,
        nodes=nodes,
        flowing=ints(np.flatnonzero(table["flows"])),
        peaking=ints(count + len(program.actions) + np.arange(len(program.peaking))),
        moving=~program.definition.fixed,
        readers=lists(readers),
        rules=rules,
        targets=targets,
        width=2 + int(np.diff(rules["targets"]).max(initial=0)),
        rounding=1e-9,
    )


def _events(
    program: Program, equations: Equations, formula: int
) -> tuple[Table[state.Rule], Table[state.Target]]:
    """Their actions start at this formula."""
    definition = program.definition
    rules = list[tuple[int, ...]]()
    targets = list[tuple[int, ...]]()
    kind = state.COUNT if equations.kinetics.counting else state.AMOUNT
    for event in definition.triggers():
        priority = -1 if event.priority is None else formula + 1
        count = len(event.assignments)
        start = bool(event.at_start), event.at_start is None
        flags = event.persistent, event.early, event.old_sizes, not count
        rules.append((formula, priority, len(targets), *start, *flags))
        names = [name for name, _ in event.assignments]
        for k, name in sorted(
            enumerate(names), key=lambda pair: pair[1] in definition.compartments
        ):
            own = state.SIGNED if name in equations.signed else kind
            targets.append((definition.index[name], own, formula + 2 + k, formula + 2 + count + k))
        formula += 2 + 2 * count
    rules.append((0, 0, len(targets), 0, 0, 0, 0, 0, 0))
    return state.Rule.view(ints(rules)), state.Target.view(ints(targets))


class Reading(NamedTuple):
    """How switches and events depend on amounts that may be very small."""

    thresholds: np.ndarray  # the constants that a plain amount is compared with
    magnified: np.ndarray  # the species that they read in any other way, but for adding to them


@cached
def reading_of(program: Program) -> Reading:
    compiler = program.compiler
    definition = program.definition
    thresholds = []
    magnified = set[int]()
    for hold in (hold for hold in compiler.holds.values() if hold.jumps):
        operation, (a, b, _) = compiler.steps[-1 - hold.raw]
        constant = max(a, b)
        other = min(a, b)
        above_zero = constant >= program.one and constant != compiler.constants.get(0.0)
        if operation == laws.LESS and above_zero and compiler.amount_in(other) >= 0:
            thresholds.append(constant - program.first_constant)
        else:
            magnified.update(program.formulas([hold.raw]).inputs.tolist())
    for _, tree in (pair for event in definition.events for pair in event.assignments):
        terms = tree[1:] if isinstance(tree, tuple) and tree[0] == "+" else [tree]
        names = definition.needs(term for term in terms if term not in definition.index)
        magnified.update(definition.index[name] for name in names if name in definition.index)
    moving = [i for i in sorted(magnified) if not definition.fixed[i]]
    return Reading(ints([c for c in thresholds if c >= 0]), ints(moving))


def with_workspace(shared: Switches, program: Program, constants: np.ndarray) -> Switches:
    """For one thread. `constants` are those that its laws read, if they read any."""
    nodes = shared.nodes
    switches = len(shared.probe.switches)
    events = len(shared.rules) - 1
    rows = max(QUEUE // (nodes * shared.width), 4 * events + 1) if len(shared.targets) else 1
    return shared._replace(
        probe=shared.probe._replace(low=zeros(program.length), high=zeros(program.length)),
        constants=constants if len(constants) else zeros(nodes * len(program.constants)),
        watches=state.Watch.table(nodes * switches),
        triggers=state.Trigger.table(nodes * events),
        stale=np.zeros(nodes * (switches + events), np.int8),
        queue=np.empty(nodes * rows * shared.width),
        waiting=np.zeros(nodes, np.int32),
        state=zeros(nodes * program.size),
        timer=state.Timer.new(),
    )
