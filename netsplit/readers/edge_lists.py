"""Lists of edges, as people and spreadsheets save them."""

import ast
import csv
import math
import re
import unicodedata
from typing import TYPE_CHECKING, NamedTuple

from ..model.errors import ModelError, warn
from ..model.expressions import NUMBER

if TYPE_CHECKING:
    import networkx

_FIRST = ("node1", "node 1", "node_1", "id1")
_SOURCES = ("source", "from", "origin", "src", *_FIRST, "start", "pre", "fromnodeid")
_SECOND = ("node2", "node 2", "node_2", "id2")
_TARGETS = ("target", "to", "destination", "dst", "dest", *_SECOND, "end", "post", "tonodeid")
_MISSING = ("nan", "inf", "-inf", "na", "n/a", "#n/a")


class _Edge(NamedTuple):
    source: str
    target: str
    data: dict[str, object]


def _number(text: str, comma: bool) -> float | None:
    text = text.replace("−", "-").replace("–", "-")
    text = text.replace(",", ".") if comma else text
    return float(text) if re.fullmatch(rf"[-+]?{NUMBER}", text) else None


def _rows(lines: list[str], source: str) -> tuple[list[tuple[int, list[str]]], str]:
    """The cells of each row that is not blank or a comment, with its line; and the separator."""
    kept = [
        (number, unicodedata.normalize("NFC", line).replace("\xa0", " "))
        for number, line in enumerate(lines, 1)
        if line.strip(" \t\xa0,;") and not re.match(r"\s*[#%]|sep=.$", line)
    ]
    if not kept:
        raise ModelError(f"{source} has no edges")
    sample = [re.sub(r'"[^"]*"|\{.*\}', "", line).strip() for _, line in kept[-200:]]
    usual = (s for s in "\t;," if 2 * sum(s in line for line in sample) > len(sample) - 1)
    separator = next(usual, " ")
    spaced = sum(bool(re.fullmatch(r"[^\s,]+\s+[^\s,]+\s+[-0-9,eE]+", line)) for line in sample)
    if separator == "," and spaced >= sum("," in line for line in sample):
        separator = " "  # the commas are decimal
    rows = []
    for number, line in kept:
        line, brace, rest = re.sub(r"\s#\s.*", "", line).partition(separator + "{")
        line = " ".join(line.split()) if separator == " " else line
        try:
            reader = csv.reader([line], delimiter=separator, skipinitialspace=True)
            cells = [cell.strip() for cell in next(reader, [])]
        except csv.Error as error:
            raise ModelError(f"{source}, line {number}: {error}") from None
        while cells and not cells[-1]:
            cells.pop()
        rows.append((number, cells + ["{" + rest.strip()] * bool(brace)))
    return rows, separator


def _is_header(first: list[str], rest: list[list[str]], comma: bool) -> bool:
    names = [cell.casefold() for cell in first]
    if set(names) & set(_SOURCES) and set(names) & set(_TARGETS):
        return True
    for column, cell in enumerate(first if rest else []):
        below = [_number(row[column], comma) for row in rest[:200] if column < len(row)]
        if below and _number(cell, comma) is None and None not in below:
            if column < 2:
                return _number(first[1 - column], comma) is None
            return cell.casefold() not in _MISSING
    return False


def read_edge_list(
    lines: list[str], source: str, directed: bool | None, header: bool | None
) -> "networkx.Graph":
    rows, separator = _rows(lines, source)
    comma, cells = separator != ",", [row for _, row in rows]
    named = [i for i, row in enumerate(cells[:5]) if _is_header(row, [], comma)]
    titles = named[0] if named and header is not False else 0
    widths = {len(row) for row in cells[1:200]}
    too_wide = separator == " " and len(cells[0]) > max([3, *widths])
    if not named and len(cells) > 2 and (len(cells[0]) < 2 or too_wide):
        titles = 1
    if titles:
        number = rows[0][0]
        warn(
            f"{source}: line {number} is taken as a title: {lines[number - 1][:80]!r}", UserWarning
        )
    rows, cells = rows[titles:], cells[titles:]
    names = ["source", "target", "weight"]
    if header or (header is None and len(cells[0]) > 1 and _is_header(cells[0], cells[1:], comma)):
        names = [cell.casefold() if cell.casefold() == "weight" else cell for cell in cells[0]]
        rows = rows[1:]
    folded = [name.casefold() for name in names] + [""]
    ends = [[folded.index(n) for n in known if n in folded] for known in (_SOURCES, _TARGETS)]
    first, second = (found[0] for found in ends) if all(ends) else (0, 1)
    if not rows or "weight" in (folded[first], folded[second]):
        raise ModelError(
            f"{source} has no edges: it needs rows with a column for each of two nodes"
        )
    weighted = "weight" in names[: len(cells[0])] and "{" not in cells[0][-1]
    edges = []
    for number, row in rows:
        try:
            if len(row) <= max(first, second) or not row[first] or not row[second]:
                raise ValueError("expected two nodes")
            if len(row) > len(names) and not row[-1].startswith("{"):
                raise ValueError(
                    f"expected at most {len(names)} columns; name more in a header, quote a name "
                    "that holds the separator, and write decimals with a point"
                )
            data = _attributes(names, row, (first, second), comma)
            edges.append(_Edge(row[first], row[second], data))
            if weighted and "weight" not in data and not row[-1].startswith("{"):
                raise ValueError("the weight is missing")
        except ValueError as error:
            raise ModelError(
                f"{source}, line {number}: {error}\n    {lines[number - 1].strip()[:200]}"
            ) from None
    return _graph(edges, directed)


def _attributes(
    names: list[str], row: list[str], ends: tuple[int, int], comma: bool
) -> dict[str, object]:
    data: dict[str, object] = {}
    if len(row) > 2 and row[-1].startswith("{"):  # as networkx writes them
        try:
            data, row = dict(ast.literal_eval(row[-1][:10_000])), row[:-1]
        except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
            raise ValueError("the attributes are not a dict of plain values") from None
    for column, (name, cell) in enumerate(zip(names, row, strict=False)):
        if column not in ends and cell:
            value = _number(cell, comma)
            if name == "weight" and re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", cell):
                raise ValueError(
                    f"the comma in {cell!r} may mark decimals or thousands; write a point, or nothing"
                )
            if name == "weight" and (value is None or math.isinf(value)):
                raise ValueError(f"the weight {cell!r} is not a number")
            data[name] = cell if value is None else value
    return data


def _graph(edges: list[_Edge], directed: bool | None) -> "networkx.Graph":
    import networkx

    whole = all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", end) for u, v, _ in edges for end in (u, v))
    pairs = {(u, v) for u, v, _ in edges}
    if directed is None:
        kinds = {str(data.get("Type", data.get("type"))).casefold() for *_, data in edges}
        both_ways = any(u != v and (v, u) in pairs for u, v in pairs)
        directed = "directed" in kinds or ("undirected" not in kinds and both_ways)
    repeated = len(pairs if directed else set(map(frozenset, pairs))) < len(edges)
    graph = getattr(networkx, "Multi" * repeated + "Di" * bool(directed) + "Graph")()
    graph.add_edges_from([(int(u), int(v), data) for u, v, data in edges] if whole else edges)
    return graph
