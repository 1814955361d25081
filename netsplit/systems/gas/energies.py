"""The thermodynamic data of a mechanism, and the energies and temperatures of arrays of its cells."""

from collections.abc import Collection

import numpy as np

from ...jit.lanes import with_workspace, zeros
from ...model.arrays import ints
from .cell_energies import find_energies, find_temperatures
from .data import Species
from .thermochemistry import TEMPERATURE, Mixture, Polynomial

SPURIOUS = 0.2
"""Below this share of their lowest temperature, NASA's polynomials take on any energy at all."""


class Energies:
    """The thermodynamic data of some species. In an `isobaric` gas, the energy is the enthalpy."""

    def __init__(self, species: Collection[Species]) -> None:
        rows = [one.rows() for one in species]
        starts = ints(np.cumsum([0, *map(len, rows)]))
        self.size = len(rows)
        self.polynomials = Mixture(self.size, False, starts, Polynomial.view(np.concatenate(rows)))
        # Large mechanisms fit a few heavy species to 2000 K only, and those are gone by then.
        limits = [(one.bounds[0], one.bounds[-1]) for one in species]
        self.range = np.percentile(limits, [90, 10], axis=0).diagonal()  # in K

    def unreacting(self, isobaric: bool, wide: bool) -> Mixture:
        """For one thread."""
        sizes = dict.fromkeys(("heat", "energy", "potential"), self.size)
        mixture = with_workspace(self.polynomials, wide, start_NT=1, start_energy=1, **sizes)
        return mixture._replace(isobaric=isobaric)

    def _workspace(self, isobaric: bool) -> tuple[Mixture, np.ndarray]:
        return self.unreacting(isobaric, True), zeros(self.size + 2, True)

    def of(self, x: np.ndarray, isobaric: bool) -> np.ndarray:
        """In J, for the moles along the last axis of x, at the temperature that follows them."""
        out = np.empty(x.shape[:-1])
        entries = ints([*range(self.size), self.size + TEMPERATURE])
        find_energies(*self._workspace(isobaric), entries, x.ravel(), out.reshape(-1))
        return out

    def temperatures(self, moles: np.ndarray, energy: np.ndarray, isobaric: bool) -> np.ndarray:
        """The reverse of that. It is NaN where there is none."""
        out = np.empty(energy.shape)
        given = ints(range(self.size)), moles.ravel(), energy.ravel()
        find_temperatures(*self._workspace(isobaric), *given, out.reshape(-1))
        return np.where(out > SPURIOUS * self.range[0], out, np.nan)
