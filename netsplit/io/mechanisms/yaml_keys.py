"""Keys of a mechanism in YAML that Cantera passes over without a word."""

import difflib
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

from ...model.errors import ModelError, optional

if TYPE_CHECKING:
    import cantera as ct

PHASES = re.compile(r"""(?ms)^["']?phases["']?\s*:(.*?)(?=^[^\s#-]|\Z)""")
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


def phases_of(text: str) -> dict[str, Mapping[str, object]]:
    """The entry of each by its name, as it was typed. There are none if that cannot be read alone."""
    block = PHASES.search(text)
    yaml = optional("ruamel.yaml", "cantera", "Reading a mechanism in YAML")
    try:
        entries = yaml.YAML(typ="base").load(block[1] if block else "[]")
        return {entry["name"]: entry for entry in entries}
    except (yaml.YAMLError, TypeError, KeyError):
        return {}


def check_phase(
    phases: Mapping[str, Mapping[str, object]], name: str, reactions: int, text: str, source: str
) -> None:
    """Refuse what Cantera would leave out without a word."""
    entry = phases[name]
    place = f"{source}, phase {name!r}"
    if re.search(r"(?m)^reactions\s*:", text) and not any(
        "kinetics" in own for own in phases.values()
    ):
        raise ModelError(
            f"{place}: it has no kinetics, so no reaction would run; add kinetics: gas"
        )
    for key in entry:
        if key != _MULTIPLIERS and difflib.get_close_matches(key, [_MULTIPLIERS], cutoff=_ALIKE):
            raise ModelError(f"{place}: {key!r} has no effect; is {_MULTIPLIERS!r} meant?")
    multipliers = entry.get(_MULTIPLIERS)
    if isinstance(multipliers, dict):
        for index in multipliers:
            if index != "default" and not (index.isdecimal() and int(index) < reactions):
                raise ModelError(
                    f"{place}: the rate multiplier {index} is for no reaction, since they count from 0"
                )


def unused_keys(reaction: "ct.Reaction") -> list[str]:
    """Those that describe a rate, or nearly so, but that this reaction does not read.

    Cantera takes any key that it does not use as the user's own data.
    """
    used = {"orders", reaction.rate.sub_type, *_RATE_KEYS[reaction.rate.type]}
    if reaction.third_body:
        used.update(_COLLIDER_KEYS)
    return [
        key
        for key in reaction.input_data
        if key not in used and key not in _OTHER_KEYS
        if difflib.get_close_matches(key.casefold(), _EVERY_RATE_KEY, cutoff=_ALIKE)
    ]
