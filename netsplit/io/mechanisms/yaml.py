"""Gas mechanisms in Cantera's YAML, through Cantera's own reader."""

import gc
import math
import warnings
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from ...model.errors import ModelError, located, optional, unknown, warn
from ...systems.gas import thermochemistry as kinds
from ...systems.gas.data import Arrhenius, Bodies, Reaction, Species, broadening, chebyshev
from ...systems.gas.mechanism import Mechanism
from .yaml_copies import Copies
from .yaml_keys import check_phase, phases_of, unused_keys

if TYPE_CHECKING:
    import cantera as ct

_FALLOFF = {"Lindemann": kinds.LINDEMANN, "Troe": kinds.TROE, "SRI": kinds.SRI}


def _cantera() -> ModuleType:
    return optional("cantera", "cantera", "Reading a mechanism in YAML")


def bundled(name: str) -> str | None:
    """The path of a mechanism that comes with Cantera."""
    folders = _cantera().get_data_directories() if name.endswith(".yaml") else []
    return next((str(Path(f, name)) for f in folders if Path(f, name).is_file()), None)


def read_yaml(
    text: str, source: str, phase: str | None = None, encoding: str | None = None
) -> Mechanism:
    # Cantera's Solution refers to itself and can hold megabytes, which only the collector frees. With
    # that paused, it stays in the youngest generation, which is quick to search.
    collecting = gc.isenabled()
    gc.disable()
    try:
        return _mechanism(_solution(text, source, phase, encoding), text, source)
    finally:
        if collecting:
            gc.enable()
            gc.collect(0)


def _mechanism(gas: "ct.Solution", text: str, source: str) -> Mechanism:
    phases = phases_of(text)
    if gas.thermo_model != "ideal-gas":
        others = ", ".join(repr(name) for name in phases if name != gas.name)
        hint = f"; choose another with phase=: {others}" if others else ""
        raise ModelError(
            f"{source}: the phase {gas.name!r} is {gas.thermo_model}, not an ideal gas{hint}"
        )
    reactions = []
    for index, given in enumerate(gas.reactions()):
        try:
            reaction = _reaction(given, gas)
            if keys := unused_keys(given):
                raise ModelError(
                    f"{keys[0]!r} has no effect on a reaction of its type; mend or remove it"
                )
            factor = gas.multiplier(index)
            if not 0 <= factor < math.inf:
                raise ModelError(f"its rate multiplier is {factor}; it must be 0 or more")
        except ModelError as error:
            raise located(f"{source}, reaction {index + 1}", error, given.equation) from None
        if factor:
            reactions.append(reaction if factor == 1 else reaction.times(factor))
    if gas.name in phases:
        check_phase(phases, gas.name, gas.n_reactions, text, source)
    return Mechanism({one.name: _species(one, source) for one in gas.species()}, reactions)


def _solution(text: str, source: str, phase: str | None, encoding: str | None) -> "ct.Solution":
    cantera = _cantera()
    # Cantera needs UTF-8, and a file: from a string, a large mechanism takes it gigabytes.
    copies = Copies(source, encoding, cantera.get_data_directories())
    with copies.of_text(text) as path, warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", message=r"(?s).*discontinuity in")
        try:
            gas = cantera.Solution(path, phase or "", transport_model=None)
        except (cantera.CanteraError, ValueError, TypeError) as error:
            phases = phases_of(text)
            if phase and phases and phase not in phases:
                raise ModelError(f"{source}: {unknown('phase', phase, phases)}") from None
            raise ModelError(f"{source}: {copies.reworded(error)}") from None
    if remarks:
        first = copies.reworded(remarks[0].message).partition("|  Line |")[0].strip()[:400]
        warn(f"{source}: Cantera has {len(remarks)} remark(s). The first: {first}", UserWarning)
    return gas


def _species(species: "ct.Species", source: str) -> Species:
    data = species.thermo.input_data
    if data["model"] not in ("NASA7", "NASA9"):
        raise ModelError(
            f"{source}: the species {species.name!r} has {data['model']} thermo, not NASA7 or NASA9"
        )
    pressure = species.thermo.reference_pressure
    mass = 1e-3 * species.molecular_weight
    return Species(data["temperature-ranges"], data["data"], pressure, mass)


def _scale(order: float) -> float:
    """Cantera counts in kmol."""
    return 1e-3 ** (order - 1)


def _arrhenius(rate: "ct.Arrhenius", order: float) -> Arrhenius:
    energy = rate.activation_energy / (1e3 * kinds.GAS_CONSTANT)
    return Arrhenius(rate.pre_exponential_factor * _scale(order), rate.temperature_exponent, energy)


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

    rate = given.rate
    body = given.third_body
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
    kind = _FALLOFF[rate.sub_type]
    order = order - rate.chemically_activated
    return reaction._replace(
        rate=_arrhenius(rate.high_rate, order),
        kind=kind,
        activated=rate.chemically_activated,
        terms=(_arrhenius(rate.low_rate, order + 1), *broadening(kind, rate.falloff_coeffs)),
    )
