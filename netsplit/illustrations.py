"""The book's drawing, kept out of its lessons. It changes with the book, and is not in the API."""

import io
from collections.abc import Callable, Iterable, Mapping, Sequence

import networkx
import numpy as np
from IPython.display import Image
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, Rectangle
from matplotlib.text import Text
from matplotlib.ticker import LogLocator, NullLocator
from PIL import Image as Picture
from scipy import sparse
from scipy.sparse.csgraph import connected_components, shortest_path
from scipy.spatial import Delaunay

from .api.sliders import Panel, SliderRange
from .book.names import pinned
from .model.model import Model
from .plots import as_text

Places = Mapping[str | int, tuple[float, float]]
"""Where to draw each species, by its name, and each reaction, by its number."""

ENZYME: Places = {
    "S": (0, 2), "E": (0, 0), "ES": (4, 1), "P": (4, -1), 0: (2, 1.8), 1: (2, 0.8),
    2: (2, -0.5),
}  # fmt: skip
GENE: Places = {
    "Gene": (2, 4), "RNA": (6, 4), "Protein": (6, 0), "Dimer": (2, 0), "Off": (0.4, 2),
    0: (4, 4), 1: (7.6, 3), 2: (6, 2), 3: (7.6, 1), 4: (4, 0), 5: (0.2, -0.4), 6: (-1.6, 2),
    7: (2.4, 2),
}  # fmt: skip
GENE_GRAPH: Places = {**GENE, 7: (1.2, 1.8)}  # so that no edge runs behind reaction 7
P53: Places = {
    5: (-1.6, 2), "p53": (0, 2), 2: (0, 3.3), "Mdm2_mRNA": (0, 4.6), 3: (-2, 4.6), 1: (2, 4.6),
    "Mdm2": (4, 4.6), 7: (2, 2), "p53_Mdm2": (4, 2), 6: (4, 3.3), 18: (6.2, 2),
    "p300": (6.2, 0.6), 22: (4.6, 0.6), "p53_Mdm2_p300": (8.8, 2), 20: (8.8, 4.6),
    "p53p_p300": (11.6, 4.6), 15: (11.6, 3.3), "p53_A": (11.6, 2), 32: (5.8, -1.2),
    "Mdm2_HDAC1": (9.4, -1.2),
}  # fmt: skip
HYDROGEN: Places = {
    "H": (4.5, 4), "O2": (0, 2.6), 0: (1.8, 2), "O": (4.5, 0), "OH": (4, 2), 2: (6.6, 0.9),
    4: (7, 3.3), "H2": (9, 1.8), "H2O": (9, 4), 16: (1.8, 4), "HO2": (-0.2, 4.4),
}  # fmt: skip
LAC: Places = {
    "PLac": (0, 6), 0: (1.6, 6), "PLacRNAP": (3.6, 6), 2: (5.6, 6), "TrLacZ1": (7.4, 6),
    3: (7.4, 4.7), "TrLacZ2": (9.6, 4.7), 4: (11.4, 4.7), "TrLacY1": (13.2, 4.7),
    5: (13.2, 3.6), "RbsLacZ": (0, 3.4), 7: (0, 2.3), "RbsRibosomeLacZ": (0, 1.2),
    11: (2.6, 2.3), "TrRbsLacZ": (4.2, 1.2), 13: (2.4, 0), "LacZ": (2.4, -1.3),
    "RbsLacY": (13.2, 2.5), 8: (13.2, 1.4), "RbsRibosomeLacY": (13.2, 0.3), 12: (10.6, 1.9),
    "TrRbsLacY": (8.6, 1.2), 14: (10.2, 0), "LacY": (11.6, -1.3), 21: (10, -1.3),
    "lactose": (8.2, -1.3), 19: (5.2, -1.3), "LacZlactose": (5.2, -2.7), 20: (2.4, -2.7),
    "product": (0, -2.7),
}  # fmt: skip
BRUSSELATOR: Places = {
    0: (0, 2), "X1": (2, 2), 1: (0.6, 0.6), 2: (4, 3), 3: (4, 1.6), "X2": (6, 2.3),
    4: (1.8, 0), 5: (3.2, 0.4), "X3": (3, -1.2),
}  # fmt: skip
COMPETITION: Places = {
    0: (0, 1), "A": (1.5, 1), 1: (3, 1.6), 2: (3, 0.4), "B": (4.5, 1.6), "C": (4.5, 0.4),
}  # fmt: skip
REPRESSOR: Places = {
    0: (0, 0), "RNA": (2, 0), 1: (2, -1.2), 2: (4, 0), "Protein": (6, 0), 3: (6, -1.2),
}  # fmt: skip

