"""A model whose amounts are in moles, or any other unit, as one of molecules."""

import dataclasses

from .definition import Normal
from .model import Model


def in_molecules(model: Model, size: float) -> Model:
    """With `size` molecules to the unit.

    Every species is put in a compartment so many times as large, and every reaction made so many
    times as frequent. Names then keep their values in all expressions.
    """
    old = model._definition
    places = {
        name: old.compartments.get(name, 1.0)
        for name in old.species
        if name not in old.formulas and name not in old.variables
    }
    names = {place: f"size * {place}" for place in places.values()}
    definition = dataclasses.replace(
        old,
        factors=size * old.factors,
        formulas=old.formulas | {name: ("*", size, place) for place, name in names.items()},
        compartments={name: names[place] for name, place in places.items()},
        draws={
            name: Normal(
                ("*", names[places[name]], mean), ("*", names[places[name]], deviation), period
            )
            for name, (mean, deviation, period) in old.draws.items()
        },
        unit=None,
    )
    return Model(definition)
