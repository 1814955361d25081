"""Gas mechanisms in Cantera's YAML and in CHEMKIN, through Cantera's own reader and converter."""

import contextlib
import io
import logging
import math
import os
import re
import tempfile
import warnings
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from ..combustion import thermochemistry as kinds
from ..combustion.mechanism import Mechanism, Reaction, Term
from ..model.builder import Builder
from ..model.definition import Law
from ..model.errors import ModelError, optional
from .decoding import read_text, split_lines

if TYPE_CHECKING:
    import cantera as ct

_FALLOFF = {"Lindemann": kinds.LINDEMANN, "Troe": kinds.TROE, "SRI": kinds.SRI}


def _cantera(module: str = "cantera") -> ModuleType:
    return optional(module, "cantera", "Reading a gas mechanism")


def bundled(name: str) -> str | None:
    """The path of a mechanism that comes with Cantera."""
    folders = _cantera().get_data_directories() if name.endswith(".yaml") else []
    return next((str(Path(f, name)) for f in folders if Path(f, name).is_file()), None)


def read_chemkin(text: str, source: str, thermo: str | os.PathLike[str] | None) -> Mechanism:
    converter, log = _cantera("cantera.ck2yaml"), io.StringIO()
    with tempfile.TemporaryDirectory() as folder:
        paths = {name: str(Path(folder, name)) for name in ("mechanism", "thermo", "out.yaml")}
        Path(paths["mechanism"]).write_text(text + "\n", "ascii", "replace")
        if thermo is not None:
            lines = split_lines(read_text(thermo))
            Path(paths["thermo"]).write_text("\n".join([*lines, ""]), "ascii", "replace")
        logger, listener = converter.logger, logging.StreamHandler(log)
        before, logger.handlers = (logger.handlers, logger.level), [listener]
        try:
            with contextlib.redirect_stdout(log):
                inputs = paths["mechanism"], thermo and paths["thermo"]
                converter.convert(*inputs, out_name=paths["out.yaml"], quiet=True)
        except Exception as error:  # the converter raises many kinds for a malformed file
            hint = "\nIf the thermodynamic data is in another file, give it as thermo=."
            said = f"{error}\n{log.getvalue()}".replace(paths["mechanism"], source).strip()
            raise ModelError(f"{source}: {said[:2000]}{'' if thermo else hint}") from None
        finally:
            logger.handlers, logger.level = before
        return read_yaml(Path(paths["out.yaml"]).read_text("utf-8"), source)


def read_yaml(text: str, source: str, phase: str = "") -> Mechanism:
    cantera, folder = _cantera(), Path(source).parent.resolve()

    def beside(match: re.Match[str]) -> str:
        """Cantera is given a copy, so a file next to this one must be named in full."""
        path = folder / match[0]
        return path.as_posix() if path.is_file() else match[0]

    # Cantera needs UTF-8, and a file: from a string, a large mechanism takes it gigabytes.
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=r"(?s).*discontinuity in")
        copy = Path(scratch, "mechanism.yaml")
        copy.write_text(re.sub(r"[\w./-]+\.ya?ml(?=/)", beside, text), "utf-8")
        try:
            gas = cantera.Solution(copy, phase, transport_model=None)
        except (cantera.CanteraError, ValueError, TypeError) as error:
            said = str(error).replace("*" * 79, "").replace(str(copy), source).strip()
            raise ModelError(f"{source}: {said[:2000]}") from None
    builder = Builder()
    builder.place = source
    with builder.locating():
        if gas.thermo_model != "ideal-gas":
            raise ModelError(f"the phase {gas.name!r} is {gas.thermo_model}, not an ideal gas")
        species, reactions = gas.species(), []
        thermo = [_thermo(one) for one in species]
        for name in gas.species_names:
            builder.add_species(name)
        for number, reaction in enumerate(gas.reactions(), 1):
            builder.place = f"{source}, reaction {number}\n{reaction.equation}"
            reactions.append(_reaction(reaction, gas))
            backward = Law(1.0) if reaction.reversible else None
            builder.react(reaction.reactants, reaction.products, Law(1.0), backward)
        limits = np.array([(one.thermo.min_temp, one.thermo.max_temp) for one in species])
        return Mechanism(builder.finish()._definition, thermo, limits, reactions)


