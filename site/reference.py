"""The reference: an entry for each public name, from its docstring, and links to it from the pages."""

import functools
import importlib
import inspect
import re
from collections.abc import Iterator
from types import ModuleType

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

import netsplit as ns
from netsplit.api.stepper import Stepper
from netsplit.systems.gas.mechanism import Mechanism
from netsplit.systems.gas.reactors import Reactor
from netsplit.systems.graph.graphs import OnGraph
from netsplit.systems.graph.lattices import Lattice

RETURNED = Mechanism, Reactor, OnGraph, Lattice, Stepper
"""Users hold these, but never name them."""
INSTANCES = {"model": "Model", "mechanism": "Mechanism", "step": "Stepper"}
"""What the manual calls an object of each class, as in `model.rates`."""


def names_in(module: ModuleType) -> list[str]:
    """Those of `__all__` but modules, or else the functions and classes that the module defines."""
    names = getattr(module, "__all__", None) or [
        name
        for name, value in vars(module).items()
        if callable(value) and value.__module__ == module.__name__
    ]
    return [name for name in names if not inspect.ismodule(getattr(module, name))]


def entry(module: str, name: str, title: str, underline: str = "-") -> str:
    """A section. Its entry in the index puts it first in a search for its title."""
    value = getattr(importlib.import_module(module), name)
    directive = f".. autofunction:: {module}.{name}"
    if inspect.isclass(value):
        arguments = "()" if value in RETURNED else ""
        directive = f".. autoclass:: {module}.{name}{arguments}\n   :members:"
        directive += "\n   :special-members: __call__"
    return f".. index:: ! {title}\n\n{title}\n{underline * len(title)}\n\n{directive}\n\n"


class Entries(SphinxDirective):
    def sections(self) -> Iterator[str]:
        raise NotImplementedError

    def run(self) -> list[nodes.Node]:
        return self.parse_text_to_nodes("".join(self.sections()), allow_section_headings=True)


class PublicNames(Entries):
    required_arguments = 1

    def sections(self) -> Iterator[str]:
        (module,) = self.arguments
        for name in sorted(names_in(importlib.import_module(module)), key=str.casefold):
            yield entry(module, name, f"{module.replace('netsplit', 'ns')}.{name}")


class ReturnedClasses(Entries):
    def sections(self) -> Iterator[str]:
        for kind in RETURNED:
            yield entry(kind.__module__, kind.__name__, kind.__name__)


class TextbookModules(Entries):
    def sections(self) -> Iterator[str]:
        yield ".. automodule:: netsplit.textbook\n\n"
        for short in ns.textbook.__all__:
            module = getattr(ns.textbook, short)
            yield f"{short}\n{'-' * len(short)}\n\n.. automodule:: {module.__name__}\n\n"
            for name, value in re.findall(r"^(\w+) = (.*)", inspect.getsource(module), re.M):
                yield f".. py:data:: {name}\n   :value: {value}\n\n"
            for name in names_in(module):
                yield entry(module.__name__, name, f"{short}.{name}", "~")


@functools.cache
def full_names() -> dict[str, str]:
    """What the first word of a name in the text stands for."""
    names = {name: f"netsplit.{name}" for name in ns.__all__}
    names |= {name: f"netsplit.textbook.{name}" for name in ns.textbook.__all__}
    names |= {kind.__name__: f"{kind.__module__}.{kind.__name__}" for kind in RETURNED}
    names |= {instance: names[kind] for instance, kind in INSTANCES.items()}
    return names | {"ns": "netsplit", "netsplit": "netsplit"}


def target_of(code: str, in_a_chapter: bool) -> str | None:
    """The entry that a piece of code in the text may name, as in `ns.simulate` or `parse(text)`."""
    match = re.fullmatch(r"(\w+)((?:\.\w+)*)(\(.*\))?", code, re.S)
    if match is None or match[1] not in full_names():
        return None
    first, rest, _ = match.groups()
    if not rest and (first in INSTANCES or first in ns.textbook.__all__):
        return None  # an argument, such as `model` or `species`
    if in_a_chapter and first not in ("ns", "netsplit"):
        return None  # a chapter has names of its own
    return full_names()[first] + rest


def link_names(app: Sphinx, page: nodes.document) -> None:
    """A name that has no entry stays as it is."""
    name = app.env.docname
    for code in list(page.findall(nodes.literal)):
        if isinstance(code.parent, nodes.reference | nodes.title | addnodes.pending_xref):
            continue
        if target := target_of(code.astext(), name.startswith("notebooks/")):
            link = addnodes.pending_xref(
                "", code.deepcopy(), refdomain="py", reftype="obj", reftarget=target, refdoc=name
            )
            code.parent.replace(code, link)


def set_dashes(
    app: Sphinx, kind: str, name: str, value: object, options: object, lines: list[str]
) -> None:
    """Sphinx leaves this to its smart quotes, which are off."""
    lines[:] = [line.replace(" -- ", " – ") for line in lines]


def setup(app: Sphinx) -> None:
    app.add_directive("public-names", PublicNames)
    app.add_directive("returned-classes", ReturnedClasses)
    app.add_directive("textbook-modules", TextbookModules)
    app.connect("autodoc-process-docstring", set_dashes)
    app.connect("doctree-read", link_names)
