"""A matrix in the Matrix Market format, as the graph with an edge for each entry."""

import io
import re
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.io import mminfo, mmread

from ...model.errors import ModelError, located
from ...model.expressions import NUMBER
from .edges import Declared, Edge, graph_of

if TYPE_CHECKING:
    import networkx

_VALUES = {
    "real": f"[-+]?{NUMBER}",
    "double": f"[-+]?{NUMBER}",
    "integer": r"[-+]?\d+",
    "pattern": "",
}


def read_matrix(lines: list[str], source: str, directed: bool | None) -> "networkx.Graph":
    banner, *rest = (
        (count, " ".join(line.lower().split()))
        for count, line in enumerate(lines, 1)
        if line.strip()
    )
    # Fortran writes 1.5D-3.
    rows = {count: row.replace("d", "e").replace("−", "-") for count, row in rest if row[0] != "%"}
    words = "%%MatrixMarket", *banner[1].split()[1:]
    text = "\n".join([" ".join(words), *rows.values(), ""]).replace(" +", " ").replace("\n+", "\n")
    counts = [banner[0], *rows]

    def error(count: int, cause: str) -> ModelError:
        return located(f"{source}, line {count}", cause, lines[count - 1].strip())

    try:
        height, width, entries, layout, field, symmetry = mminfo(io.StringIO(text))
        if field not in _VALUES or symmetry == "hermitian":
            raise error(counts[0], "the field must be real, integer or pattern, and not complex")
        if symmetry != "general" and height != width:
            raise error(counts[1], f"a {symmetry} matrix must be square")
        if layout == "array" and symmetry != "general":
            entries = height * (height + (1 if symmetry == "symmetric" else -1)) // 2
        if entries != len(rows) - 1:
            raise error(counts[1], f"it declares {entries:,} entries, but has {len(rows) - 1:,}")
        # scipy reads a number as far as it can and drops the rest, so that 0,5 would be 0.
        place = r"\d+ \d+" if layout == "coordinate" else ""
        entry = re.compile(f"{place} {_VALUES[field]}".strip())
        if odd := next((count for count in counts[2:] if not entry.fullmatch(rows[count])), None):
            value = "no value" if field == "pattern" else f"one {field} number"
            raise error(odd, f"expected {'a row, a column and ' if place else ''}{value}")
        matrix = sparse.coo_array(mmread(io.StringIO(text)) if entries else (1, 1))
    except ModelError:
        raise
    except (ValueError, OverflowError) as fault:
        line, cause = re.fullmatch(r"(?s)(?:Line (\d+): )?(.*)", str(fault)).groups("1")  # type: ignore[union-attr]
        raise error(counts[min(int(line), len(counts)) - 1], cause) from None
    if not np.isfinite(matrix.data).all():
        raise ModelError(f"{source}: an entry is above 1.8e308")
    if symmetry == "symmetric" and not directed:
        matrix = sparse.tril(matrix)  # scipy has mirrored it
    edges = [
        Edge(i + 1, j + 1, {} if field == "pattern" else {"weight": float(weight)})
        for i, j, weight in zip(matrix.row.tolist(), matrix.col.tolist(), matrix.data, strict=True)
    ]
    square = height == width
    declared = Declared(square and symmetry != "symmetric", True, not square, (height, width))
    return graph_of(edges, declared, directed, source)
