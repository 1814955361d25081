"""The tables that a gas gives Lie and Strang."""

from typing import ClassVar

import numpy as np

from ...equations.rates.tables import factors_of
from ...execution.job import Job
from ...execution.threads import Workload
from ...jit.lanes import zeros
from ...jit.records import Table
from ...methods.partitions.mapping import model_of
from ...methods.partitions.subsets import Partition
from ...methods.splitting.blocks import losses_of, sort_nodes
from ...methods.splitting.solver import Splitting
from ...model.arrays import ints
from ...model.errors import ModelError
from ...model.kinetics import kinetics_of
from .flows import Duplicate, GasFlows
from .mechanism import Mechanism
from .nodes import Node, ReactionNodes
from .solvers import held_coefficients, mixture_of
from .system import GasSystem


def _duplicates(mechanism: Mechanism) -> Table[Duplicate]:
    texts = list(zip(mechanism.reactions, mechanism._definition.law_of, strict=True))
    flags = [r.duplicate for r in mechanism._reactions for _ in range(1 + r.reversible)]
    first = dict[tuple[str, int], int]()
    onto = ints([first.setdefault(texts[j], j) if flag else j for j, flag in enumerate(flags)])
    moved = np.flatnonzero(onto != np.arange(len(onto)))
    return Duplicate.table(reaction=moved, onto=onto[moved])


class _Layout:
    """The nodes of a partition, in the order of its subsets."""

    def __init__(self, partition: Partition) -> None:
        kinetics = kinetics_of(model_of(partition))
        size, count = kinetics.change.shape
        first, reverse = sort_nodes(partition._nodes, kinetics, np.ones(count, bool))
        if len(first) + np.count_nonzero(reverse >= 0) < count:
            raise ModelError(
                "the groups of a gas can only be a reaction and its reverse; use method='implicit'"
            )
        order = np.argsort(partition._colors[first], kind="stable")
        first = first[order]
        reverse = reverse[order]
        self.subsets = np.searchsorted(partition._colors[first], np.arange(len(partition) + 1))
        self.paired = bool((reverse >= 0).any())
        self.losses = losses_of(kinetics, partition._nodes, np.arange(count))

        species, starts = factors_of(kinetics.orders)
        change = kinetics.change
        one = size + 2
        entries = list[int]()
        nu = list[float]()
        rows = list[list[int]]()
        for forward, backward in zip(first.tolist(), reverse.tolist(), strict=True):
            own = slice(change.indptr[forward], change.indptr[forward + 1])
            changes = dict(zip(change.indices[own].tolist(), change.data[own], strict=True))
            row = [forward, backward if backward >= 0 else count, len(entries)]
            for j in forward, backward:
                factors = species[starts[j] : starts[j + 1]].tolist() if j >= 0 else []
                entries += factors + [one] * (2 - len(factors))
                row.append(len(entries))
            entries += changes
            nu += [changes.get(entry, 0.0) for entry in entries[len(nu) :]]
            rows.append([*row, len(entries)])
        table = Node.view(ints(rows))
        self.nodes = ReactionNodes(table, ints(entries), np.array(nu, float), count, zeros(0))
        self.most_factors = int((table["changes"] - table["first"]).max(initial=0))


class GasSplitting(Splitting):
    system: GasSystem
    can_group: ClassVar[bool] = False

    def workload(self, job: Job) -> Workload:
        return Workload(job.members)

    def problem(self, job: Job, wide: bool) -> GasFlows:  # type: ignore[override]
        layout = _Layout(self.partition)
        system = self.system
        subset = self.subset
        nodes = layout.nodes._replace(factors=zeros(layout.most_factors, wide))
        duplicates = _duplicates(system.model)
        if subset is not None:
            nodes = nodes._replace(table=nodes.table[slice(*layout.subsets[subset : subset + 2])])
            duplicates = duplicates[:0]  # the other of the two is in another subset
        return GasFlows(
            mixture=mixture_of(system, wide),
            nodes=nodes,
            duplicates=duplicates,
            paired=layout.paired and subset is None,
            losses=layout.losses._replace(values=zeros(len(layout.losses.counts), wide)),
            coefficients=held_coefficients(system.species, nodes.none + 1, wide),
            y=zeros(system.size + 1, wide),
            trial=zeros(system.size + 1, wide),
        )

    def own_constants(self, problem: GasFlows) -> np.ndarray:  # type: ignore[override]
        return problem.coefficients.constant_registers()

    def takes_negatives(self) -> bool:
        return False
