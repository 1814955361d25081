"""Models as text, and short tables for Jupyter."""

import html
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy import sparse

from .algebra import combine
from .definition import Definition, Event
from .expressions import quote, write

SHOWN = 12
AT_THE_START = "# at the start"
"""The remark which says that a parameter is meant to keep the value that the start gives it."""
OPTIONS = {
    "also at start": ("at_start", True),
    "not at start": ("at_start", False),
    "while true": ("persistent", False),
    "with trigger values": ("early", True),
    "with old sizes": ("old_sizes", True),
}
"""The words that may follow the condition of an event, with the field that each sets."""


def _marked(species: str, fixed: bool) -> str:
    return f"${quote(species)}" if fixed else quote(species)


def _side(definition: Definition, matrix: sparse.csc_array, j: int) -> str:
    terms = []
    for place in range(matrix.indptr[j], matrix.indptr[j + 1]):
        i = matrix.indices[place]
        count = float(matrix.data[place])
        name = _marked(definition.species[i], definition.fixed[i])
        terms.append(name if count == 1 else f"{write(count)} {name}")
    return " + ".join(terms)


def equation(definition: Definition, j: int, both_ways: bool = False) -> str:
    left = _side(definition, definition.reactants, j)
    right = _side(definition, definition.products, j)
    return " ".join(filter(None, [left, "<->" if both_ways else "->", right]))


def reaction(definition: Definition, j: int, both_ways: bool = False) -> str:
    laws = [definition.laws[definition.law_of[k]] for k in range(j, j + 1 + both_ways)]
    rates = [
        write(combine("*", [float(definition.factors[k]), law.tree]))
        for k, law in enumerate(laws, j)
    ]
    return f"{equation(definition, j, both_ways)} {';' if laws[0].full else '@'} {', '.join(rates)}"


def event(given: Event) -> str:
    clauses = {
        f"at {write(given.condition)}": True,
        f"after {write(given.delay)}": given.delay != 0.0,
        f"priority {write(given.priority or 0.0)}": given.priority is not None,
    }
    clauses |= {words: getattr(given, field) is value for words, (field, value) in OPTIONS.items()}
    assignments = ", ".join(f"{quote(name)} = {write(tree)}" for name, tree in given.assignments)
    return f"{' '.join(filter(clauses.get, clauses))}: {assignments}"


def _label(name: str) -> str:
    return '"species": ' if name == "species" else f"{quote(name)}: "


def reaction_labels(definition: Definition, texts: Sequence[str]) -> list[str]:
    """Of each one-way reaction: its name, or else its text. Duplicates are numbered, as (1) and (2)."""
    pairs = set(definition.pairs.tolist())
    names = {}
    for name, first in definition.named.items():
        names[first] = name
        if first in pairs:
            names[first] = f"{name} (forward)"
            names[first + 1] = f"{name} (backward)"
    labels = [names.get(j) or texts[j] for j in range(len(texts))]
    counts = Counter(labels)
    numbers = {label: itertools.count(1) for label, count in counts.items() if count > 1}
    return [f"{own} ({next(numbers[own])})" if own in numbers else own for own in labels]


def lines(definition: Definition) -> Iterator[str]:
    """The model text. It declares the species first, so that they keep their order."""
    places = definition.compartments
    declared = (
        _marked(name, fixed) + (f" in {quote(places[name])}" if name in places else "")
        for name, fixed in zip(definition.species, definition.fixed, strict=True)
        if name not in definition.variables
    )
    while batch := list(itertools.islice(declared, 6)):
        yield "species: " + ", ".join(batch)
    yield ""
    pairs = set(definition.pairs.tolist())
    labels = {first: _label(name) for name, first in definition.named.items()}
    for j in range(len(definition.factors)):
        if j - 1 not in pairs:
            yield labels.get(j, "") + reaction(definition, j, j in pairs)
    yield ""
    yield from equations(definition)
    yield from map(event, definition.events)
    yield from formulas(definition)
    for name, tree in definition.values.items():
        remark = f"  {AT_THE_START}" if name in definition.from_the_start else ""
        yield f"{quote(name)} = {write(tree)}{remark}"
    for i in definition.initial.nonzero()[0].tolist():
        yield f"{quote(definition.species[i])} = {write(float(definition.initial[i]))}"


def equations(definition: Definition) -> Iterator[str]:
    """The lines that change a value without a reaction or an event."""
    for name, tree in definition.drifts.items():
        yield f"{quote(name)}' = {write(tree)}"
    for name, (mean, deviation, period) in definition.draws.items():
        yield f"{quote(name)} ~ normal({write(mean)}, {write(deviation)}) every {write(period)}"


def formulas(definition: Definition) -> Iterator[str]:
    for name, tree in definition.formulas.items():
        if name not in definition.named:
            yield f"{quote(name)} := {write(tree)}"


def some_of(items: Sequence[object] | np.ndarray, most: int = SHOWN) -> str:
    """The first few items, and how many more there are."""
    more = f", and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more


def table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]], size: int) -> str:
    """HTML for the first few of `size` rows. Names stay text, for the browser and for MathJax."""
    if not size:
        return f"<p>{html.escape(title)}</p>" if title else ""

    def row(cells: Iterable[object], tag: str) -> str:
        texts = (html.escape(str(cell)[:300]) for cell in cells)
        return "".join(f'<{tag} style="text-align:left"><code>{t}</code></{tag}>' for t in texts)

    body = [row(headings, "th"), *(row(cells, "td") for cells in itertools.islice(rows, SHOWN))]
    if size > SHOWN:
        body.append(row(["…", f"{size - SHOWN:,} more"], "td"))
    return f"<p>{html.escape(title)}</p><table><tr>{'</tr><tr>'.join(body)}</tr></table>"
