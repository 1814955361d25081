"""A matrix in the Matrix Market format, as the graph with an edge for each entry."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from ..model.errors import ModelError, located, one_of
from .edge_rows import number
from .edges import Declared, Edge, graph_of

if TYPE_CHECKING:
    import networkx


def read_matrix(lines: list[str], source: str, directed: bool | None) -> "networkx.Graph":
    rows = [(count, line.split()) for count, line in enumerate(lines, 1) if line.strip()]
    count, banner = rows[0]
    rows = [row for row in rows if not row[1][0].startswith("%")]
    try:
        layout, field, symmetry = _read_banner(banner)
        dense = layout == "array"
        count, words = rows.pop(0) if rows else (count, [])
        height, width, *given = _whole(words, [1e18] * (3 - dense), 0, "the sizes of the matrix")
        if symmetry != "general" and height != width:
            raise ModelError(f"a {symmetry} matrix must be square")
        sign = 1 if symmetry == "symmetric" else -1
        triangle = height * (height + sign) // 2
        entries = given[0] if given else height * width if symmetry == "general" else triangle
        if entries != len(rows):
            raise ModelError(f"it declares {entries:,} entries, but has {len(rows):,}")
        mirrored = symmetry == "skew-symmetric" or (symmetry != "general" and directed)
        edges = []
        places = _places(height, width, symmetry)
        for count, words in rows:  # noqa: B007 (for the error)
            i, j = (
                next(places)
                if dense
                else _whole(words[:2], [height, width], 1, "a row and a column")
            )
            weight = _weight(words[0 if dense else 2 :], field)
            if weight or not dense:
                edges.append(Edge(i, j, {} if weight is None else {"weight": weight}))
                if i != j and mirrored:
                    edges.append(Edge(j, i, {} if weight is None else {"weight": sign * weight}))
    except ModelError as error:
        raise located(f"{source}, line {count}", error, lines[count - 1].strip()) from None
    square = height == width
    declared = Declared(square and symmetry != "symmetric", True, not square, (height, width))
    return graph_of(edges, declared, directed, source)


def _read_banner(words: list[str]) -> tuple[str, str, str]:
    kind, layout, field, symmetry = (word.lower() for word in (words + [""] * 4)[1:5])
    one_of("the object", kind, ["matrix"])
    one_of("the format", layout, ["coordinate", "array"])
    one_of("the field", field, ["real", "double", "integer", "pattern"])
    one_of("the symmetry", symmetry, ["general", "symmetric", "skew-symmetric"])
    return layout, field, symmetry


def _weight(words: list[str], field: str) -> float | None:
    if field == "pattern":
        if words:
            raise ModelError("expected no number as the value")
        return None
    value = number(words[0].lower().replace("d", "e"), False) if len(words) == 1 else None
    if value is None or not math.isfinite(value):
        raise ModelError("expected one number as the value")
    return value


def _whole(words: list[str], most: list[float], least: int, what: str) -> list[int]:
    found = [int(word) if word.isdecimal() and len(word) < 20 else -1 for word in words]
    if len(found) != len(most) or not all(
        least <= n <= m for n, m in zip(found, most, strict=True)
    ):
        limits = (
            f", from 1 to {most[0]} and to {most[1]}" if least else f", {len(most)} whole numbers"
        )
        raise ModelError(f"expected {what}{limits}")
    return found


def _places(height: int, width: int, symmetry: str) -> Iterator[tuple[int, int]]:
    """A dense matrix goes down each column, and a symmetric one holds its lower triangle."""
    for j in range(1, width + 1):
        top = 1 if symmetry == "general" else j + (symmetry != "symmetric")
        yield from ((i, j) for i in range(top, height + 1))
