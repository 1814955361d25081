"""Lists of edges, as people, spreadsheets and collections of networks save them."""

import ast
import math
import re
from collections.abc import Hashable
from typing import TYPE_CHECKING

from ...model.errors import ModelError
from ...model.faults import Faults
from .edge_rows import TUPLE, EdgeTable, number
from .edges import TWO_WAY, Declared, Edge, graph_of, kind_of

if TYPE_CHECKING:
    import networkx

_TOTAL = re.compile(r"(?i)(grand |sub)?(totals?|totale|sum|summe|gesamt):?")
_THOUSANDS = r"-?[1-9][0-9]{0,2}(%s[0-9]{3})+"


def read_edge_list(
    lines: list[str], source: str, directed: bool | None, header: bool | None
) -> "networkx.Graph":
    faults = Faults()
    table = EdgeTable(lines, source, faults)
    declared = _konect(table)
    if declared is None or header:
        declared = declared or _declared(table)
        table.find_columns(header)
        _check_first_and_last(table)
    table.check_comments()
    edges = _edges(table, _check_numbers(table))
    if directed is None:
        _check_kinds(table, edges)
    names = {str(end): None for u, v, _ in edges for end in (u, v)}
    if control := next(filter(re.compile("[\x80-\x9f]").search, names), None):
        raise ModelError(
            f"{source}: the node {control!r} has a control character, as text in another encoding "
            "would; name that with encoding=, or save the file as UTF-8"
        )
    labels = _labels(names, faults)
    edges = [Edge(labels[u], labels[v], data) for u, v, data in edges]
    if any(declared.sizes) and not all(
        isinstance(label, int) and 1 <= label <= size
        for edge in edges
        for label, size in zip(edge, declared.sizes, strict=False)
    ):
        faults.add("the sizes are ignored, since nodes are not numbered from 1 to them", "line 2")
        declared.sizes = 0, 0
    graph = graph_of(edges, declared, directed, source)
    faults.report(source)
    return graph


def _konect(table: EdgeTable) -> Declared | None:
    """KONECT's first line gives the kind of graph and of weight, and its second may give the sizes."""
    first, second, *_ = *table.comments, "", ""
    if not (kind := re.match(r"\s*%\s*(sym|asym|bip)(?:\s+(\w+)|\s*$)", first)):
        return None
    if kind[2] == "dynamic":
        raise table.error(
            1, "a dynamic network lists additions and removals, so it is not one graph"
        )
    table.names = [*table.names, "time"]
    table.named = True
    simple = kind[2] in ("unweighted", "posweighted", "signed", "weighted")
    declared = Declared(kind[1] == "asym", simple, kind[1] == "bip")
    if sizes := re.fullmatch(r"\s*%\s*(\d{1,18})\s+(\d{1,18})\s+(\d{1,18})\s*", second):
        _check_count(table, int(sizes[1]), kind[2] == "positive")
        declared.sizes = int(sizes[2]), int(sizes[3])
    return declared


def _declared(table: EdgeTable) -> Declared:
    """By SNAP's comments. Two formats that would pass for lists of edges are refused."""
    comments = "\n".join(table.comments)
    line, cells = table.rows[0]
    if re.search(r"(?m)^# GMT \w{3} \w{3} ", comments) or cells[0].lower().startswith("*vertices"):
        form = "pajek" if cells[0].startswith("*") else "adjlist"
        raise table.error(line, f"this is not a list of edges; read it with networkx.read_{form}")
    if edges := re.search(r"(?m)^# Nodes: \d+ Edges: (\d{1,18})\s*$", comments):
        _check_count(table, int(edges[1]), False)
    kind = re.search(r"(?im)^\s*[#%]\s*(un)?directed (graph|network)\b", comments)
    return Declared(not kind[1], simple=bool(kind[1])) if kind else Declared()


def _check_count(table: EdgeTable, count: int, multiple: bool) -> None:
    """A file may list an edge both ways, or several on one row. But it should not fall short."""
    rows = (cells[2:3] if multiple else [] for _, cells in table.rows)
    found = sum(number(cells[0], False) or 1 if cells else 1 for cells in rows)
    if found < count:
        raise ModelError(
            f"{table.source} declares {count:,} edges and has {found:,.0f}, so it may be cut short. If "
            "it is whole, remove that count from its head"
        )


def _check_first_and_last(table: EdgeTable) -> None:
    line, first = table.rows[0]
    rest = [cells for _, cells in table.rows[1:]]
    own = {cell for end in table.ends for cell in first[end : end + 1] if cell}
    if table.named and rest and not any(own.intersection(cells) for cells in rest):
        for column in set(range(len(first))) - set(table.ends):
            below = (number("".join(cells[column : column + 1]), table.comma) for cells in rest)
            if re.search(r"^\D*[^\W\d_]", first[column]) and None not in below:
                if first[column].casefold() not in ("na", "nan", "n/a", "inf", "none", "null"):
                    raise table.error(
                        line, "this looks like a row of units; remove it, or start it with #"
                    )
    if not table.named and len(first) == 3 and first[0] == first[1] and first[2] == str(len(rest)):
        if all(
            n.isdecimal() and float(n) <= (number(first[0], False) or 0)
            for row in rest
            for n in row[:2]
        ):
            raise table.error(
                line,
                "this may be an edge, or the sizes of a matrix; remove it, or put a header above it",
            )
    line, last = table.rows[-1]
    if _TOTAL.fullmatch(last[0]) and not any(last[0] in cells for _, cells in table.rows[:-1]):
        if not all(last[end : end + 1] > [""] for end in table.ends) or len(last) < len(first):
            raise table.error(
                line, "this is a row of totals, not an edge; remove it, or start it with #"
            )
        raise table.error(line, "this may be an edge, or may hold totals; remove it, or move it up")


