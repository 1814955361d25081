"""The `diffusion` and the `fixed` of `on_graph`, checked."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...model.arguments import Named, by_name, numbers
from ...model.definition import Definition
from ...model.errors import ModelError, unknown
from ...model.expressions import TIME, Expr, read, symbols, write
from .placing import Placing


def read_diffusion(given: Named, definition: Definition) -> dict[str, Expr]:
    """The constant of each species that moves."""
    trees = {}
    for name, value in by_name("diffusion", given, definition).items():
        what = f"the diffusion rate of {name!r}"
        if isinstance(value, str):
            tree = _read_expression(what, value, definition)
        elif (rate := numbers(what, value)).ndim:
            raise ModelError(f"{what} must be one number, not {value}; to scan it, use a parameter")
        else:
            tree = float(rate)
        if isinstance(tree, float) and tree < 0:
            raise ModelError(f"{what} must be one number, 0 or more, not {value}")
        if tree != 0.0:
            if definition.fixed[definition.index[name]] or name in definition.draws:
                raise ModelError(f"{name!r} is fixed or drawn, so it cannot diffuse")
            trees[name] = tree
    check_constant(trees, definition)
    return trees


def _read_expression(what: str, text: str, definition: Definition) -> Expr:
    try:
        tree = text if text in definition.names else read(text)
    except ModelError as error:
        raise ModelError(f"{what}, {text!r}: {error}") from None
    if strange := symbols(tree) - definition.names - {TIME}:
        raise unknown(f"name in {what}:", min(strange), definition.parameters)
    return definition.with_rates(tree)


def check_constant(trees: Mapping[str, Expr], definition: Definition) -> None:
    """Raise if a diffusion rate can change during a run."""
    for name, tree in trees.items():
        needed = definition.needs([tree])
        if changing := sorted(needed & definition.index.keys()):
            kind = "which events set" if changing[0] in definition.variables else "a species"
            cause = f"{changing[0]!r}, {kind}"
        elif TIME in needed:
            cause = "the time"
        else:
            continue
        raise ModelError(
            f"the diffusion rate of {name!r}, {write(tree)}, depends on {cause}; "
            "it can read only parameters that stay constant"
        )


def read_fixed(
    given: Named | None, definition: Definition, placing: Placing
) -> dict[str, np.ndarray]:
    """For each species that is held somewhere, its value on each node, or NaN where it is free."""
    rows = {}
    for name, value in by_name("fixed", given, definition).items():
        what = f"{name!r} in fixed"
        if name in definition.draws or name in definition.targets():
            raise ModelError(f"{name!r} is drawn or set by an event, so it cannot be fixed")
        if isinstance(value, Mapping | pd.Series):
            row = placing.by_node(what, {k: v for k, v in value.items() if not _is_gap(v)})
        else:
            row = _from_array(what, value, placing)
        if definition.acting()[definition.index[name]] and (row < 0).any():
            raise ModelError(f"{what} is {np.nanmin(row)}; under mass action it cannot be negative")
        if not np.isnan(row).all():
            rows[name] = row
    return rows


def _is_gap(value: object) -> bool:
    return value is np.ma.masked or (isinstance(value, float | np.floating) and np.isnan(value))


def _from_array(what: str, given: object, placing: Placing) -> np.ndarray:
    array = placing.on_nodes(what, placing.read(what, given, gaps=True))
    if others := set(array.dims) - {"node"}:
        raise ModelError(f"{what} has the dimension {others.pop()!r}, but it cannot be scanned")
    return np.full(len(placing.nodes), array.values)