def _thermo(species: "ct.Species") -> np.ndarray:
    """Rows of a lower temperature and nine coefficients, with p0 / R folded into the entropy's."""
    data = species.thermo.input_data
    if data["model"] not in ("NASA7", "NASA9"):
        raise ModelError(
            f"the species {species.name!r} has {data['model']} thermo, not NASA7 or NASA9"
        )
    rows = np.array([[0.0] * (10 - len(row)) + list(row) for row in data["data"]])
    bounds = np.array(data["temperature-ranges"][: len(rows)], float)
    # At a boundary itself, Cantera takes the lower NASA7 polynomial but the upper NASA9 one.
    rows[:, 0] = bounds if data["model"] == "NASA7" else np.nextafter(bounds, 0)
    rows[0, 0] = -math.inf
    rows[:, 9] += math.log(species.thermo.reference_pressure / kinds.GAS_CONSTANT)
    return rows


def _arrhenius(rate: "ct.Arrhenius", order: float) -> Term:
    """Cantera counts in kmol."""
    scale, energy = 1e-3 ** (order - 1), rate.activation_energy / (1e3 * kinds.GAS_CONSTANT)
    return Term(rate.pre_exponential_factor * scale, rate.temperature_exponent, energy)


def _reaction(reaction: "ct.Reaction", gas: "ct.Solution") -> Reaction:
    rate, name, order = reaction.rate, reaction.reaction_type, sum(reaction.reactants.values())
    sides = [reaction.reactants, reaction.products][: 1 + reaction.reversible]
    if reaction.orders or any(count % 1 for side in sides for count in side.values()):
        raise ModelError("orders other than whole stoichiometric coefficients are not supported")
    flags, total = (reaction.reversible, reaction.duplicate), gas.n_species
    if name == "Arrhenius":
        return Reaction(*flags, _arrhenius(rate, order))
    if name == "pressure-dependent-Arrhenius":
        pressures, rates = zip(*sorted(rate.rates, key=lambda level: level[0]), strict=True)
        terms = tuple(_arrhenius(level, order) for level in rates)
        return Reaction(*flags, Term(), kinds.PLOG, terms, pressures, ((total, 1.0),))
    form = name.removeprefix("falloff-")
    if name != "three-body-Arrhenius" and (form not in _FALLOFF or rate.chemically_activated):
        raise ModelError(f"reactions of the type {name!r} are not supported")
    default, named = reaction.third_body.default_efficiency, reaction.third_body.efficiencies
    known = [s for s in named if s in gas.species_names and named[s] != default]
    weights = (*((gas.species_index(s), named[s] - default) for s in known), (total, default))
    if form not in _FALLOFF:
        return Reaction(*flags, _arrhenius(rate, order + 1), kinds.THREE_BODY, efficiencies=weights)
    terms = (_arrhenius(rate.low_rate, order + 1), *_broadening(form, list(rate.falloff_coeffs)))
    return Reaction(*flags, _arrhenius(rate.high_rate, order), _FALLOFF[form], terms, (), weights)


def _broadening(form: str, given: list[float]) -> list[Term]:
    def decay(weight: float, scale: float) -> Term:
        return Term(weight, c=1 / scale) if abs(scale) > 1e-300 else Term()

    if form == "Troe":
        a, t3, t1, t2 = [*given, 0.0][:4]
        return [decay(1 - a, t3), decay(a, t1), Term(float(t2 != 0), E=t2)]
    if form == "SRI":
        a, b, c, d, e = [*given, 1.0, 0.0][:5]
        return [Term(a, E=b), decay(1, c), Term(), Term(d, e)]
    return []
