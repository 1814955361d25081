"""Compartments that change their sizes during a run on a graph. The kernels hold amounts."""

import dataclasses

import numpy as np

from ...model.algebra import combine, factorize
from ...model.definition import HIDDEN, Definition, Start
from ...model.expressions import TIME, Expr, symbols
from ...model.influence import Influence
from ...model.model import Model
from .graphs import OnGraph


def can_change(definition: Definition, tree: Expr) -> bool:
    return any(name == TIME or name in definition.index for name in definition.needs([tree]))


def holding_concentrations(graph: OnGraph) -> tuple[OnGraph, dict[str, np.ndarray]]:
    """The same system, where `fixed` holds a concentration while its compartment changes.

    The kernels hold the amount, so on such a node the species keeps the size that it had at the start.
    Its neighbours then get the flux from the rest of the true amount as a source. Also returns the
    values on each node of the parameters that this adds.
    """
    definition = graph.model._definition
    values = dict(definition.values)
    formulas = dict(definition.formulas)
    compartments = dict(definition.compartments)
    drifts = dict(definition.drifts)
    rows = {}
    for name, row in graph._fixed.items():
        size = compartments.get(name, 1.0)
        if not can_change(definition, size):
            continue
        held, first, own, supply = (
            f"{HIDDEN}{part} {name}" for part in ("held", "first", "size", "supply")
        )
        values |= {held: 0.0, first: size, supply: 0.0}
        rows[held] = 1.0 - np.isnan(row)
        rows[supply] = graph._inflow @ np.nan_to_num(row)
        formulas[own] = "piecewise", first, held, size
        compartments[name] = own
        if name in graph._diffusion:
            source = "*", graph._diffusion[name], supply, ("+", size, ("neg", first))
            drifts[name] = combine("+", [drifts.get(name, 0.0), source])
    if not rows:
        return graph, rows
    changed = dataclasses.replace(
        definition, values=values, formulas=formulas, compartments=compartments, drifts=drifts
    )
    return graph._with_model(Model(changed)), rows


def keeps_proportions(graph: OnGraph, size: str, start: Start, counting: bool) -> bool:
    """Whether a compartment surely changes by the same factor on all nodes."""
    definition = graph.model._definition
    if not can_change(definition, size):
        return True
    influence = Influence(definition)
    reacting = {definition.species[i] for i in definition.change().indices.tolist()}
    apart = {*graph._fixed, *graph._diffusion}
    if counting:
        apart |= {*reacting, *definition.draws}

    def is_uniform(tree: Expr) -> bool:
        sources = influence.upstream(symbols(tree))
        rows = (np.array(start[name], ndmin=2) for name in sources)
        return apart.isdisjoint(sources) and all((row == row[:, :1]).all() for row in rows)

    def is_proportional(tree: Expr) -> bool:
        if not can_change(definition, tree) or is_uniform(tree):
            return True
        if isinstance(tree, tuple):
            return tree[0] in ("*", "/") and all(map(is_proportional, tree[1:]))
        name = str(tree)
        if name in definition.formulas:
            return is_proportional(definition.formulas[name])
        if name in {*apart, *reacting, *definition.targets(), *definition.compartments}:
            return False
        growth, powers = factorize(definition.drifts.get(name, 0.0), [name])
        return growth == 0.0 or (powers == {name: 1} and is_uniform(growth))

    return is_proportional(size)
