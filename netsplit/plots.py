"""Pictures of results, partitions and graphs. Each draws on the axes given, or on new ones."""

from __future__ import annotations  # so that help shows the types by their short names

from collections.abc import Hashable, Mapping
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import sparse

from .methods.partitions.mapping import alike, as_networkx
from .methods.partitions.subsets import Partition
from .model.arguments import numbers
from .model.errors import ModelError, flag, unknown, whole
from .model.frozen import cached
from .model.labels import in_order
from .systems.graph.graphs import OnGraph

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["by_degree", "graph", "history", "ranked", "subsets", "use_style"]

# Okabe and Ito's colors, which readers with any common color blindness can tell apart.
_COLORS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000")
_DASHES = ("-", "--", ":", "-.")
_MARKERS = "osD^v"
_MOST_LINES = 12
_MOST_EDGES = 4000


def use_style() -> None:
    """Give matplotlib the look of the book."""
    import matplotlib
    from matplotlib.rcsetup import cycler

    cycle = cycler(linestyle=_DASHES) * cycler(color=_COLORS)
    matplotlib.rc("figure", figsize=(7, 3.4), dpi=80)
    matplotlib.rc("figure.constrained_layout", use=True)
    matplotlib.rc("axes", prop_cycle=cycle, titlesize="medium")
    matplotlib.rc("axes.spines", top=False, right=False)
    matplotlib.rc("xtick.minor", bottom=False)
    matplotlib.rc("legend", frameon=False, fontsize="small")
    matplotlib.rc("lines", markersize=4)


def _axes(ax: Axes | None) -> Axes:
    import matplotlib.pyplot

    return ax or matplotlib.pyplot.subplots()[1]


def _expect(what: str, given: object, kind: type, source: str) -> None:
    if not isinstance(given, kind):
        raise ModelError(f"{what} must come from {source}, not be a {type(given).__name__}")


def as_text(name: object) -> str:
    """A name that matplotlib will neither read as maths nor leave out of a legend."""
    return ("\u200b" if str(name).startswith("_") else "") + str(name).replace("$", r"\$")


