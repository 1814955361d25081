"""Files in, graphs out."""

import os
import re
from typing import TYPE_CHECKING

from ...model.errors import ModelError, flag, warn
from ..decoding import check_depth, check_xml, read_text, split_lines
from .edge_lists import read_edge_list
from .gml import START, read_gml
from .matrix_market import read_matrix

if TYPE_CHECKING:
    import networkx


def load_graph(
    path: str | os.PathLike[str],
    *,
    directed: bool | None = None,
    header: bool | None = None,
    encoding: str | None = None,
) -> "networkx.Graph":
    """Read a networkx graph from GraphML, GML, Matrix Market or a list of edges, perhaps gzipped.

    A list has a row for each edge: its two nodes and perhaps a weight, separated by commas,
    semicolons, tabs or spaces. Under a header, further columns become attributes. Labels are
    integers if all of them look so. Repeated edges are kept, in a multigraph. The headers of
    KONECT and SNAP count, and the row labels of pandas and R are left out.

    Parameters
    ----------
    path : path
        The file. Its format is told from the content.
    directed : bool, optional
        The default is what the file says. A list that says nothing is undirected, unless it has a
        pair of nodes in both orders, or a column "Type" that says "directed". Where that column has both
        kinds, an undirected edge goes both ways.
    header : bool, optional
        Whether the first row of a list names the columns, for when that cannot be told.
    encoding : str, optional
        Such as "cp1251" or "shift_jis". UTF-8, marked UTF-16 and Western Windows text need none.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "roads.csv").write_text("From;To;Weight\\nA;B;0,5")
    ...     list(load_graph(pathlib.Path(folder, "roads.csv")).edges(data=True))
    [('A', 'B', {'weight': 0.5})]
    """
    import networkx

    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"load_graph takes the path of a file, not {type(path).__name__}")
    directed = None if directed is None else flag("directed", directed)
    header = None if header is None else flag("header", header)
    source = os.fspath(path)
    lines = split_lines(read_text(path, encoding))
    text = "\n".join(lines)
    is_matrix = re.match(r"(?i)\s*%+MatrixMarket\b", text)
    is_xml = re.match(r"\s*<[?!a-zA-Z]", text)
    if not (is_matrix or is_xml or START.search(text)):
        return read_edge_list(lines, source, directed, header)
    if header is not None:
        warn(f"header= has no effect, since {source} is not a list of edges", UserWarning)
    if is_matrix:
        return read_matrix(lines, source, directed)
    try:
        if is_xml:
            graph = networkx.parse_graphml(check_depth(check_xml(text, source), source))
            default = graph.graph.get("edge_default", {})
            for *_, data in graph.edges(data=True):
                data.update(default | data)
        else:
            graph = read_gml(text, source)
    except ModelError:
        raise
    except Exception as error:  # networkx raises many kinds for a malformed file
        raise ModelError(f"{source}: {type(error).__name__}: {error}") from None
    if directed not in (None, graph.is_directed()):
        raise ModelError(
            f"{source} says that its graph is {'' if graph.is_directed() else 'un'}directed"
        )
    return graph
