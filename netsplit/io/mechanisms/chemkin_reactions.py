"""One reaction of CHEMKIN, from its equation and the auxiliary lines below it."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import constants

from ...model.definition import MAX_ORDER
from ...model.errors import ModelError, unknown
from ...model.faults import Faults
from ...systems.gas import thermochemistry as kinds
from ...systems.gas.data import ATMOSPHERE, Arrhenius, Bodies, Reaction, broadening, chebyshev
from .chemkin_equations import Names, read_equation
from .chemkin_text import Line, is_number, number, skip

V = TypeVar("V")
_JOULES = {"CAL": 4.184, "KCAL": 4184.0, "JOUL": 1.0, "KJOU": 1e3, "KELV": kinds.GAS_CONSTANT}
_JOULES["EVOL"] = constants.e * constants.N_A
_COUNTS = {"LOW": (3,), "HIGH": (3,), "REV": (3,), "TROE": (3, 4), "SRI": (3, 4, 5), "PLOG": (4,)}
_COUNTS |= {"TCHEB": (2,), "PCHEB": (2,), "CHEB": ()}
_UNSUPPORTED = "LT RLT TDEP EXCI JAN FIT1 MOME XSMI HV USRPROG STICK COV LOWMX TROEMX SRIMX".split()
_ITEM = re.compile(r"([^\s/]+)(?:\s*/([^/]*)(?:/|$))?|/")


class Units(NamedTuple):
    joules: float = _JOULES["CAL"]  # per mole, in one unit of energy
    volume: float = 1e-6  # m³ / mol, in one of cm³ per amount

    def changed(self, text: str) -> "Units":
        """CHEMKIN knows a unit by its first letters."""
        units = self
        for word in text.upper().split():
            if (start := word.partition("/")[0][:4]) in _JOULES:
                units = units._replace(joules=_JOULES[start])
            elif word.startswith("MOL"):
                molecules = word.startswith(("MOLEC", "MOLC"))
                units = units._replace(volume=1e-6 * constants.N_A**molecules)
            elif not word.startswith(("MAXSP", "MWON", "MWOFF")):
                raise ModelError(f"{word!r} is not a unit of energy or of amount")
        return units

    def term(self, given: Sequence[float], order: float) -> Arrhenius:
        A, b, energy = given
        return Arrhenius(
            A * self.volume ** (order - 1), b, energy * self.joules / kinds.GAS_CONSTANT
        )


class _Auxiliary:
    """What the lines below an equation say. Any number of items may share a line."""

    def __init__(self, lines: list[Line], names: Names, units: Units, faults: Faults) -> None:
        self.units, self.duplicate = units, False
        self.numbers: dict[str, list[float]] = {}  # of each keyword
        self.orders: tuple[dict[str, float], dict[str, float]] = {}, {}
        self.efficiencies: dict[str, float] = {}
        self._names, self._faults = names, faults
        for line in lines:
            with line.locating():
                for item in _ITEM.finditer(line.text):
                    self._take(item[1] or "", item[2] or "", line)

    def _take(self, word: str, given: str, line: Line) -> None:
        key, words = word.upper(), given.split()
        if not words and key.startswith("DUP"):
            self.duplicate = True
        elif len(words) == 1 and self._names.find(word):
            self._once(self.efficiencies, self._names[word], number(given))
        elif key in _UNSUPPORTED:
            raise ModelError(f"the keyword {key} is not supported")
        elif not words:
            if key in (*_COUNTS, "FORD", "RORD") or re.match(r"[-+]?\.?\d", word):
                raise ModelError("expected a keyword or a species, and then /numbers/")
            skip(line, self._faults)
        elif key == "UNITS":
            self.units = self.units.changed(given)
        elif key in ("FORD", "RORD"):
            if len(words) != 2 or abs(order := number(words[1])) > MAX_ORDER:
                raise ModelError(f"{key} takes a species and its order")
            self._once(self.orders[key == "RORD"], self._names[words[0]], order)
        elif key in _COUNTS:
            values = [number(word) for word in given.replace(",", " ").split()]
            if _COUNTS[key] and len(values) not in _COUNTS[key]:
                counts = " or ".join(map(str, _COUNTS[key]))
                raise ModelError(f"{key} takes {counts} numbers, not {len(values)}")
            if key in ("PLOG", "CHEB"):
                self.numbers.setdefault(key, []).extend(values)
            else:
                self._once(self.numbers, key, values)
        elif len(words) == 1:
            raise unknown("species", word, self._names)
        else:
            raise unknown("keyword", word, [*_COUNTS, "FORD", "RORD", "UNITS"])

    def _once(self, table: dict[str, V], key: str, value: V) -> None:
        if table.get(key, value) != value:
            raise ModelError(f"this reaction has another value for {key} already; remove one")
        table[key] = value


def read_reaction(lines: list[Line], names: Names, units: Units, faults: Faults) -> list[Reaction]:
    """One reaction, or two one-way ones if it has its own reverse rate."""
    head = lines[0]
    with head.locating():
        words = head.text.split()
        if len(words) < 4 or not all(map(is_number, words[-3:])):
            raise ModelError("expected an equation, and then A, b and E")
        left, right, reversible = read_equation("".join(words[:-3]), names)
    given = _Auxiliary(lines[1:], names, units, faults)
    if right.photon and reversible:
        faults.add("a reaction that gives off light is taken as one-way", str(head))
    reversible &= not right.photon
    reaction = Reaction(left.species, right.species, reversible, given.duplicate, given.orders)
    with head.locating():
        arrhenius = [number(word) for word in words[-3:]]
        backward = given.numbers.pop("REV", None)
        try:
            reaction = _with_rate(reaction, left.body, arrhenius, given, head, faults)
            found = [reaction] if backward is None else _both(reaction, backward, given.units)
        except ArithmeticError:
            raise ModelError("the rate is zero or too large to compute") from None
    if len(found) > 1 and found[1].kind is not None:
        faults.add("REV falls off with the forward rate, unlike in Cantera", str(head))
    unused = [*given.numbers, *given.efficiencies]
    if given.orders[1] and len(found) == 1 and not found[0].reversible:
        unused.append("RORD")
    if unused:
        raise head.error(
            f"{unused[0]} stands below it, but has no effect on a reaction of this form; mend the "
            "equation, or remove that"
        )
    return [_with_collider(reaction) for reaction in found]


def _with_rate(
    reaction: Reaction, body: str, line: list[float], given: _Auxiliary, head: Line, faults: Faults
) -> Reaction:
    """It takes what it uses out of what is `given`."""
    numbers, units, order = given.numbers, given.units, sum(reaction.order().values())
    forms = [key for key in ("LOW", "HIGH", "PLOG", "CHEB") if key in numbers]
    if len(forms) > 1:
        raise ModelError(f"a reaction cannot have both {forms[0]} and {forms[1]}")
    if forms in (["PLOG"], ["CHEB"]):
        if body not in ("", "(+M)", "+M"):
            raise ModelError(f"with {forms[0]}, write the collider as +{body}, not (+{body})")
        if body == "+M":
            faults.add(f"+M is left out where {forms[0]} gives the pressure's effect", str(head))
        return (_plog if "PLOG" in forms else _chebyshev)(reaction, numbers, units, order)
    if bool(forms) != (body not in ("", "+M")):
        raise ModelError("(+M) in the equation goes with LOW or HIGH below it, but one is missing")
    if body in ("+M", "(+M)"):
        reaction = reaction._replace(bodies=Bodies(1.0, given.efficiencies))
        given.efficiencies = {}
    elif body:
        reaction = reaction._replace(bodies=Bodies(0.0, {body: 1.0}))
    if not forms:
        return reaction._replace(rate=units.term(line, order + bool(body)))
    if "TROE" in numbers and "SRI" in numbers:
        raise ModelError("a reaction cannot have both TROE and SRI")
    kind = kinds.TROE if "TROE" in numbers else kinds.SRI if "SRI" in numbers else kinds.LINDEMANN
    shape = broadening(kind, numbers.pop("TROE", []) or numbers.pop("SRI", []))
    activated = "HIGH" in forms
    high, low = (numbers.pop("HIGH"), line) if activated else (line, numbers.pop("LOW"))
    if high[0] * low[0] < 0:
        raise ModelError("the limits of high and low pressure differ in sign")
    order -= activated
    terms = units.term(low, order + 1), *shape
    rate = units.term(high, order)
    return reaction._replace(rate=rate, kind=kind, activated=activated, terms=terms)


def _plog(
    reaction: Reaction, numbers: dict[str, list[float]], units: Units, order: float
) -> Reaction:
    levels = sorted(np.reshape(numbers.pop("PLOG"), (-1, 4)).tolist(), key=lambda row: row[0])
    pressures = tuple(row[0] * ATMOSPHERE for row in levels)
    terms = tuple(units.term(row[1:], order) for row in levels)
    if pressures[0] <= 0:
        raise ModelError("the pressures of PLOG must be positive")
    if min(term.A for term in terms) < 0:
        for T in 300, 500, 1000, 2000:
            sums = dict.fromkeys(pressures, 0.0)
            for pressure, (A, b, E, _) in zip(pressures, terms, strict=True):
                sums[pressure] += A * math.exp(b * math.log(T) - E / T)
            if min(sums.values()) < 0:
                raise ModelError(f"at {T} K, the PLOG rates of one pressure have a negative sum")
    return reaction._replace(kind=kinds.PLOG, terms=terms, pressures=pressures)


def _chebyshev(
    reaction: Reaction, numbers: dict[str, list[float]], units: Units, order: float
) -> Reaction:
    values = numbers.pop("CHEB")
    temperatures, pressures = numbers.pop("TCHEB", [300, 2500]), numbers.pop("PCHEB", [1e-3, 100])
    if (
        len(values) < 3
        or values[0] % 1
        or values[0] < 1
        or values[0] * values[1] != len(values) - 2
        or values[1] % 1
    ):
        raise ModelError("CHEB takes the numbers of rows and of columns, and then that many terms")
    if not (0 < temperatures[0] < temperatures[1] and 0 < pressures[0] < pressures[1]):
        raise ModelError("TCHEB and PCHEB each take a positive least value, and then a greater one")
    table, scale = np.reshape(values[2:], (int(values[0]), -1)), units.volume ** (order - 1)
    series = chebyshev(temperatures, [p * ATMOSPHERE for p in pressures], table, scale)
    return reaction._replace(kind=kinds.CHEBYSHEV, series=series)


def _both(reaction: Reaction, backward: list[float], units: Units) -> list[Reaction]:
    """A reaction with REV. The pressure slows both directions alike, or it would shift equilibrium."""
    forward = reaction._replace(reversible=False, orders=(reaction.orders[0], {}))
    if not backward[0]:
        return [forward]
    reverse = Reaction(
        reaction.products,
        reaction.reactants,
        False,
        reaction.duplicate,
        (reaction.orders[1], {}),
        reaction.bodies,
    )
    order = sum(reverse.order().values())
    if reaction.kind in (None, kinds.PLOG, kinds.CHEBYSHEV):
        return [forward, reverse._replace(rate=units.term(backward, order + bool(reaction.bodies)))]
    high, (low, *shape) = reaction.rate, reaction.terms
    new, old = units.term(backward, order), low if reaction.activated else high
    high, low = (
        Arrhenius(A * new.A / old.A, b + new.b - old.b, E + new.E - old.E)
        for A, b, E, _ in (high, low)
    )
    falling = reverse._replace(kind=reaction.kind, activated=reaction.activated)
    return [forward, falling._replace(rate=high, terms=(low, *shape))]


def _with_collider(reaction: Reaction) -> Reaction:
    """As in Cantera, the one species that comes unchanged out of a meeting of three is its third body."""
    left, right = Counter(reaction.reactants), Counter(reaction.products)
    common = left & right
    whole = not any(count % 1 for count in (*left.values(), *right.values()))
    if reaction.bodies or any(reaction.orders) or not whole or common.total() != 1:
        return reaction
    if 3 not in (left.total(), right.total()) or common in (left, right):
        return reaction
    bodies = Bodies(0.0, dict(common))
    return reaction._replace(reactants=left - common, products=right - common, bodies=bodies)
