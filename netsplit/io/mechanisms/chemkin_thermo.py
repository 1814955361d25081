"""The THERMO section of CHEMKIN: NASA's polynomials, in fixed columns."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from ...model.errors import ModelError
from ...model.faults import Faults
from ...systems.gas.data import Species
from .chemkin_text import Line, Section, is_number, number, skip

Atoms = dict[str, float]
_LIMITS = re.compile(
    r"\s*" + r"(\d{1,5}(?:\.\d*)?)(?:[\s,]+|$)" * 3, re.ASCII
)  # for entries that give none


class ThermoEntry(NamedTuple):
    """It is read only if it is needed: a database may be damaged elsewhere."""

    name: str
    marked: bool  # whether its lines have their numbers in column 80
    read: Callable[[], tuple[Species, Atoms]]


def entries(section: Section, elements: Collection[str], faults: Faults) -> Iterator[ThermoEntry]:
    lines, defaults, at = section.lines, [math.nan, 1000.0, math.nan], 0
    nine = "NASA9" in section.heading.text.upper()
    while at < len(lines):
        head, stop = lines[at], at + 1
        if nine:
            count = lines[stop].text[:2].strip() if stop < len(lines) else ""
            stop += 1 + 3 * int(count) if count.isdecimal() else len(lines)
            entry = ThermoEntry(head.text.split()[0], True, partial(_nine, lines[at:stop]))
            valid = stop <= len(lines) and not _LIMITS.match(head.text)
        else:
            while stop < len(lines) and lines[stop - 1].text.endswith("&"):
                stop += 1
            stop += 3
            rows = lines[stop - 3 : stop]
            marked = "".join(line.text[79:80] for line in (head, *rows)) == "1234"
            read = partial(_seven, lines[at:stop], defaults, elements)
            entry = ThermoEntry("".join(head.text[:24].split()[:1]), marked, read)
            starts = [is_number(line.text[:15]) for line in (head, *rows)]
            valid = marked or starts == [False, True, True, True]
        if valid:
            yield entry
        elif limits := _LIMITS.match(head.text):
            defaults = list(map(number, limits.groups()))
        else:
            skip(head, faults)
        at = stop if valid else at + 1


def _numbers(line: Line, width: int, fields: Sequence[int]) -> list[float]:
    with line.locating():
        return [number(line.text[width * i : width * (i + 1)]) for i in fields]


def _atoms(text: str, width: int) -> Atoms:
    """From fields of a symbol in two columns, and a count."""
    atoms: Atoms = {}
    for field in _fields(text, width):
        symbol, count = field[:2].strip().capitalize(), field[2:]
        if symbol[:1].isalpha() and is_number(count) and number(count):
            atoms[symbol] = atoms.get(symbol, 0) + number(count)
    return atoms


def _fields(text: str, width: int) -> list[str]:
    return [text[i : i + width] for i in range(0, len(text), width)]


def _check_formula(text: str, width: int, after: str) -> None:
    """A count that overruns its columns would lose digits. `after` is the next character of the line."""
    fields = _fields(text, width)
    # A field has a symbol and its count, only zeros, or the letter of the phase, which came early.
    whole = r"(?:[A-Za-z][A-Za-z ]| [A-Za-z]) *[-+]?[\d.]* *|[0 .]*| *[GLS] *"
    # After a full field, a digit that stands first and alone is the end of its count.
    ran_on = any(
        re.fullmatch(r" ?[A-Za-z].*\d", field) and re.fullmatch(r"\d+ *", following)
        for field, following in zip(fields, [*fields[1:], after], strict=True)
    )
    if ran_on or not all(re.fullmatch(whole, field) for field in fields):
        raise ModelError(
            f"the formula {text.strip()!r} does not keep to its columns, {width} for each element. For a "
            "larger count, end the line with & and list the elements on the next"
        )


def _seven(
    lines: list[Line], defaults: list[float], elements: Collection[str]
) -> tuple[Species, Atoms]:
    head, *more, first, second, third = lines
    numbers = _numbers(first, 15, range(5)) + _numbers(second, 15, range(5))
    numbers += _numbers(third, 15, range(4))
    upper, lower, text = numbers[:7], numbers[7:], head.text
    # Columns 74 to 78 are for a fifth element, but many files run the last temperature on to 75.
    extra = _atoms(text[73:78], 5) | _atoms(text[80:], 10)
    atoms = _atoms(text[24:44], 5) | {s: n for s, n in extra.items() if s in elements}
    words = " ".join(line.text.rstrip("&") for line in more).split()
    with head.locating():
        if words:
            atoms = {
                s.capitalize(): number(n) for s, n in zip(words[::2], words[1::2], strict=False)
            }
        else:
            _check_formula(text[24:44], 5, text[44:45])
        middles = [field for field in (text[65:75], text[65:73]) if is_number(field)]
        fields = text[45:55], "".join(middles[:1]), text[55:65]
        low, middle, high = (
            number(field) if field.strip() else default
            for field, default in zip(fields, defaults, strict=True)
        )
        if not 0 <= low < high:
            raise ModelError("expected the least and greatest temperature in columns 46 to 65")
        if not atoms:
            raise ModelError("expected the elements of the species in columns 25 to 44")
    if low < middle < high:
        return Species((low, middle, high), (lower, upper)), atoms
    only = upper if not any(lower) or (middle <= low and any(upper)) else lower
    return Species((low, high), (only,)), atoms


def _nine(lines: list[Line]) -> tuple[Species, Atoms]:
    parts = []
    for limits, first, second in zip(lines[2::3], lines[3::3], lines[4::3], strict=True):
        with limits.locating():
            bounds = (
                number(limits.text[:11]),
                number(re.split(r"(?<=\.\d{3})", limits.text[11:22])[0]),
            )
        parts.append((bounds, _numbers(first, 16, range(5)) + _numbers(second, 16, (0, 1, 3, 4))))
    parts.sort()
    lows, highs = ([bounds[end] for bounds, _ in parts] for end in (0, 1))
    if not parts or any(abs(a - b) > 0.01 for a, b in zip(lows[1:], highs, strict=False)):
        raise lines[0].error("expected ranges of temperature that follow one another")
    with lines[1].locating():
        _check_formula(lines[1].text[10:50], 8, "")
    return Species([*lows, highs[-1]], [row for _, row in parts]), _atoms(lines[1].text[10:50], 8)


def jump(species: Species) -> float:
    """How far the two halves of seven coefficients differ where they meet, in h / RT or s / R."""
    if [len(row) for row in species.polynomials] != [7, 7]:
        return 0.0
    T, a = species.bounds[1], [y - x for x, y in zip(*species.polynomials, strict=True)]
    enthalpy = sum(a[n] * T**n / (n + 1) for n in range(5)) + a[5] / T
    entropy = sum(a[n] * T**n / n for n in range(1, 5)) + a[0] * math.log(T) + a[6]
    return max(abs(enthalpy), abs(entropy))
