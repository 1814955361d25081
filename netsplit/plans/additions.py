"""What a call adds to its model."""

import dataclasses
from typing import NamedTuple

import numpy as np

from ..model.algebra import evaluate
from ..model.definition import Definition
from ..model.errors import ModelError
from ..model.expressions import Expr, write
from ..model.influence import with_the_rest_fixed
from ..model.recorded import Input
from ..model.series import interpolant


class Additions(NamedTuple):
    until: Expr | None = None
    inputs: tuple[Input, ...] = ()
    given: frozenset[str] = frozenset()  # the parameters that have values, and so follow no input
    observed: tuple[Expr, ...] = ()  # if any, all that they do not depend on is fixed

    def apply(self, definition: Definition) -> Definition:
        """An input becomes a formula, as does each parameter that is defined by one."""
        formulas = {
            name: interpolant(np.frombuffer(times), np.frombuffer(values), held)
            for name, times, values, held in self.inputs
        }
        free = set(definition.parameters) - self.given - set(definition.from_the_start)
        if formulas:
            for name in filter(free.__contains__, definition.starting_order):
                follows = definition.needs([definition.values[name]]) & formulas.keys()
                if follows and name not in formulas:
                    formulas[name] = definition.values[name]
        driven = dataclasses.replace(
            definition,
            values={name: tree for name, tree in definition.values.items() if name not in formulas},
            formulas=definition.formulas | formulas,
            until=self.until,
        )
        for series in self.inputs:
            _refuse_negative_rates(driven, series)
        return with_the_rest_fixed(driven, self.observed) if self.observed else driven


NO_ADDITIONS = Additions()


def _refuse_negative_rates(definition: Definition, series: Input) -> None:
    """Measurements are noisy, and one below zero would run a reaction backwards."""
    times = np.frombuffer(series.times)[np.frombuffer(series.values) < 0]
    if not len(times):
        return
    values = definition.start(times)
    trees = [law.tree for law in definition.laws if not law.full]
    trees = [tree for tree in trees if definition.needs([tree]).isdisjoint(definition.index)]
    trees += [
        name for name in np.array(definition.species)[definition.acting()] if name == series.name
    ]
    for tree in (tree for tree in trees if series.name in definition.needs([tree])):
        negative = np.broadcast_to(evaluate(tree, values), times.shape) < 0
        if negative.any():
            time = times[negative][0]
            raise ModelError(
                f"at time {time:g} the input {series.name!r} makes {write(tree)} negative, which mass "
                "action cannot take; if that is noise, use series.clip(lower=0)"
            )
