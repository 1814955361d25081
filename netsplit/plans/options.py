"""How a call of the rate equations is to be run."""

from typing import NamedTuple

from ..methods.partitions.subsets import Partition

SPLITTING_METHODS = "strang", "lie"
RTOL = 1e-6
"""The default."""


class Options(NamedTuple):
    method: str = "auto"
    dt: float | None = None
    rtol: float = RTOL
    atol: float | None = None
    partition: Partition | None = None
    refine: tuple[int, int, float] | None = None

    @property
    def splits(self) -> bool:
        return self.method in SPLITTING_METHODS

    @property
    def fixed(self) -> bool:
        """Whether dt is the step itself, with no check of its error. Otherwise it is the longest."""
        return self.dt is not None and self.splits
