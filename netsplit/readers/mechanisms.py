"""Gas mechanisms in Cantera's YAML, through Cantera's own reader."""

import difflib
import math
import os
import re
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from ..combustion import thermochemistry as kinds
from ..combustion.mechanism import Bodies, Mechanism, Reaction, Species, Term, broadening, chebyshev
from ..model.errors import ModelError, located, optional, unknown, warn
from ..model.faults import Faults
from .decoding import decode, plain_lines, read_bytes

if TYPE_CHECKING:
    import cantera as ct

_FALLOFF = {"Lindemann": kinds.LINDEMANN, "Troe": kinds.TROE, "SRI": kinds.SRI}
_RATE_KEYS = {
    "Arrhenius": ["rate-constant"],
    "pressure-dependent-Arrhenius": ["rate-constants"],
    "Chebyshev": ["temperature-range", "pressure-range", "data"],
    "falloff": ["low-P-rate-constant", "high-P-rate-constant"],
    "chemically-activated": ["low-P-rate-constant", "high-P-rate-constant"],
}
_COLLIDER_KEYS = "efficiencies", "default-efficiency"
_OTHER_KEYS = "equation", "type", "duplicate", "note"
_EVERY_RATE_KEY = [
    key.casefold()
    for keys in (*_RATE_KEYS.values(), _COLLIDER_KEYS, ("orders", "Troe", "SRI", "Tsang"))
    for key in keys
]
_MULTIPLIERS = "rate-multipliers"
_ALIKE = 0.85
"""Two keys are this alike, by difflib, if they differ by about one letter in seven."""
_IMPORT = re.compile(r".*?\.ya?ml(?=/)")


def _cantera() -> ModuleType:
    return optional("cantera", "cantera", "Reading a mechanism in YAML")


def bundled(name: str) -> str | None:
    """The path of a mechanism that comes with Cantera."""
    folders = _cantera().get_data_directories() if name.endswith(".yaml") else []
    return next((str(Path(f, name)) for f in folders if Path(f, name).is_file()), None)


def read_yaml(text: str, source: str, phase: str | None = None) -> Mechanism:
    if re.search(r"""(?m)^["']?extensions["']?\s*:""", text):
        raise ModelError(f"{source}: extensions run code, and their reactions are not supported")
    gas, phases = _solution(text, source, phase), _phases(text)
    if gas.thermo_model != "ideal-gas":
        others = ", ".join(repr(name) for name in phases if name != gas.name)
        hint = f"; choose another with phase=: {others}" if others else ""
        raise ModelError(
            f"{source}: the phase {gas.name!r} is {gas.thermo_model}, not an ideal gas{hint}"
        )
    reactions, faults = [], Faults()
    for index, given in enumerate(gas.reactions()):
        try:
            reaction, factor = _reaction(given, gas), gas.multiplier(index)
            if not 0 <= factor < math.inf:
                raise ModelError(f"its rate multiplier is {factor}; it must be 0 or more")
        except ModelError as error:
            raise located(f"{source}, reaction {index + 1}", error, given.equation) from None
        if factor:
            reactions.append(reaction if factor == 1 else reaction.times(factor))
        for key in _unused_keys(given):
            faults.add(f"{key!r} has no effect on a reaction of its type", given.equation)
    if gas.name in phases:
        _check_phase(phases[gas.name], gas.n_reactions, text, faults)
    faults.report(source)
    return Mechanism({one.name: _species(one, source) for one in gas.species()}, reactions)


def _phases(text: str) -> dict[str, Mapping[str, object]]:
    """The entry of each by its name, as it was typed. There are none if that cannot be read alone."""
    block = re.search(r"""(?ms)^["']?phases["']?\s*:(.*?)(?=^[^\s#-]|\Z)""", text)
    yaml = optional("ruamel.yaml", "cantera", "Reading a mechanism in YAML")
    try:
        entries = yaml.YAML(typ="base").load(block[1] if block else "[]")
        return {entry["name"]: entry for entry in entries}
    except (yaml.YAMLError, TypeError, KeyError):
        return {}


def _check_phase(entry: Mapping[str, object], reactions: int, text: str, faults: Faults) -> None:
    """For what Cantera leaves out without a word."""
    if "kinetics" not in entry and re.search(r"(?m)^reactions\s*:", text):
        faults.add(
            "the reactions are left out, since the phase has no kinetics", "add kinetics: gas"
        )
    for key in entry:
        if key != _MULTIPLIERS and difflib.get_close_matches(key, [_MULTIPLIERS], cutoff=_ALIKE):
            faults.add(f"{key!r} has no effect", f"is {_MULTIPLIERS!r} meant?")
    multipliers = entry.get(_MULTIPLIERS)
    for index in multipliers if isinstance(multipliers, dict) else ():
        if index != "default" and not (index.isdecimal() and int(index) < reactions):
            faults.add("a rate multiplier is for no reaction, since they count from 0", index)


def _unused_keys(reaction: "ct.Reaction") -> list[str]:
    """Those that describe a rate, or nearly so, but that this reaction does not read.

    Cantera takes any key that it does not use as the user's own data.
    """
    used = {"orders", *_RATE_KEYS[reaction.rate.type]}
    if reaction.rate.sub_type in _FALLOFF:
        used.add(reaction.rate.sub_type)
    if reaction.third_body:
        used.update(_COLLIDER_KEYS)
    return [
        key
        for key in reaction.input_data
        if key not in used and key not in _OTHER_KEYS
        if difflib.get_close_matches(key.casefold(), _EVERY_RATE_KEY, cutoff=_ALIKE)
    ]


