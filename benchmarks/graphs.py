"""p53 on 10,000 nodes against CVODE and scipy, and the Brusselator on a million."""

import itertools
from functools import partial
from typing import Any

import networkx as nx
import numba
import numpy as np
import peers
from common import (
    compare,
    curve,
    error,
    in_new_process,
    main,
    per_step,
    repeated,
    report,
    timed,
    two_threads,
)
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import splu
from sksundae.cvode import CVODEPrecond

import netsplit as ns

RATES = np.array([0.5648, 0.3727, 0.3465, 0.9453, 0.4528, 0.0801, 0.1599, 0.007136, 0.0483])
RATES = np.append(RATES, [0.6786, 5.491, 0.0795, 0.1973, 0.7926, 0.08357, 0.6910, 0.1425, 0.1439])
TIMES = np.array([0, 500.0, 1000])


@numba.njit(fastmath=True)
def _slope(k, first, second, starts, species, counts, links, neighbours, rates, y, out):  # noqa: ANN001, ANN202
    size = len(rates)
    x, total = np.ones(size + 1), np.empty(size)
    for node in range(len(y)):
        for i in range(size):
            x[i], total[i] = y[node, i], -y[node, i] * (links[node + 1] - links[node])
        for p in range(links[node], links[node + 1]):
            other = y[neighbours[p]]
            for i in range(size):
                total[i] += other[i]
        for i in range(size):
            out[node, i] = rates[i] * total[i]
        for j in range(len(k)):
            rate = k[j] * x[first[j]] * x[second[j]]
            for p in range(starts[j], starts[j + 1]):
                out[node, species[p]] += counts[p] * rate


class Tissue:
    """The same system for us and for the peers, which get a compiled right-hand side."""

    def __init__(self, scale: float) -> None:
        model, self.rates = ns.examples.p53(), scale * RATES
        links = self.links = nx.to_scipy_sparse_array(nx.barabasi_albert_graph(10_000, 5, seed=0))
        self.start = ns.simulate(model, 360_000).values[-1] * np.random.default_rng(0).uniform(
            0.5, 1.5, (10_000, 18)
        )
        system = ns.on_graph(
            model, links, diffusion=dict(zip(model.species, self.rates, strict=True))
        )
        initial = dict(zip(model.species, self.start.T, strict=True))
        self.simulate = partial(ns.simulate, system, initial=initial, progress=False)
        self.cell = peers.Network(model)
        change = model.stoichiometry
        self.degree = np.diff(links.indptr)
        indices = peers.unsigned(change.indptr, change.indices, links.indptr, links.indices)
        self.tables = (
            self.cell.k,
            self.cell.first,
            self.cell.second,
            *indices[:2],
            change.data,
            *indices[2:],
        )

    def slope(self, _: float, y: np.ndarray, out: np.ndarray) -> np.ndarray:
        _slope(*self.tables, self.rates, y.reshape(-1, 18), out.reshape(-1, 18))
        return out

    def by_cvode(
        self, blocks: bool, rtol: float, share: float, depth: int, patience: float = 40
    ) -> np.ndarray:
        """Preconditioned by the diagonal, or by the inverse of each node's own block."""
        starts, diagonal, columns = (index.astype(int) for index in self.cell.pattern)
        assemble = self.cell.assemble[diagonal] if not blocks else self.cell.assemble
        drain, kept = np.outer(self.degree, self.rates), {}

        def set_up(
            _: float, y: np.ndarray, f: Any, stale: bool, fresh: list[bool], gamma: float
        ) -> None:
            values, fresh[0] = (assemble @ np.c_[y.reshape(-1, 18), np.ones(10_000)].T).T, True
            if not blocks:
                kept["inverse"] = (1 / (1 - gamma * (values - drain))).ravel()
                return
            matrix = np.zeros((10_000, 18, 18))
            matrix[:, np.repeat(range(18), np.diff(starts)), columns] = -gamma * values
            matrix[:, range(18), range(18)] += 1 + gamma * drain
            kept["inverse"] = np.linalg.inv(matrix)

        def solve(
            _: float, y: Any, f: Any, r: np.ndarray, z: np.ndarray, g: Any, d: Any, s: Any
        ) -> None:
            if blocks:
                np.matmul(kept["inverse"], r.reshape(-1, 18, 1), out=z.reshape(-1, 18, 1))
            else:
                np.multiply(kept["inverse"], r, out=z)

        options = {
            "rtol": rtol,
            "atol": rtol * share,
            "krylov_dim": depth,
            "precond": CVODEPrecond(set_up, solve, "left"),
        }
        return peers.cvode(self.slope, self.start.ravel(), TIMES, patience=patience, **options)