# After Okabe and Ito's colors, and light enough to carry black numbers.
SUBSET_COLORS = (
    *("#56B4E9", "#E69F00", "#3DBF9B", "#F0E442", "#CC79A7", "#F07F4A"),
    *("#7F9FE0", "#BBBBBB", "#B5D66B", "#C9A27E", "#D5C0F0"),
)


def tint(color: int) -> str:
    """The paint of a subset. A node with the color -1 has none yet."""
    return "white" if color < 0 else SUBSET_COLORS[color % len(SUBSET_COLORS)]


def sliders(draw: Callable[..., object], **ranges: range | tuple[float | str, ...]) -> Panel:
    """Call `draw(figure, **values)` as sliders move. Each is a `range`, or (low, high, start, unit)."""
    kept = pinned(draw)
    spans = {
        name: given if isinstance(given, range) else SliderRange.of(given)
        for name, given in ranges.items()
    }
    return Panel(spans, dict, lambda figure, values: kept(figure, **values))


def layout(model: Model, stored: Places | None = None) -> Places:
    """A place for every species and reaction: the stored ones if they fit the model, or new ones."""
    links = networkx.Graph()
    links.add_nodes_from([*model.species, *range(len(model.reactions))])
    if stored is not None and set(stored) == set(links):
        return stored
    rows, columns = (model.reactants + model.products).nonzero()
    links.add_edges_from((model.species[i], int(j)) for i, j in zip(rows, columns, strict=True))
    # Pieces that are not joined are kept a few links apart.
    lengths = {node: dict.fromkeys(links, 5) for node in links}
    for node, within_piece in networkx.shortest_path_length(links):
        lengths[node].update(within_piece)
    return {node: (x, y) for node, (x, y) in networkx.kamada_kawai_layout(links, lengths).items()}


def planar_network(size: int, seed: int = 0) -> tuple[Model, Places]:
    """So many reactions on a plane. A species belongs to the three at the corners of a triangle.

    A reaction takes at most two species, and gives at most two.
    """
    random = np.random.default_rng(seed)
    rows, columns = np.divmod(np.arange(size), round(size**0.5) + 1)
    points = np.c_[columns + rows % 2 / 2, 0.9 * rows] + random.uniform(-0.17, 0.17, (size, 2))
    places: dict[str | int, tuple[float, float]] = {j: (x, y) for j, (x, y) in enumerate(points)}
    roles = np.zeros((0, size), int)  # -1 where a reaction takes a species, and 1 where it gives it
    for corners in random.permutation(Delaunay(points).simplices):
        is_compact = np.ptp(points[corners], axis=0).max() < 1.5
        if is_compact and np.count_nonzero(roles[:, corners], axis=0).max() < 3:
            balance = roles[:, corners].sum(axis=0)
            role = np.zeros(size, int)
            role[corners] = np.where(balance, -np.sign(balance), [1, -1, random.choice([-1, 1])])
            places[f"X{len(roles)}"] = points[corners].mean(axis=0)
            roles = np.vstack([roles, role])
    model = Model.from_arrays(-roles.clip(max=0), roles.clip(0), np.ones(size), np.ones(len(roles)))
    return model, places


def animation(
    draw: Callable[..., object], frames: Iterable[object], size: tuple[float, float], seconds: float
) -> Image:
    """A looping GIF of `draw(figure, frame)`, with each frame shown for so many seconds."""
    pictures = []
    for frame in frames:
        figure, png = Figure(size, layout="constrained"), io.BytesIO()
        draw(figure, frame)
        figure.savefig(png, format="png")
        pictures.append(Picture.open(png).convert("RGB"))
    # With one palette for all the frames, nothing flickers and only what changes is stored.
    strip = Picture.fromarray(np.vstack([np.asarray(picture) for picture in pictures]))
    palette = strip.quantize(64, Picture.Quantize.FASTOCTREE)
    first, *rest = (one.quantize(palette=palette, dither=Picture.Dither.NONE) for one in pictures)
    gif = io.BytesIO()
    first.save(gif, "GIF", save_all=True, append_images=rest, duration=1000 * seconds, loop=0)
    return Image(gif.getvalue(), format="gif")