def history(result: xr.DataArray, *, ax: Axes | None = None, log: bool = False) -> Axes:
    """Each species or entry against time: its mean and a band of ± σ, if there are runs or nodes.

    Of more than twelve species, those that rise highest are drawn.

    Parameters
    ----------
    result : xarray.DataArray
        Of `simulate`, `sample` or `Model.rates`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    log : bool
        Whether the vertical axis is logarithmic.

    Examples
    --------
    >>> import netsplit as ns
    >>> len(history(ns.simulate(ns.parse("A -> B @ 1 \\n A = 1"), 5)).lines)
    2
    """
    _expect("result", result, xr.DataArray, "ns.simulate or ns.sample")
    if "time" not in result.dims:
        raise ModelError("history needs a result with times, and this is one state")
    ax = _axes(ax)
    quantity = "amount"
    for dim, own in ("reaction", "rate"), ("entry", "value"):
        if dim in result.coords and "species" not in result.coords:
            result = result.rename({dim: "species"})
            quantity = own
    others = [dim for dim in result.dims if dim not in ("time", "species")]
    if "species" not in result.dims:
        result = result.expand_dims("species")
    if others == ["statistic"]:
        mean = result.sel(statistic="mean")
        spread = result.sel(statistic="std")
    else:
        mean = result.mean(others)
        spread = result.std(others)
    count = result.sizes["species"]
    for i in np.sort(np.argsort(-mean.max("time").values, kind="stable")[:_MOST_LINES]):
        middle = mean.isel(species=i)
        sigma = spread.isel(species=i)
        (line,) = ax.plot(result.time, middle, label=as_text(middle.species.item()))
        if others:
            band = middle - sigma, middle + sigma
            ax.fill_between(result.time, *band, color=line.get_color(), alpha=0.2, lw=0)
    ax.set(xlabel="time", ylabel=quantity, yscale="log" if flag("log", log) else "linear")
    title = f"{_MOST_LINES} of {count:,}" if count > _MOST_LINES else None
    ax.legend(title=title, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def ranked(values: xr.DataArray, *, top: int = 10, ax: Axes | None = None) -> Axes:
    """Bars for the `top` sensitivities that are largest in size, with the largest uppermost.

    Parameters
    ----------
    values : xarray.DataArray
        With the dimension wrt. One more, such as species or cell, gives a group of bars to each.
    top : int
        How many names to draw.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Examples
    --------
    >>> import netsplit as ns
    >>> slopes = ns.sensitivity(ns.parse("A -> @ k \\n k = 1 \\n A = 3"), 1, wrt=["A", "k"])
    >>> [label.get_text() for label in ranked(slopes.sel(time=1)).get_yticklabels()]
    ['k', 'A']
    """
    if not isinstance(values, xr.DataArray) or "wrt" not in values.dims:
        raise ModelError("ranked takes a result of ns.sensitivity, which has the dimension 'wrt'")
    values = values.squeeze([dim for dim in values.dims if dim != "wrt" and values.sizes[dim] == 1])
    if values.ndim > 2 or values.size > len(_COLORS) * len(values.wrt):
        raise ModelError(
            f"select first, as in .isel(time=-1): there is room for {len(_COLORS)} bars to a name, "
            f"but the sizes are {dict(values.sizes)}"
        )
    table = values.transpose(..., "wrt").values.reshape(-1, len(values.wrt))
    if len(undefined := values.wrt.values[np.isnan(table).any(axis=0)]):
        raise ModelError(f"the sensitivity to {undefined[0]!r} is NaN, so it cannot be ranked")
    order = np.argsort(-abs(table).max(axis=0), kind="stable")[: whole("top", top)]
    ax = _axes(ax)
    height = 0.8 / len(table)
    places = np.arange(len(order))
    for i, row in enumerate(table):
        ax.barh(places - 0.4 + (i + 0.5) * height, row[order], height, color=_COLORS[i])
    for dim in set(values.dims) - {"wrt"}:
        ax.legend(
            ax.containers[-len(table) :], map(as_text, values[dim].values), title=as_text(dim)
        )
    ax.axvline(0, color="0.3", linewidth=0.8)
    ax.set_yticks(places, map(as_text, values.wrt.values[order]))
    ax.set(xlabel="sensitivity", ylim=(len(order) - 0.5, -0.5))
    return ax


def subsets(partition: Partition, *, ax: Axes | None = None, seed: int = 0) -> Axes:
    """The reaction graph, with a color and a shape for each subset. Small ones show their numbers.

    Parameters
    ----------
    partition : Partition
        Of up to 2,000 reactions.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    seed : int
        It fixes the places of the nodes.

    Examples
    --------
    >>> import netsplit as ns
    >>> subsets(ns.partition(ns.examples.p53())).get_title()
    'K = 11'
    """
    import networkx

    _expect("partition", partition, Partition, "ns.partition")
    ax = _axes(ax)
    model = partition.model
    conflicts = as_networkx(model, partition.mapping, alike(model, partition._colors))
    small = len(conflicts) <= 60
    if len(conflicts) > 2000:
        raise ModelError(f"{len(conflicts):,} reactions are too many to draw; the limit is 2,000")
    gap, rounds, method = (1.2, 200, "force") if small else (None, 50, "energy")
    places = networkx.spring_layout(conflicts, gap, iterations=rounds, seed=seed, method=method)
    networkx.draw_networkx_edges(conflicts, places, ax=ax, edge_color="0.75", width=0.7)
    for k, subset in enumerate(partition.subsets):
        x, y = np.array([places[j] for j in subset if j in places]).reshape(-1, 2).T
        size = 230 if small else 3000 / len(conflicts) + 4
        marker = _MARKERS[k // 6 % len(_MARKERS)]
        ax.scatter(x, y, s=size, color=_COLORS[k % 6], marker=marker, zorder=2)
    if small:
        font = dict(font_size=9, font_color="white", font_weight="bold")
        networkx.draw_networkx_labels(conflicts, places, ax=ax, **font)
    ax.set_title(f"K = {len(partition)}")
    ax.set_axis_off()
    return ax


@cached
def _ranks(system: OnGraph) -> np.ndarray:
    """0 for the node of the highest degree, and so on."""
    links = system.adjacency
    return np.argsort(np.argsort(-np.diff((links + links.T).indptr), kind="stable"))


@cached
def _places(system: OnGraph) -> np.ndarray:
    """Pairs of numbers are places, as in networkx's grids. Any other small graph gets springs, and a
    large one a disc with the hubs in the middle."""
    import networkx

    if all(isinstance(node, tuple) and len(node) == 2 for node in system.nodes):
        if (pairs := np.array(system.nodes.tolist(), object)).ndim == 2 and all(
            isinstance(x, Real) for x in pairs.flat
        ):
            return pairs.astype(float)
    if len(system.nodes) < 500:
        places = networkx.spring_layout(networkx.Graph(system.adjacency), seed=0, weight=None)
        return np.array(list(places.values()))
    # Any regular spacing would beat against the pixels, and show a pattern that is not in the data.
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, len(system.nodes))
    return np.sqrt(_ranks(system))[:, None] * np.c_[np.cos(angles), np.sin(angles)]


def _given_places(system: OnGraph, positions: Mapping[Hashable, ArrayLike]) -> np.ndarray:
    try:
        return np.array([positions[node] for node in system.nodes], float).reshape(
            len(system.nodes), 2
        )
    except (LookupError, TypeError, ValueError) as error:
        raise ModelError(f"positions must map every node to (x, y), but gives {error!r}") from None


def _on_nodes(
    system: OnGraph, result: xr.DataArray, species: str, time: float | None
) -> xr.DataArray:
    _expect("system", system, OnGraph, "ns.on_graph")
    _expect("result", result, xr.DataArray, "a run on that graph")
    sizes = {dim: len(index) for dim, index in system._placing.axes.items()}
    fits = all(result.sizes.get(dim, size) == size for dim, size in sizes.items())
    is_placed = len(system.nodes) == 1 or not sizes.keys().isdisjoint(result.dims)
    if "species" not in result.dims or not (fits and is_placed):
        raise ModelError(
            f"the result must have species on {len(system.nodes):,} nodes, but has {dict(result.sizes)}"
        )
    if time is not None and numbers("time", time).ndim:
        raise ModelError("time must be one number")
    if not isinstance(species, str) or species not in result.species:
        raise unknown("species", species, result.species.values)
    if time is not None and "time" not in result.dims:
        raise ModelError("this result is one state, so no time can be chosen from it")
    nearest = -1 if time is None else abs(result.time.values - time).argmin()
    chosen = result.sel(species=species).isel(time=nearest, missing_dims="ignore").squeeze()
    if set(chosen.dims) - sizes.keys():
        raise ModelError(
            f"select one member first: the result still has the dimensions {chosen.dims}"
        )
    return chosen if system._placing.lattice else in_order("the result", chosen, system.nodes)


def _when(state: xr.DataArray) -> str:
    return f"t = {float(state.time):g}" if "time" in state.coords else "steady state"


def graph(
    system: OnGraph,
    result: xr.DataArray,
    species: str,
    *,
    time: float | None = None,
    ax: Axes | None = None,
    positions: Mapping[Hashable, ArrayLike] | None = None,
) -> Axes:
    """The graph colored by a species, by default at the last output.

    The color scale covers the whole run. Of many edges, an even sample is drawn. A lattice is drawn
    as a line or an image. Of three axes it shows the middle layer along z, unless the result is a
    selection such as `result.sel(x=0)`.

    Parameters
    ----------
    system : OnGraph
        From `on_graph`.
    result : xarray.DataArray
        One run on that system, or one state.
    species : str
        The one to show.
    time : float, optional
        The nearest output is drawn.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    positions : mapping, optional
        The place (x, y) of each node.

    Examples
    --------
    >>> import networkx, netsplit as ns
    >>> ring = ns.on_graph(ns.examples.brusselator(), networkx.cycle_graph(9), diffusion={})
    >>> graph(ring, ns.simulate(ring, 5), "X1").get_title()
    't = 5'
    """
    from matplotlib.collections import LineCollection

    ax = _axes(ax)
    values = _on_nodes(system, result, species, time)
    run = result.sel(species=species)
    low = float(run.min())
    high = float(run.max())
    if system._placing.lattice and positions is None:
        return _field(ax, values, species, low, high)
    values = system._placing.on_nodes("the result", values)
    places = _places(system) if positions is None else _given_places(system, positions)
    ends = np.transpose(sparse.triu(system.adjacency + system.adjacency.T).nonzero())
    lines = list(places[ends[:: len(ends) // _MOST_EDGES + 1]])
    alpha = min(1, 1000 / (len(lines) + 1))
    ax.add_collection(LineCollection(lines, colors="0.7", linewidths=0.3, alpha=alpha, zorder=0))
    x, y = places.T
    size = min(60, 4000 / len(places) + 2)
    dots = ax.scatter(x, y, c=values, s=size, vmin=low, vmax=high, linewidths=0)
    ax.figure.colorbar(dots, ax=ax, label=as_text(species), shrink=0.85)
    ax.set(title=_when(values), aspect="equal")
    ax.set_axis_off()
    return ax


def _field(ax: Axes, values: xr.DataArray, species: str, low: float, high: float) -> Axes:
    """On a lattice."""
    if values.ndim == 3:
        values = values.isel(z=values.sizes["z"] // 2)
    cuts = [
        f"{dim} = {float(values[dim]):g}"
        for dim in "xyz"
        if dim in values.coords.keys() - values.dims
    ]
    ax.set_title(", ".join([_when(values), *cuts]))
    first, *rest = sorted(map(str, values.dims)) or ["x"]
    if not rest:
        ax.plot(values[first], values)
        ax.update_datalim([(0, low), (0, high)], updatex=False)
        ax.set(xlabel=first, ylabel=as_text(species))
        return ax
    layer = values.transpose(rest[0], first)
    image = ax.pcolormesh(layer[first], layer[rest[0]], layer, vmin=low, vmax=high, rasterized=True)
    ax.figure.colorbar(image, ax=ax, label=as_text(species), shrink=0.85)
    ax.set(xlabel=first, ylabel=rest[0], aspect="equal")
    return ax


def by_degree(
    system: OnGraph,
    result: xr.DataArray,
    species: str,
    *,
    time: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A species on each node against the rank of the node's degree, hubs first.

    Parameters
    ----------
    system, result, species, time, ax
        As for `plots.graph`.

    Examples
    --------
    >>> import networkx, netsplit as ns
    >>> star = ns.on_graph(ns.examples.brusselator(), networkx.star_graph(9), diffusion={})
    >>> by_degree(star, ns.simulate(star, 5), "X1").get_ylabel()
    'X1'
    """
    ax = _axes(ax)
    values = _on_nodes(system, result, species, time)
    values = system._placing.on_nodes("the result", values)
    ax.plot(_ranks(system) + 1, values, ".", markersize=5 if len(system.nodes) < 1000 else 2)
    ax.set(xlabel="rank of the node's degree", ylabel=as_text(species), title=_when(values))
    return ax
