"""The lines, numbers and sections of a CHEMKIN file."""

import contextlib
import math
import os
import re
from collections.abc import Iterator
from typing import NamedTuple

from ...model.errors import ModelError, located
from ...model.faults import Faults
from ..decoding import split_lines

_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[ed] ?([-+]?\d+)|([-+]\d+))?", re.I | re.A)
_KEYWORD = re.compile(r"ELEM(ENTS?)?|SPEC(IES)?|THER(M|MO)?|REAC(TIONS?)?|TRAN(S|SPORT)?", re.I)


class Line(NamedTuple):
    source: str
    number: int
    text: str  # without its comment

    def __str__(self) -> str:
        return f"line {self.number} of {os.path.basename(self.source)}"

    @contextlib.contextmanager
    def locating(self) -> Iterator[None]:
        try:
            yield
        except ModelError as error:
            raise self.error(str(error)) from None

    def error(self, cause: str) -> ModelError:
        return located(f"{self.source}, line {self.number}", cause, " ".join(self.text.split()))


class Section(NamedTuple):
    name: str  # the first four letters of its keyword
    heading: Line  # what follows the keyword
    lines: list[Line]


def is_number(word: str) -> bool:
    return bool(_NUMBER.fullmatch(word.strip()))


def number(word: str) -> float:
    """As Fortran reads it: 1.5D+03, 1.5E 03 and 1.5+03 are all 1500."""
    found = _NUMBER.fullmatch(word.strip())
    if not found or math.isinf(value := float(f"{found[1]}e{found[2] or found[3] or 0}")):
        raise ModelError(f"expected a number, but found {word.strip()[:40]!r}")
    return value


def skip(line: Line, faults: Faults) -> None:
    faults.add("stray text is skipped", str(line))


def sections(text: str, source: str, faults: Faults, start: str | None = None) -> list[Section]:
    """A section runs to END or to the next keyword. A thermo file may `start` without one."""
    current = start and Section(start, Line(source, 1, ""), [])
    found = [current] if current else []
    for count, written in enumerate(split_lines(text), 1):
        rest = written.partition("!")[0].rstrip()
        while rest:
            word, *after = rest.split(None, 1)
            line, rest = Line(source, count, rest), "".join(after)
            listing = current and current.name in ("ELEM", "SPEC")
            title = not found and word[:4].upper() in ("REAC", "TRAN")
            if _KEYWORD.fullmatch(word) and not title:
                found.append(current := Section(word[:4].upper(), line._replace(text=rest), []))
                if current.name in ("ELEM", "SPEC"):
                    continue
            elif word.upper() == "END" and not re.match(r"\+|<?=", rest):
                current = None
                continue
            elif current and listing:
                current.lines.append(line._replace(text=word))
                continue
            elif current:
                current.lines.append(line)
            elif re.match(r"(SITE|BULK|MATERIAL)\b\s*(/|$)", line.text.strip(), re.I):
                raise line.error("surface chemistry is not supported")
            elif found and re.search(r"=.*\s[-+.\d]\S*\s+[-+.\d]|/[-+.\d\s]+.*/", line.text):
                raise line.error(
                    "this looks like kinetic data, but is outside REACTIONS ... END; "
                    "move it there, or make it a comment with !"
                )
            else:
                skip(line, faults)
            break
    return found
