"""The changes that SED-ML makes to a model. Its time courses, scans and plots are not read."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple
from xml.dom import minidom
from xml.etree import ElementTree

from ...model.errors import ModelError
from ..decoding import read_xml

_BY_HAND = "unpack the archive, load its SBML file, and give the values in parameters or initial"


class AttributeChange(NamedTuple):
    target: str  # an XPath that ends in an attribute
    value: str


def variants(
    text: str, place: str, is_ours: Callable[[str], bool]
) -> Iterator[tuple[AttributeChange, ...]]:
    """The changes of each model that its tasks run, or of each that it has if there are no tasks.

    `is_ours` says whether a source is the model that is being read.
    """
    root = read_xml(text, place)
    models = {model.get("id"): model for model in root.iterfind(".//{*}listOfModels/{*}model")}
    run = {task.get("modelReference") for task in root.iterfind(".//{*}task")} & models.keys()
    for name in run or models:
        # A model's source may be another model, whose changes come first.
        chain = [models[name]]
        while (parent := models.get(chain[0].get("source", "").removeprefix("#"))) is not None:
            if parent in chain:
                raise ModelError(f"{place}: the model {name!r} is its own source")
            chain.insert(0, parent)
        if is_ours(chain[0].get("source", "")):
            yield tuple(change for model in chain for change in _changes(model, place))


def _changes(model: ElementTree.Element, place: str) -> Iterator[AttributeChange]:
    for element in model.iterfind("{*}listOfChanges/*"):
        kind = element.tag.rpartition("}")[2]
        if kind == "changeAttribute" and "newValue" in element.attrib:
            yield AttributeChange(element.get("target", ""), element.attrib["newValue"])
        elif kind not in ("notes", "annotation"):
            raise ModelError(
                f"{place}: the model {model.get('id')!r} has a {kind}, which cannot be applied; {_BY_HAND}"
            )


def changed(sbml: str, changes: tuple[AttributeChange, ...], place: str) -> str:
    """The text of a model, which must be safe to parse, with these changes."""
    # ElementTree has XPath, and minidom writes the text back with its own prefixes.
    top = ElementTree.Element("document")
    top.append(read_xml(sbml, place))
    document = minidom.parseString(sbml)
    twins = dict(zip(top[0].iter(), document.getElementsByTagName("*"), strict=True))
    for target, value in changes:
        path, _, attribute = target.strip().rpartition("/@")
        steps = re.sub(r"/(?:[\w.-]+:)?(?=[^\W\d])", "/{*}", path.replace("descendant::", "/"))
        try:
            found = top.findall("." + steps) if path.startswith("/") else []
        except (SyntaxError, TypeError, KeyError):  # XPath that ElementTree lacks
            found = []
        if len(found) != 1 or attribute not in found[0].attrib:
            raise ModelError(
                f"{place}: the change of {target[:300]!r} cannot be applied, since that is not one "
                f"attribute of the model; {_BY_HAND}"
            )
        twins[found[0]].setAttribute(attribute, value)
    return document.toxml()
