"""The options of a call of the rate equations, checked."""

import numpy as np

from ..methods.partitions.subsets import Partition, check_partition
from ..model.errors import ModelError, one_of, positive, whole
from ..plans.options import SPLITTING_METHODS, Options

METHODS = ("auto", "explicit", "implicit", *SPLITTING_METHODS)
MOST_LEVELS = 30
"""The last would have a billion substeps."""


def check_options(
    method: str,
    dt: float | None,
    rtol: float,
    atol: float | None,
    partition: Partition | None,
    refine: tuple[int, int, float] | None,
) -> Options:
    """From the arguments of `simulate`."""
    one_of("method", method, METHODS)
    rtol = positive("rtol", rtol)
    atol = None if atol is None else positive("atol", atol)
    if not 1e-14 <= rtol < 1:
        raise ModelError(f"rtol must be at least 1e-14 and below 1, not {rtol}")
    if partition is not None and method == "auto":
        method = "strang"
    if method not in SPLITTING_METHODS and not (partition is None and refine is None):
        name = "refine" if partition is None else "partition"
        raise ModelError(f"{name} is for method='lie' and 'strang', and not for {method!r}")
    if dt is None and refine is not None:
        raise ModelError("refine divides a fixed step, so it needs dt")
    dt = None if dt is None else positive("dt", dt)
    refine = None if refine is None else _check_refine(refine)
    return Options(method, dt, rtol, atol, check_partition(partition), refine)


def _check_refine(refine: object) -> tuple[int, int, float]:
    listed = isinstance(refine, tuple | list | np.ndarray)
    parts = np.array(refine if listed else (), object, ndmin=1)
    if len(parts) != 3 or whole("the levels of refine", parts[1]) > MOST_LEVELS:
        raise ModelError(
            f"refine must be (n_s, levels, epsilon) with at most {MOST_LEVELS} levels, not {refine!r}"
        )
    substeps = whole("the n_s of refine", parts[0])
    return substeps, int(parts[1]), positive("the epsilon of refine", parts[2])
