"""From the lines of a list of edges to a table: its separator, its header and its rows."""

import csv
import re
import unicodedata
from typing import NamedTuple

from ...model.errors import ModelError, located
from ...model.expressions import NUMBER
from ...model.faults import Faults

_FIRST = ("node1", "node 1", "node_1", "id1")
_SOURCES = ("source", "from", "origin", "src", *_FIRST, "start", "pre", "fromnodeid")
_SECOND = ("node2", "node 2", "node_2", "id2")
_TARGETS = ("target", "to", "destination", "dst", "dest", *_SECOND, "end", "post", "tonodeid")
_LETTERS = ("u", "v"), ("i", "j"), ("v1", "v2")  # which may be nodes, so they do not make a header
_MISSING = ("nan", "inf", "-inf", "na", "n/a", "#n/a")
_TIMES = r"(?i)(unix|epoch)?_?(ts?|time_?(stamp)?)|date|year"
_NUMBER = re.compile(rf"[-+]?{NUMBER}")
TUPLE = r"\(-?\d+(?:, -?\d+)+\)"
"""How networkx writes a node of a grid."""


class Row(NamedTuple):
    line: int
    cells: list[str]


def number(text: str, comma: bool) -> float | None:
    text = text.replace("−", "-").replace("–", "-")
    text = text.replace(",", ".") if comma else text
    return float(text) if _NUMBER.fullmatch(text) else None


