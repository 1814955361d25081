"""Cantera imports the Python modules that a file lists under `extensions`, also in a file that is imported."""

import os
import re
from collections.abc import Sequence

from ...model.errors import ModelError, optional
from ..decoding import read_text
from .yaml_keys import PHASES


def refuse_extensions(text: str, source: str, folders: Sequence[str]) -> None:
    """In a mechanism, and in any file that it may import: beside it, or in one of these folders."""
    waiting = {source: text}
    seen = {os.path.realpath(source)}
    while waiting:
        name, text = waiting.popitem()
        scalars = _scalars(text, name)
        if "extensions" in scalars:
            raise ModelError(f"{name}: extensions run code, and their reactions are not supported")
        # An import is the name of a file, a slash and the name of a section.
        imports = {os.path.expanduser(own.rpartition("/")[0]) for own in scalars if "/" in own}
        homes = os.path.dirname(name), *folders
        for path in (os.path.join(home, own) for own in imports for home in homes):
            if os.path.isfile(path) and os.path.realpath(path) not in seen:
                seen.add(os.path.realpath(path))
                waiting[path] = read_text(path)


def _scalars(text: str, source: str) -> set[str]:
    """The keys and the values that could be `extensions` or an import, wherever they stand.

    To parse a large mechanism takes seconds. So where no other part can hold either, only its phases are.
    """
    yaml = optional("ruamel.yaml", "cantera", "Reading a mechanism in YAML")

    def parsed(part: str) -> set[str]:
        events = list(yaml.YAML(typ="base").parse(part))
        if part is not text and any(isinstance(event, yaml.AliasEvent) for event in events):
            raise yaml.YAMLError("it stands for something outside this part")
        return {event.value for event in events if isinstance(event, yaml.ScalarEvent)}

    if not re.search(r"extensions|\\", text):  # an escape can spell any word
        if "phases" not in text:
            return set()
        if text.count("phases") == 1 and (block := PHASES.search(text)):
            try:
                return parsed(block[0])
            except yaml.YAMLError:
                pass
    try:
        return parsed(text)
    except yaml.YAMLError as error:
        cause = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        raise ModelError(f"{source}: this is not well-formed YAML: {cause[:400]}") from None
