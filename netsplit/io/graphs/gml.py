"""Graphs in GML, by networkx, with the parts of the format that it misreads or refuses."""

import math
import re
from typing import TYPE_CHECKING

from ...model.errors import located

if TYPE_CHECKING:
    import networkx

_TOKEN = re.compile(r'"[^"]*"|#.*|[\w.+-]+')
_NUMBER = re.compile(r"[+-]?(?P<digits>[0-9]+\.?[0-9]*|\.[0-9]+)(?P<exponent>[eE][+-]?[0-9]+)?")
START = re.compile(r"^[^\S\n]*graph\s*\[", re.MULTILINE)


def read_gml(text: str, source: str) -> "networkx.Graph":
    import networkx

    text = _TOKEN.sub(lambda token: _readable(token, source), text)
    label = "label" if re.search(r"\bnode\s*\[[^]]*\blabel\b", text) else "id"
    try:
        graph = networkx.parse_gml(text, label=label)
    except networkx.NetworkXError:  # an edge may be repeated. Any other fault comes again.
        graph = networkx.parse_gml(START.sub(r"\g<0> multigraph 1 ", text, 1), label=label)
    _weigh_by_value(graph)
    return graph


def _readable(token: re.Match[str], source: str) -> str:
    """networkx ends a number at a letter unless it has a point, so 5e-05 would be 5 and a key e."""
    if not _NUMBER.match(token[0]):
        return token[0]
    number = _NUMBER.fullmatch(token[0])
    if number is None:
        line = token.string.count("\n", 0, token.start()) + 1
        raise located(f"{source}, line {line}", f"{token[0]!r} is not a number", "")
    if number["exponent"] and "." not in number["digits"]:
        return token[0].replace(number["exponent"], ".0" + number["exponent"])
    return token[0]


def _weigh_by_value(graph: "networkx.Graph") -> None:
    """Gephi and Newman's collection of networks write the weight as `value`."""
    edges = [data for *_, data in graph.edges(data=True)]
    if any("weight" in data for data in edges):
        return
    valued = [data for data in edges if "value" in data]
    values = [data["value"] for data in valued]
    if all(isinstance(value, int | float) and 0 <= value < math.inf for value in values):
        for data in valued:
            data["weight"] = data["value"]