def _solution(text: str, source: str, phase: str | None) -> "ct.Solution":
    cantera = _cantera()
    # Cantera needs UTF-8, and a file: from a string, a large mechanism takes it gigabytes.
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", message=r"(?s).*discontinuity in")
        copies = _Copies(Path(scratch), source)
        try:
            gas = cantera.Solution(copies.of_text(text), phase or "", transport_model=None)
        except (cantera.CanteraError, ValueError, TypeError) as error:
            if phase and _phases(text) and phase not in _phases(text):
                raise ModelError(f"{source}: {unknown('phase', phase, _phases(text))}") from None
            raise ModelError(f"{source}: {copies.reworded(error)}") from None
    if remarks:
        first = copies.reworded(remarks[0].message).partition("|  Line |")[0].strip()[:400]
        warn(f"{source}: Cantera has {len(remarks)} remark(s). The first: {first}", UserWarning)
    return gas


class _Copies:
    """A mechanism and the files beside it that it imports, in one folder and under plain names.

    A path that is written into YAML could hold a comma or a colon, and so end the entry.
    """

    def __init__(self, folder: Path, source: str) -> None:
        self.folder, self.source = folder, source
        self.names: dict[str, str] = {}  # of each copy, by that of its original

    def of_text(self, text: str) -> Path:
        lines = (
            _IMPORT.sub(self._imported, line) if "ml/" in line else line
            for line in text.split("\n")
        )
        return self._write(self.source, "\n".join(lines))

    def _imported(self, before_section: re.Match[str]) -> str:
        """A name may have spaces and commas, so it is the longest ending that names a file."""
        text = before_section[0]
        for start in re.finditer(r"(?<![\w./-])\S", text):
            name = text[start.start() :]
            if os.path.isfile(path := os.path.join(os.path.dirname(self.source), name)):
                copy = self._write(name, plain_lines(decode(read_bytes(path), path)))
                return text[: start.start()] + copy.name
        return text

    def _write(self, name: str, text: str) -> Path:
        copy = self.folder / self.names.setdefault(name, f"netsplit-copy-{len(self.names)}.yaml")
        copy.write_text(text, "utf-8")
        return copy

    def reworded(self, message: Exception | str) -> str:
        """Of Cantera's, with the names of the originals."""
        said = str(message).replace("*" * 79, "").replace(f"{self.folder}{os.sep}", "")
        for original, copy in self.names.items():
            said = said.replace(copy, original)
        return said.strip()[:2000]


def _species(species: "ct.Species", source: str) -> Species:
    data = species.thermo.input_data
    if data["model"] not in ("NASA7", "NASA9"):
        raise ModelError(
            f"{source}: the species {species.name!r} has {data['model']} thermo, not NASA7 or NASA9"
        )
    pressure, mass = species.thermo.reference_pressure, 1e-3 * species.molecular_weight
    return Species(data["temperature-ranges"], data["data"], pressure, mass)


def _scale(order: float) -> float:
    """Cantera counts in kmol."""
    return 1e-3 ** (order - 1)


def _arrhenius(rate: "ct.Arrhenius", order: float) -> Term:
    energy = rate.activation_energy / (1e3 * kinds.GAS_CONSTANT)
    return Term(rate.pre_exponential_factor * _scale(order), rate.temperature_exponent, energy)


def _reaction(given: "ct.Reaction", gas: "ct.Solution") -> Reaction:
    def declared(amounts: Mapping[str, float]) -> dict[str, float]:
        """Cantera finds a species in any letter case, and may be told to skip colliders it lacks."""
        found: dict[str, float] = {}
        for name, amount in amounts.items():
            try:
                name = gas.species_name(gas.species_index(name))
            except (_cantera().CanteraError, ValueError):
                continue
            found[name] = found.get(name, 0) + amount
        return found

    rate, body = given.rate, given.third_body
    reaction = Reaction(
        declared(given.reactants),
        declared(given.products),
        given.reversible,
        given.duplicate,
        orders=(declared(given.orders), {}),
        bodies=body and Bodies(body.default_efficiency, declared(body.efficiencies)),
    )
    order = sum(reaction.order().values()) + bool(body and body.mass_action)
    if rate.type == "Arrhenius":
        return reaction._replace(rate=_arrhenius(rate, order))
    if rate.type == "pressure-dependent-Arrhenius":
        pressures, rates = zip(*sorted(rate.rates, key=lambda level: level[0]), strict=True)
        terms = tuple(_arrhenius(level, order) for level in rates)
        return reaction._replace(kind=kinds.PLOG, terms=terms, pressures=pressures)
    if rate.type == "Chebyshev":
        series = chebyshev(
            rate.temperature_range, rate.pressure_range, np.array(rate.data), _scale(order)
        )
        return reaction._replace(kind=kinds.CHEBYSHEV, series=series)
    if rate.sub_type not in _FALLOFF:
        raise ModelError(f"reactions of the type {given.reaction_type!r} are not supported")
    kind, order = _FALLOFF[rate.sub_type], order - rate.chemically_activated
    return reaction._replace(
        rate=_arrhenius(rate.high_rate, order),
        kind=kind,
        activated=rate.chemically_activated,
        terms=(_arrhenius(rate.low_rate, order + 1), *broadening(kind, rate.falloff_coeffs)),
    )