def _check_kinds(table: EdgeTable, edges: list[Edge]) -> None:
    """If some edges say which way they go, all must."""
    known = [kind_of(edge) in ("directed", *TWO_WAY) for edge in edges]
    if any(known) and not all(known):
        raise table.error(
            table.rows[known.index(False)].line,
            "other edges have the type Directed or Undirected, and this has neither",
        )


def _edges(table: EdgeTable, as_text: set[str]) -> list[Edge]:
    names = table.names
    first, second = table.ends
    widest = max(len(cells) - cells[-1].startswith("{") for _, cells in table.rows)
    weighted = "weight" in names[:widest]
    edges = []
    for line, cells in table.rows:
        try:
            if len(cells) <= max(first, second) or not cells[first] or not cells[second]:
                if len(cells) == 1:
                    raise ValueError(
                        "expected two nodes, with a comma, semicolon, tab or space between"
                    )
                column = first if first >= len(cells) or not cells[first] else second
                raise ValueError(f"expected two nodes, but column {column + 1} is empty")
            if len(cells) - cells[-1].startswith("{") > len(names):
                raise ValueError(
                    f"expected at most {len(names)} columns; name each in a header, also one of row "
                    "labels, quote a name that holds the separator, and write decimals with a point"
                )
            data = _attributes(table, cells, as_text)
            edges.append(Edge(cells[first], cells[second], data))
            if weighted and "weight" not in data and not cells[-1].startswith("{"):
                raise ValueError("the weight is missing")
        except ValueError as error:
            raise table.error(line, str(error)) from None
    return edges


class _Plain(ast.NodeTransformer):
    """np.float64(0.5) as 0.5, and np.True_ as True."""

    def visit_Call(self, node: ast.Call) -> ast.expr:
        numeric = re.fullmatch(r"(np|numpy)\.(float|u?int|str|bool)\w*", ast.unparse(node.func))
        return node.args[0] if numeric and len(node.args) == 1 else node

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        truth = re.fullmatch(r"np\.(True|False)_", ast.unparse(node))
        return ast.Constant(truth[1] == "True") if truth else node


def _attributes(table: EdgeTable, cells: list[str], as_text: set[str]) -> dict[str, object]:
    data: dict[str, object] = {}
    if len(cells) > 2 and cells[-1].startswith("{"):  # as networkx writes them
        try:
            tree = _Plain().visit(ast.parse(cells[-1][:10_000], mode="eval"))
            data = dict(ast.literal_eval(tree))
            cells = cells[:-1]
        except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
            raise ValueError("the attributes are not a dict of plain values") from None
    for column, (name, cell) in enumerate(zip(table.names, cells, strict=False)):
        if column not in table.ends and cell:
            value = None if name in as_text else number(cell, table.comma)
            if name == "weight" and (value is None or math.isinf(value)):
                marks = re.fullmatch(r"-?\d+([., ']\d+)+", cell)
                hint = (
                    "; write decimals with a point, and no mark between thousands" if marks else ""
                )
                raise ValueError(f"the weight {cell!r} is not a number{hint}")
            data[name] = cell if value is None else value
    return data


def _check_numbers(table: EdgeTable) -> set[str]:
    """What a whole column shows, and no one cell of it. Returns those that stay text, being ambiguous."""
    as_text = set()
    for column, name in enumerate(table.names):
        found = (
            [] if column in table.ends else [row for row in table.rows if column < len(row.cells)]
        )
        cells = {
            row[column]: line for line, row in found if number(row[column], table.comma) is not None
        }
        commas, points = ([cell for cell in cells if mark in cell] for mark in ",.")
        grouped = [cell for cell in points if re.fullmatch(_THOUSANDS % r"\.", cell)]
        doubts = {
            cell: f"the comma in {cell!r} may mark decimals or thousands; write a point, or nothing"
            for cell in commas
            if re.fullmatch(_THOUSANDS % ",", cell)
        }
        if commas:
            for cell in grouped:
                doubts[cell] = (
                    f"{commas[0]!r} on line {cells[commas[0]]} has a decimal comma, so the point in "
                    f"{cell!r} may mark thousands or decimals; use one convention"
                )
        if table.separator == ";" and grouped and grouped == points and not commas:
            doubts[grouped[0]] = (
                f"the point in {grouped[0]!r} may be one of the marks of thousands; leave those out, "
                "or give a decimal one more digit"
            )
        if (
            cells
            and not table.named
            and all(re.fullmatch(r"1\d{9}|9\d{8}", cell) for cell in cells)
        ):
            doubts[min(cells)] = (
                "the third column may be weights or Unix times; name it in a header"
            )
        if doubts and name == "weight":
            cell, doubt = next(iter(doubts.items()))
            raise table.error(cells[cell], doubt)
        if doubts:
            as_text.add(name)
    return as_text


def _labels(texts: dict[str, None], faults: Faults) -> dict[Hashable, Hashable]:
    if all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", text) for text in texts):
        return {text: int(text) for text in texts}
    if all(re.fullmatch(TUPLE, text) and len(text) < 1000 for text in texts):
        return {text: tuple(map(int, text[1:-1].split(","))) for text in texts}
    seen: dict[str, str] = {}
    for text in texts:
        key = re.sub(r"^0*(\d+)(\.0+)?$", r"\1", " ".join(text.casefold().split()))
        if seen.setdefault(key, text) != text:
            kind = "names that differ only in letter case, spaces or zeros are separate nodes"
            faults.add(kind, f"{seen[key]!r} and {text!r}")
    return {text: text for text in texts}