def lie_step() -> None:
    tissue = Tissue(1)

    def lie(steps: int, threads: int = 1) -> None:
        tissue.simulate([0, 0.1 * steps], method="lie", dt=0.1, threads=threads)

    peer = repeated(partial(tissue.slope, 0, tissue.start, np.empty(180_000)))
    ours, slope = per_step([lie, peer], 256)
    report(
        "a Lie step over a compiled right-hand side",
        ours / slope,
        "< 1",
        f"{1e3 * ours:.2f} ms a step",
    )
    two_threads("a Lie run on the graph", partial(lie, 400), ">= 1.7")


def default_threads() -> None:
    for scale in 1, 1e-3:
        run = partial(Tissue(scale).simulate, TIMES, rtol=1e-2, atol=1e-4)
        two_threads(f"the default, {scale:g} of the rates", run, ">= 1.7", 12)


def default() -> None:
    """CVODE's settings are the best of a wider search: rtol, atol over rtol, the depth of GMRES."""
    fast = [(1e-3, 1e-5, 50), (1e-4, 1e-5, 30), (1e-4, 1e-3, 60), (1e-5, 1e-3, 60)]
    slow = [(3e-2, 1e-2, 5), (1e-2, 1e-2, 5), (1e-3, 1e-2, 5), (1e-3, 1e-5, 15), (1e-4, 1e-4, 15)]
    for scale, settings, target in (1, fast, ">= 3"), (1e-3, slow, ">= 1"):
        tissue = Tissue(scale)

        def ours(rtol: float, share: float, tissue: Tissue = tissue) -> np.ndarray:
            return tissue.simulate(TIMES, rtol=rtol, atol=rtol * share, threads=1).values[-1].T

        ours(0.1, 1)
        measure = partial(error, reference=tissue.by_cvode(False, 1e-7, 1e-6, 30, np.inf))
        blocks = [(1e-5, 1e-5, 15)] if scale == 1 else [(1e-3, 1e-5, 5), (1e-4, 1e-5, 5)]
        curves = {
            "netsplit": curve(
                ours, itertools.product([0.9, 0.3, 0.1, 0.01], [1e-5, 1e-6]), measure
            ),
            "CVODE, diagonal": curve(partial(tissue.by_cvode, False), settings, measure),
            "CVODE, blocks": curve(partial(tissue.by_cvode, True), blocks, measure),
        }
        compare(f"p53 on a graph, {scale:g} of the rates", curves, [1e-3], target)


def scipy_bounds() -> None:
    """scipy cannot finish: its explicit methods crawl, and its implicit ones factor a matrix that fills in."""
    tissue = Tissue(1e-3)

    def slope(t: float, y: np.ndarray) -> np.ndarray:
        return tissue.slope(t, y, np.empty(180_000))

    seconds = timed(lambda: solve_ivp(slope, (0, 0.01), tissue.start.ravel(), "RK23", [0.01]))[1]
    report("scipy's RK23 on the first 0.01 of 1,000 s, s", seconds, "none")
    matrix = sparse.csc_array(sparse.diags_array(tissue.degree + 1.0) - tissue.links)
    report("scipy's LU for one species of 18, s", timed(lambda: splu(matrix))[1], "none")


def scale_free(nodes: int) -> sparse.csr_array:
    """Five edges for each node, with the degrees of preferential attachment."""
    random = np.random.default_rng(0)
    new = np.repeat(np.arange(nodes, dtype=np.int32), 5)
    old = (new * random.random(len(new)) ** 2).astype(np.int32)
    edges = sparse.csr_array((np.ones(len(new), bool), (new, old)), (nodes, nodes))
    return edges + edges.T


def brusselators(nodes: int) -> tuple[float, float]:
    """The seconds to set up, and the nanoseconds of a Strang step for each edge."""
    links, initial = scale_free(nodes), {"X1": np.random.default_rng(0).uniform(0.99, 1.01, nodes)}

    def start() -> Any:
        system = ns.on_graph(
            ns.examples.brusselator(), links, diffusion={"X1": 0.007, "X2": 0.007, "X3": 0.3}
        )
        ns.simulate(system, [0, 0.02], initial=initial, method="strang", dt=0.02)
        return system

    system, seconds = timed(start)
    run = partial(ns.simulate, system, initial=initial, method="strang", dt=0.02, threads=1)
    (step,) = per_step([lambda n: run([0, 0.02 * n])], 8)
    return seconds, 1e9 * step / (links.nnz / 2)


def million() -> None:
    small = brusselators(100_000)[1]
    _, memory, output = in_new_process(
        "from graphs import brusselators; print(*brusselators(10**6))"
    )
    seconds, large = map(float, output.split())
    report("1e6 nodes, to set up and take a step, s", seconds, "< 10")
    report("1e6 nodes, MB", memory, "< 1500")
    report(
        "a step for each edge, 1e6 over 1e5 nodes",
        large / small,
        "<= 2",
        f"{small:.1f} and {large:.1f} ns",
    )


if __name__ == "__main__":
    main(lie_step, default_threads, default, scipy_bounds, million)
