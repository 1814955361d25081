"""The flow of a subset on many threads. Chapter 8 builds this file.

Give it to `lie` or `strang` as their `flow`. The subsets must come from `reaction_graph`, in which
no two reactions of a color touch the same species. Those of `causal_graph` may share a product,
and two threads would then write to it at once, which is a data race.
"""

from numba import njit, prange
from numpy import ndarray as Array

from .splitting import Network, react, require_fit, require_forwards


@njit(parallel=True)
def advance_in_parallel(x: Array, dt: float, net: Network, subset: Array) -> None:
    """The flow of a subset, with its reactions shared out among threads."""
    require_forwards(dt)  # here, since an error inside a parallel loop can be lost
    require_fit(x, net, subset)
    for n in prange(len(subset)):
        react(x, dt, net, subset[n])