def _node(ax: Axes, place: Sequence[float], label: object, paint: str, size: float) -> Text:
    box = {"boxstyle": "circle,pad=0.25", "facecolor": paint, "edgecolor": "0.3", "linewidth": 0.8}
    return ax.text(place[0], place[1], str(label), ha="center", va="center", size=size, bbox=box)


def _frame(ax: Axes, points: Iterable[Sequence[float]]) -> None:
    ax.update_datalim(list(points))
    ax.margins(0.1)
    ax.autoscale_view()
    ax.set_axis_off()


def network(
    ax: Axes, model: Model, places: Places, colors: Sequence[int] | None = None, size: float = 10
) -> None:
    """The species and reactions that have a place, with arrows from what is taken to what is made.

    A catalyst, which a reaction reads and gives back, is joined to it by a dotted line.
    """
    labels = {}
    for name in filter(places.__contains__, model.species):
        box = {"boxstyle": "round,pad=0.3", "facecolor": "0.93", "edgecolor": "none"}
        labels[name] = ax.text(
            *places[name], as_text(name), ha="center", va="center", size=size, bbox=box
        )
    taken, made = model.reactants.toarray(), model.products.toarray()
    for j in filter(places.__contains__, range(len(model.reactions))):
        dot = _node(ax, places[j], j, tint(-1 if colors is None else colors[j]), size - 1)
        for i in np.flatnonzero(taken[:, j] + made[:, j]):
            if label := labels.get(model.species[i]):
                change = made[i, j] - taken[i, j]
                tail, head = (dot, label) if change > 0 else (label, dot)
                arrow = FancyArrowPatch(
                    tail.get_position(),
                    head.get_position(),
                    patchA=tail.get_bbox_patch(),
                    patchB=head.get_bbox_patch(),
                    arrowstyle="-|>" if change else "-",
                    linestyle="-" if change else ":",
                    mutation_scale=size,
                    color="0.35",
                    zorder=4,  # after the labels, whose boxes get their sizes as they are drawn
                    in_layout=False,
                )
                ax.add_artist(arrow)
    _frame(ax, places.values())


def graph(
    ax: Axes,
    adjacent: np.ndarray,
    places: Places,
    paints: Sequence[str] | Mapping[int, str] | None = None,
    dashed: np.ndarray | None = None,
    size: float = 11,
) -> None:
    """A graph with numbered nodes. A heavier edge is wider; the `dashed` ones are set apart."""
    for i, j in np.argwhere(np.triu(adjacent)).tolist():
        width = 1 if adjacent.dtype == bool else 0.5 + 4 * adjacent[i, j] / adjacent.max()
        style, paint = ("--", "C1") if dashed is not None and dashed[i, j] else ("-", "0.55")
        ax.plot(*zip(places[i], places[j], strict=True), style, color=paint, lw=width, zorder=1)
    for node in range(len(adjacent)):
        _node(ax, places[node], node, "white" if paints is None else paints[node], size)
    _frame(ax, [places[node] for node in range(len(adjacent))])


def timetable(ax: Axes, model: Model, subsets: Sequence[Sequence[int]]) -> None:
    """A column for each reaction, in bands by subset, with a mark at each species that it uses."""
    order = np.concatenate(subsets)
    taken, change = model.reactants.toarray()[:, order], model.stoichiometry.toarray()[:, order]
    edges = np.cumsum([0, *map(len, subsets)]) - 0.5
    for color in range(len(subsets)):
        ax.axvspan(edges[color], edges[color + 1], color=tint(color), alpha=0.55, lw=0)
    for marker, label, chosen in [
        ("v", "used up", change < 0),
        ("^", "made", change > 0),
        ("o", "only read", (change == 0) & (taken > 0)),
    ]:
        rows, columns = np.nonzero(chosen)
        fill = "k" if marker == "v" else "white"
        ax.plot(columns, rows, marker, color="k", mfc=fill, ms=5, mew=0.8, label=label)
    ax.set_xticks(range(len(order)), order, size=8)
    ax.set_yticks(range(len(taken)), list(map(as_text, model.species)), size=8)
    ax.set(xlim=edges[[0, -1]], ylim=(len(taken) - 0.4, -0.6), xlabel="reaction")
    ax.grid(axis="y", color="white", lw=0.6)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))


