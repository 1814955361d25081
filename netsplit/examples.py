"""The models of the paper. Their text is in the folder `models`."""

import dataclasses
from numbers import Real
from pathlib import Path

import numpy as np
from scipy import sparse

from .execution import machine
from .io.formats import load
from .io.mechanisms.yaml import read_yaml
from .model.errors import ModelError, flag, whole
from .model.model import Model

__all__ = ["brusselator", "hydrogen", "lac", "p53", "random_network"]

_FOLDER = Path(__file__).with_name("models")
_BYTES_EACH = 100
"""The least that a reaction of a random network takes while that is made."""
_LAC_AT_300 = "0 40 1 0 15 0 1 0 1 471 38 35 883 332 1880 1608 15 12 37 24 141918 48 1673873"


def _with_values(model: Model, values: dict[str, float]) -> Model:
    definition = model._definition
    return Model(dataclasses.replace(definition, values={**definition.values, **values}))


def p53(*, printed: bool = False) -> Model:
    """The p53-SMAR1 network.

    The paper's results follow from other values of k24 and k26 than those that it prints.

    Parameters
    ----------
    printed : bool
        Whether to take the printed ones.

    Examples
    --------
    >>> p53()
    <Model of 18 species and 35 reactions>
    """
    return _with_values(
        load(_FOLDER / "p53.txt"), {"k24": 2e-4, "k26": 0.08} if flag("printed", printed) else {}
    )


def lac(*, start: float = 0) -> Model:
    """LacZ/LacY expression in a growing cell, with the paper's misprints corrected.

    Parameters
    ----------
    start : {0, 300}
        300 gives the state that the paper tabulates at 300 s. The volume follows the time, so the
        times of a run should begin at `start`.

    Examples
    --------
    >>> lac(start=300).initial["LacZ"]
    1880.0
    """
    if not isinstance(start, Real) or start not in (0, 300):
        raise ModelError(f"start must be 0 or 300, not {start!r}")
    model = load(_FOLDER / "lac.txt")
    table = dict(zip(model.species, map(float, _LAC_AT_300.split()), strict=True))
    return _with_values(model, table if start else {})


def hydrogen(*, printed: bool = False) -> Model:
    """The hydrogen-air mechanism, for a `reactor`. It needs Cantera.

    Parameters
    ----------
    printed : bool
        Whether to take the two limits of each falloff reaction as reactions of their own, as the
        paper prints them.

    Examples
    --------
    >>> len(hydrogen().reactions), len(hydrogen(printed=True).reactions)
    (42, 46)
    """
    text = (_FOLDER / "hydrogen.yaml").read_text("utf-8")
    return read_yaml(text, "hydrogen.yaml", "printed" if flag("printed", printed) else None)


def brusselator() -> Model:
    """The three-species Brusselator, at its steady state.

    Examples
    --------
    >>> brusselator().initial
    {'X1': 1.0, 'X2': 2.9, 'X3': 1.0}
    """
    return load(_FOLDER / "brusselator.txt")


def random_network(n: int, *, seed: int = 0) -> Model:
    """`n` reactions among `n` species, each of the type of a random LacZ/LacY reaction.

    Rate constants are drawn from U(0.001, 1), and initial amounts from U(0, 1). Some loops grow
    exponentially, so keep runs to t = 10 or so.

    Parameters
    ----------
    n : int
        At least 4.
    seed : int
        It fixes the network.

    Examples
    --------
    >>> random_network(1000)
    <Model of 1,000 species and 1,000 reactions>
    """
    n = whole("n", n, 4)
    random = np.random.default_rng(whole("seed", seed, 0))
    if _BYTES_EACH * n > machine.memory():
        raise ModelError(f"n is {n:,}, but there is only {machine.memory() / 1e9:.1f} GB of memory")
    template = lac()._definition
    sides = np.array([template.reactants.toarray(), template.products.toarray()], np.int8)
    involved = np.argsort(~sides.any(axis=0), axis=0, kind="stable")[:4]
    counts = np.take_along_axis(sides, involved[None], axis=1).transpose(0, 2, 1)
    types = random.integers(counts.shape[1], size=n)
    species = random.integers(n, size=(n, 4), dtype=np.int32)
    again = np.arange(n)
    while len(again := again[(np.diff(np.sort(species[again])) == 0).any(axis=1)]):
        species[again] = random.integers(n, size=(len(again), 4))
    matrices = []
    for side in counts:
        used = (side > 0)[types]
        starts = np.append(0, np.cumsum(side.sum(axis=1)[types])).astype(np.int32)
        matrices.append(sparse.csc_array((side[types][used], species[used], starts), (n, n)))
    return Model.from_arrays(matrices[0], matrices[1], random.uniform(1e-3, 1, n), random.random(n))