class EdgeTable:
    def __init__(self, lines: list[str], source: str, faults: Faults) -> None:
        self.lines = lines
        self.source = source
        self.faults = faults
        kept = [
            (count, unicodedata.normalize("NFC", line).replace("\xa0", " "))
            for count, line in enumerate(lines, 1)
            if line.strip(" \t\xa0,;") and not re.match(r"\s*[#%]|sep=.$", line)
        ]
        if not kept:
            raise ModelError(f"{source} has no edges")
        if re.match(f"{TUPLE}.{TUPLE}", kept[0][1]):
            kept = [(count, re.sub(TUPLE, r'"\g<0>"', line, count=2)) for count, line in kept]
        self.comments = [line for line in lines[: kept[0][0] - 1] if line.strip()]
        self.separator = _separator([line for _, line in kept[-200:]])
        self.comma = self.separator != ","  # whether one can mark decimals
        self.rows = [Row(count, self._cells(count, line)) for count, line in kept]
        self.rows = [row for row in self.rows if row.cells]
        if not self.rows:
            raise ModelError(f"{source} has no edges")
        self.names = ["source", "target", "weight"]
        self.ends = (0, 1)
        self.named = False

    def error(self, line: int, cause: str) -> ModelError:
        return located(f"{self.source}, line {line}", cause, self.lines[line - 1].strip())

    def _cells(self, count: int, line: str) -> list[str]:
        line, brace, rest = re.sub(r"\s#\s.*", "", line).partition(self.separator + "{")
        line = " ".join(line.split()) if self.separator == " " else line
        if line.count('"') % 2 and re.search(f'(^|{self.separator}) *"[^"]*$', line):
            raise self.error(
                count, "a quotation mark is not closed; a name cannot hold a line break"
            )
        try:
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        except csv.Error as error:
            raise self.error(count, str(error)) from None
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if brace:
            cells.append("{" + rest.strip())
        return cells

    def find_columns(self, header: bool | None) -> None:
        """Take titles, the header and row labels out of the rows."""
        while not any(row.cells[0] for row in self.rows):
            self._drop_column(0)
        self._skip_titles(header)
        if header is not False and not self._take_header(bool(header)):
            self._take_comment()
        folded = [name.casefold() for name in self.names] + [""]
        ends = [[folded.index(n) for n in known if n in folded] for known in (_SOURCES, _TARGETS)]
        pairs = [(folded.index(u), folded.index(v)) for u, v in _LETTERS if {u, v} <= set(folded)]
        self.ends = (ends[0][0], ends[1][0]) if all(ends) else (*pairs, (0, 1))[0]
        if not self.rows or "weight" in (folded[end] for end in self.ends):
            raise ModelError(
                f"{self.source} has no edges: it needs rows with a column for each of two nodes"
            )

    def check_comments(self) -> None:
        """Refuse one that may be an edge whose first node starts with the mark, as a hashtag does."""
        nodes = {
            cell for _, cells in self.rows for end in self.ends for cell in cells[end : end + 1]
        }
        marked = {node[0] for node in nodes if node} & {"#", "%"}
        widths = {len(cells) for _, cells in self.rows}
        for count, line in enumerate(self.lines, 1):
            if not re.match(r"\s*[#%][^\s#%]", line) or line.count('"') % 2:
                continue
            cells = self._cells(count, line)
            if len(cells) not in widths or _names_both_ends([cells[0][1:], *cells[1:]]):
                continue
            mark, rest = cells[0][0], cells[0][1:]
            is_left_out = rest in nodes or self._numeric([rest])
            others_fit = not nodes.isdisjoint(cells[1:]) or (
                len(cells) > 2 and self._numeric(cells[2:])
            )
            if mark in marked or (others_fit and not is_left_out):
                raise self.error(
                    count,
                    f"this may be a comment, or an edge whose first node starts with {mark}. Put a "
                    f'space after the {mark} of a comment, or the name in quotes: "{cells[0]}"',
                )

    def _drop_column(self, first_row: int) -> None:
        for row in self.rows[first_row:]:
            del row.cells[0]
            if not row.cells:
                raise self.error(row.line, "expected two nodes after the label of the row")

    def _skip_titles(self, header: bool | None) -> None:
        cells = [row.cells for row in self.rows[:200]]
        named = [i for i, row in enumerate(cells[:5]) if _names_both_ends(row)]
        titles = named[0] if named and header is not False else 0
        too_wide = self.separator == " " and len(cells[0]) > max([3, *map(len, cells[1:])])
        if not named and len(cells) > 2 and (len(cells[0]) < 2 or too_wide):
            titles = 1
        for line, _ in self.rows[:titles]:
            self.faults.add(f"line {line} is taken as a title", self.lines[line - 1].strip())
        del self.rows[:titles]

    def _take_header(self, certain: bool) -> bool:
        line, first = self.rows[0]
        rest = [row.cells for row in self.rows[1:]]
        labels = [cells[0] for cells in rest]
        if not first[0] and first[1:] == labels != ["0", "1"] and self._numeric(rest[0][1:]):
            raise self.error(
                line, "this is an adjacency matrix, not a list with a row for each edge"
            )
        # pandas and R save the labels of their rows, under an empty name or none.
        labelled = rest and len(first) > 2 and re.fullmatch(r"|Unnamed: 0|\.\.\.1", first[0])
        words = not any(self._numeric([cell]) for cell in first)
        counted = (
            rest and len(first) > 2 and first[0] == "index" and all(map(str.isdecimal, labels))
        )
        if counted or (labelled and (words or first[1:3] == ["0", "1"])):
            certain = True
            self._drop_column(0)
            while len(first) > 2 and first[0].startswith("Unnamed: 0"):
                self._drop_column(0)
        elif len(first) > 1 and len(set(labels)) == len(rest) > 0:
            above = self.lines[line - 1]
            below = self.lines[self.rows[1].line - 1]
            quoted = above[:1] == below[:1] == '"' and labels[0].isdecimal()
            if (quoted or above[:1] == " " != below[:1]) and len(rest[0]) == len(first) + 1:
                certain = True
                self._drop_column(1)
        if not (certain or (len(first) > 1 and self._is_header(first, rest[:200]))):
            return False
        self.names = [cell.casefold() if cell.casefold() == "weight" else cell for cell in first]
        self.named = True
        del self.rows[0]
        return True

    def _numeric(self, cells: list[str]) -> bool:
        return all(number(cell, self.comma) is not None for cell in cells)

    def _is_header(self, first: list[str], rest: list[list[str]]) -> bool:
        if _names_both_ends(first):
            return True
        if (
            rest and first == ["0", "1", "2"][: len(first)]
        ):  # the names that pandas gives by default
            return all(number(cell, self.comma) is None for row in rest for cell in row[:2])
        for column, cell in enumerate(first):
            below = [number(row[column], self.comma) for row in rest if column < len(row)]
            if len(below) > 1 and below[0] is None and column > 1:
                del below[0]  # it may be a unit
            if below and number(cell, self.comma) is None and None not in below:
                if column < 2:
                    return number(first[1 - column], self.comma) is None
                return cell.casefold() not in _MISSING
        return False

    def _take_comment(self) -> None:
        """SNAP and numpy write the header as a comment."""
        for comment in reversed(self.comments):
            names = [name for name in re.split(r"[\s,;]+", comment.lstrip("#% \t")) if name]
            timed = len(names) > 2 and re.fullmatch(_TIMES, names[-1])
            if len(names) == len(self.rows[0].cells) and (_names_both_ends(names) or timed):
                if self.rows[0].cells[-1].startswith("{"):
                    return
                self.names = [re.sub(r"(?i)^(w|wt|weights?)$", "weight", name) for name in names]
                self.named = True
                third = "".join(self.names[2:3])
                if third and "weight" not in self.names and not re.fullmatch(_TIMES, third):
                    self.faults.add("a column is kept under its name, not as the weight", third)
                return


def _names_both_ends(cells: list[str]) -> bool:
    names = {cell.casefold() for cell in cells}
    return not names.isdisjoint(_SOURCES) and not names.isdisjoint(_TARGETS)


def _separator(lines: list[str]) -> str:
    sample = [re.sub(r'"[^"]*"|\{.*\}', "_", line).strip() for line in lines]
    usual = (s for s in "\t;," if 2 * sum(s in line for line in sample) > len(sample) - 1)
    separator = next(usual, " ")
    spaced = sum(bool(re.fullmatch(r"[^\s,]+\s+[^\s,]+\s+[-0-9,.eE]+", line)) for line in sample)
    if separator == "," and spaced >= sum("," in line for line in sample):
        return " "  # the commas are decimal
    return separator
