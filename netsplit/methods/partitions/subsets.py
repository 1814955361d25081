"""Subsets of a model's reactions that can advance at once."""

from __future__ import annotations  # so that help shows the types by their short names

from collections.abc import Iterator

import numpy as np

from ...model import writing
from ...model.arrays import first_true
from ...model.errors import ModelError, one_of
from ...model.frozen import Frozen, cached
from ...model.kinetics import kinetics_of
from ...model.model import Model
from .mapping import (
    ReactionLists,
    adjacency,
    alike,
    conflicts_of,
    joined,
    labels_of,
    model_of,
    nodes_of,
)


class Partition(Frozen):
    """Subsets S_1 ... S_K of a model's reactions, with no conflict inside any of them.

    Call the class to check subsets of your own, or `partition` to find some.

    Parameters
    ----------
    model : Model
        Whose reactions they are.
    subsets : lists of int
        Every reaction once, counting from 0. They are advanced in this order. The two directions
        of a reversible reaction are one node if they are in the same subset.
    mapping, groups
        As for `partition`.

    Examples
    --------
    >>> import netsplit as ns
    >>> chain = ns.parse("A -> B @ 1 \\n B -> C @ 1 \\n C -> D @ 1")
    >>> len(Partition(chain, [[1], [0, 2]]))
    2
    """

    model: Model
    mapping: str
    _colors: np.ndarray
    _nodes: np.ndarray

    def __init__(
        self,
        model: Model,
        subsets: ReactionLists,
        *,
        mapping: str = "shared",
        groups: ReactionLists | None = None,
    ) -> None:
        model = model_of(model)
        colors = labels_of("subsets", subsets, len(kinetics_of(model).factors))
        if len(missing := np.flatnonzero(colors < 0)):
            raise ModelError(
                f"subsets leaves out these reactions: {writing.some_of(missing.tolist())}"
            )
        nodes = nodes_of(model, groups, alike(model, colors))
        first = np.unique(nodes, return_index=True)[1]
        if (j := first_true(colors != colors[first][nodes])) is not None:
            raise ModelError(
                f"reactions {first[nodes[j]]} and {j} are one group, but in two subsets"
            )
        if clash := conflicts_of(model, nodes, mapping).clash(colors[first]):
            one, other = sorted(first[[clash.one, clash.other]])
            raise ModelError(
                f"subset {colors[one]} holds reactions {one} and {other}, which conflict over "
                f"{model.species[clash.resource % len(model.species)]!r} under mapping={mapping!r}"
            )
        vars(self).update(model=model, mapping=mapping, _colors=colors, _nodes=nodes)

    def __len__(self) -> int:
        return int(self._colors.max(initial=-1)) + 1

    def __iter__(self) -> Iterator[list[int]]:
        return iter(self.subsets)

    @property
    def subsets(self) -> list[list[int]]:
        """The reactions of each subset, in a new list."""
        order = np.argsort(self._colors, kind="stable")
        parts = np.split(order, np.cumsum(np.bincount(self._colors)))
        return [part.tolist() for part in parts[:-1]]

    @property
    @cached
    def lower_bound(self) -> int:
        """No partition has fewer subsets: this many nodes all conflict with each other."""
        return conflicts_of(self.model, self._nodes, self.mapping).lower_bound()

    def __repr__(self) -> str:
        return f"<Partition of {len(self._colors):,} reactions into {len(self):,} subsets>"

    def _repr_html_(self) -> str:
        subsets = (np.flatnonzero(self._colors == k) for k in range(len(self)))
        rows = ((k, writing.some_of(subset)) for k, subset in enumerate(subsets))
        return writing.table(repr(self)[1:-1], ["subset", "reactions"], rows, len(self))


def partition(
    model: Model,
    *,
    strategy: str = "first-fit",
    mapping: str = "shared",
    groups: ReactionLists | None = None,
    pairs: bool | None = None,
) -> Partition:
    """Color the reaction graph.

    Parameters
    ----------
    model : Model
        Or a system that holds one.
    strategy : {"first-fit", "dsatur", "diffusion-map", "single"}
        First-fit takes the reactions in order, and gives the paper's S(0). DSATUR takes the most
        constrained first. The diffusion map refines S(0) into S(p). "single" makes a subset of
        each node, which is plain Lie splitting.
    mapping : {"shared", "causal"}
        Two reactions conflict if they share a species (the paper's f), or only if one changes a
        species that the other's rate reads (f*). Fixed species cause no conflict.
    groups : lists of int, optional
        Reactions to treat as one node, solved together by the implicit solver.
    pairs : bool, optional
        Whether the two directions of a reversible reaction are one node, whose flow leaves its
        equilibrium where it is. By default they are for `<->`, and as in the paper they are not
        for a gas mechanism. A reactor that is given no partition takes its reactions in pairs.

    Examples
    --------
    >>> import netsplit as ns
    >>> p53 = ns.examples.p53()
    >>> len(partition(p53)), len(partition(p53, strategy="dsatur", mapping="causal"))
    (11, 7)
    """
    one_of("strategy", strategy, ("first-fit", "dsatur", "diffusion-map", "single"))
    model = model_of(model)
    nodes = nodes_of(model, groups, joined(model, pairs))
    conflicts = conflicts_of(model, nodes, mapping)
    if strategy == "single":
        colors = np.arange(conflicts.avoid.shape[1])
    else:
        colors = conflicts.dsatur() if strategy == "dsatur" else conflicts.first_fit()
    if strategy == "diffusion-map" and len(nodes):
        from .diffusion_maps import refine

        colors = refine(model, nodes, colors, adjacency(conflicts, "the diffusion map"))
    found = object.__new__(Partition)
    vars(found).update(model=model, mapping=mapping, _colors=colors[nodes], _nodes=nodes)
    return found


@cached
def _first_fit(model: Model) -> Partition:
    return partition(model, pairs=True)


def check_partition(given: Partition | None) -> Partition | None:
    if given is not None and not isinstance(given, Partition):
        raise ModelError(
            f"partition must come from ns.partition or ns.Partition, not be a {type(given).__name__}"
        )
    return given


def partition_for(model: Model, given: Partition | None, as_run: Model) -> Partition:
    """The user's partition, if it fits the model, or else the default one.

    It is for the model as it is run, `as_run`, which has the same reactions and no more conflicts.
    """
    if given is None:
        return _first_fit(as_run)
    check_partition(given)
    if given.model is not model and _structure(given.model) != _structure(model):
        raise ModelError("the partition was made for a model with other reactions")
    if len(given._colors) != len(kinetics_of(as_run).factors):
        raise ModelError("this run adds terms to the model that the partition lacks; leave it out")
    return given if as_run is model else _moved(given, as_run)


def _moved(given: Partition, model: Model) -> Partition:
    found = object.__new__(Partition)
    vars(found).update(given.__getstate__(), model=model)
    return found


def _structure(model: Model) -> list[str | bytes]:
    kinetics = kinetics_of(model)
    matrices = kinetics.orders, kinetics.reads(), kinetics.change
    arrays = [array for m in matrices for array in (m.indptr, m.indices, m.data)]
    return [*model.species, *(a.astype(float).tobytes() for a in (*arrays, kinetics.elementary()))]