def large_partition(
    picture: Axes, matrix: Axes, model: Model, subsets: Sequence[Sequence[int]]
) -> None:
    """A reaction graph in its colors, and its adjacency matrix with the reactions sorted by subset."""
    order = np.concatenate(subsets)
    sizes = list(map(len, subsets))
    paints = np.repeat([tint(color) for color in range(len(sizes))], sizes)
    involved = (model.reactants + model.products)[:, order]
    adjacent = (involved.T @ involved).tocsr()
    adjacent.setdiag(0)
    adjacent.eliminate_zeros()
    dot = 100 / len(order) ** 0.5

    piece = connected_components(adjacent)[1]
    kept = np.flatnonzero(piece == np.bincount(piece).argmax())
    links = adjacent[kept][:, kept]
    points = _by_distances(links)
    ends = np.column_stack(sparse.triu(links).nonzero())
    picture.add_collection(LineCollection(list(points[ends]), colors="0.8", lw=dot / 15, zorder=0))
    mixed = np.random.default_rng(0).permutation(len(kept))  # so that no color lies on top
    across, up = points[mixed].T
    picture.scatter(across, up, s=3 * dot, c=paints[kept][mixed], lw=0)
    picture.set_title(f"N = {len(order):,}, K = {len(sizes)}")
    picture.set_axis_off()

    for color, (first, size) in enumerate(zip(np.cumsum([0, *sizes]), sizes, strict=False)):
        matrix.add_patch(Rectangle((first - 0.5, first - 0.5), size, size, color=tint(color), lw=0))
    pixels = min(len(order), 200)  # a pixel is darker for each edge in it
    rows, columns = adjacent.nonzero()
    edges, *_ = np.histogram2d(rows, columns, pixels, [(0, len(order))] * 2)
    extent = -0.5, len(order) - 0.5, len(order) - 0.5, -0.5
    matrix.imshow(np.sqrt(edges), cmap="gray_r", extent=extent, interpolation="nearest")
    matrix.set(xlim=(-0.5, len(order)), ylim=(len(order), -0.5), xticks=[], yticks=[], aspect=1)


def _by_distances(links: sparse.csr_array, pivots: int = 50) -> np.ndarray:
    """Places for a large connected graph, from its distances to a few nodes (Brandes and Pich, 2007)."""
    chosen = np.random.default_rng(0).choice(links.shape[0], pivots)
    squares = shortest_path(links, unweighted=True, indices=chosen).T ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    points = np.linalg.svd(centred, full_matrices=False).U[:, :2]
    # Nodes with the same neighbours would lie on top of each other.
    return points + np.random.default_rng(0).normal(0, 0.08 * points.std(), points.shape)


def rings(degree: np.ndarray) -> np.ndarray:
    """Places for the nodes of a graph: spread evenly over a disc, with the hubs in the middle."""
    rank = np.argsort(np.argsort(-degree, kind="stable"))
    angles = rank * np.pi * (3 - np.sqrt(5))
    return np.sqrt(rank + 0.5)[:, None] * np.c_[np.cos(angles), np.sin(angles)]


def scatter(ax: Axes, points: np.ndarray, paints: Sequence[str]) -> None:
    """Numbered points in a plane. The numbers are moved apart, and a line leads to each."""
    apart = 0.075 * np.ptp(points, axis=0).max()
    taken: list[np.ndarray] = []
    for number, point in enumerate(points):
        turns = np.arange(100)  # tries along a spiral
        tries = point + apart * (1.5 + turns[:, None] / 8) * np.c_[np.cos(turns), np.sin(turns)]
        room = np.linalg.norm(tries[:, None] - np.vstack([points, *taken]), axis=2).min(axis=1)
        taken.append(tries[np.argmax(room > 1.3 * apart)])
        ax.plot(*np.c_[point, taken[-1]], "-", color="0.5", lw=0.8)
        ax.plot(*point, "o", color="0.2", ms=3)
        _node(ax, taken[-1].tolist(), number, paints[number], 10)
    ax.margins(0.1)


def degrees(ax: Axes) -> None:
    """A logarithmic x axis of degrees, with plain numbers."""
    ax.set(xscale="log", xlabel="degree of the node")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_locator(NullLocator())
