"""A regular grid, as a graph whose nodes have places along x, y and z."""

from __future__ import annotations  # so that help shows the types by their short names

import functools
import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
import pandas as pd
from scipy import sparse

from ...execution import machine
from ...model.errors import ModelError, flag, positive, whole
from ...model.frozen import Frozen

_BYTES_EACH = 100
"""For each node and axis, while the edges are being made."""
_LARGEST_DENOMINATOR = 10**6
"""A spacing that is a length over so many nodes or fewer is taken as that fraction, and not as its decimals."""


class Lattice(Frozen):
    """A grid, as `lattice` makes it. Its nodes are numbered as numpy lays out an array of its shape.

    Attributes
    ----------
    shape, spacing, periodic : tuple
        With an entry for each axis.
    """

    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    periodic: tuple[bool, ...]

    def __init__(
        self, shape: tuple[int, ...], spacing: tuple[float, ...], periodic: tuple[bool, ...]
    ) -> None:
        vars(self).update(shape=shape, spacing=spacing, periodic=periodic)

    @property
    def coords(self) -> dict[str, np.ndarray]:
        """The places along each axis, by its name."""
        axes = zip("xyz", self.shape, self.spacing, strict=False)
        return {name: _multiples(spacing, size) for name, size, spacing in axes}

    def __repr__(self) -> str:
        return f"<Lattice of {' x '.join(map(str, self.shape))} nodes>"


def lattice(
    shape: int | Sequence[int],
    *,
    spacing: float | Sequence[float] = 1.0,
    periodic: bool | Sequence[bool] = False,
) -> Lattice:
    """A grid for `on_graph`, on which diffusion is the usual finite difference.

    Neighbours are joined by edges of weight 1 / spacing². Results have the dimensions x, y and z in
    place of node. Values for the nodes are arrays of this shape, or dicts by index, such as {(0, 3): 1}.

    Parameters
    ----------
    shape : int, or one to three of them
        The number of nodes along each axis.
    spacing : float, or one for each axis
        The distance between neighbours.
    periodic : bool, or one for each axis
        Whether the ends of an axis are joined. If not, nothing flows past them.

    Examples
    --------
    >>> import netsplit as ns
    >>> rod = lattice(5, spacing=0.25)
    >>> system = ns.on_graph(ns.parse("species: A"), rod, diffusion={"A": 1}, fixed={"A": {0: 1, 4: 0}})
    >>> ns.steady_state(system).sel(species="A", x=0.25).round(6).item()
    0.75
    """
    sizes = tuple(whole("a size of the lattice", size) for size in _each(shape, 1))
    if not 1 <= len(sizes) <= 3:
        raise ModelError(f"a lattice has one to three axes, but the shape is {shape!r}")
    steps = tuple(positive("spacing", step) for step in _each(spacing, len(sizes)))
    joined = tuple(flag("periodic", own) for own in _each(periodic, len(sizes)))
    for name, given in ("spacing", steps), ("periodic", joined):
        if len(given) != len(sizes):
            raise ModelError(f"{name} has {len(given)} entries, but the lattice {len(sizes)} axes")
    if not 1e-150 < min(steps) <= max(steps) < 1e150:
        raise ModelError(f"with a spacing of {spacing!r}, 1 / spacing² is beyond the floats")
    if _BYTES_EACH * len(sizes) * math.prod(sizes) > machine.memory():
        raise ModelError(f"a lattice of {math.prod(sizes):,} nodes would not fit in the memory")
    return Lattice(sizes, steps, joined)


def _multiples(spacing: float, count: int) -> np.ndarray:
    """Each is the float that a user would type: 0.3 for three times 0.1, and 1 for three times 1 / 3."""
    ratio = Fraction(spacing).limit_denominator(_LARGEST_DENOMINATOR)
    if float(ratio) != spacing:
        ratio = Fraction(repr(spacing))
    return np.array([i * ratio.numerator / ratio.denominator for i in range(count)])


def _each(given: object, count: int) -> list[object]:
    listed = isinstance(given, tuple | list) or (isinstance(given, np.ndarray) and given.ndim)
    return list(given) if listed else [given] * count  # type: ignore[call-overload]


def indices_of(grid: Lattice) -> pd.Index:
    """The label of each node."""
    axes = [pd.RangeIndex(size) for size in grid.shape]
    return axes[0] if len(axes) == 1 else pd.MultiIndex.from_product(axes)


def adjacency_of(grid: Lattice) -> sparse.csr_array:
    lines = []
    for size, spacing, periodic in zip(grid.shape, grid.spacing, grid.periodic, strict=True):
        onward = sparse.eye_array(size, k=1)
        if periodic:
            onward = onward + sparse.eye_array(size, k=1 - size)
        lines.append((onward + onward.T) / spacing**2)
    return sparse.csr_array(functools.reduce(sparse.kronsum, reversed(lines)))
