"""Our own model text. The format is described in docs/model-format.md."""

import re
import unicodedata

from ...model.builder import Builder
from ...model.definition import Law
from ...model.errors import ModelError, warn
from ...model.expressions import NAME, NUMBER, RAISED, RESERVED, read, read_list, symbols, unquote
from ...model.model import Model
from ..decoding import check_size, split_lines
from . import doubts
from .events import check_condition, read_event

_PASTED = str.maketrans(
    dict.fromkeys("→⟶⇒➔➝", "->")
    | dict.fromkeys("⇌⇄⇆⇋↔⟷⇔⟺", "<->")
    | dict.fromkeys("−–‐‑", "-")
    | dict.fromkeys("×·⋅∗", "*")
    | dict.fromkeys("’′", "'")
    | {"≤": "<=", "≥": ">=", "≠": "!=", "≔": ":="}
)
_QUOTED = re.compile(r'("(?:[^"\\]|\\.)*"|#.*)')
_ARROW = re.compile(r"<[-=]{1,2}>|-{1,2}>|=>")
_TERM = re.compile(rf"\s*(?:({NUMBER})\s*\*?\s*)?(\$?)({NAME})\s*(\+|\Z)")
_DECLARED = re.compile(rf"\s*(\$?)({NAME})(?:\s+in\s+({NAME}))?\s*(,|\Z)")
_STATEMENT = re.compile(rf"(\$?)({NAME})\s*(:=|'\s*=|=(?![=>])|~|:)(.*)")
_DRAW = re.compile(r"\s*normal\s*\((.*)\)\s*every\b(.*)")


def parse(text: str) -> Model:
    """Make a model from its text.

    Parameters
    ----------
    text : str
        Reactions and values, one on each line, in any order.

    Returns
    -------
    Model

    Examples
    --------
    >>> parse('''
    ...     S + E <-> ES  @ 0.01, 0.1      # mass action: rate constants follow @
    ...     ES -> E + P   @ 0.1
    ...     P ->          ; P / (Km + P)   # any other rate law follows ;
    ...     Km = 2                         # a parameter
    ...     S = 100                        # an initial value
    ... ''')
    <Model of 4 species and 4 reactions>
    """
    if not isinstance(text, str):
        raise ModelError(f"parse takes text, not {type(text).__name__}; use load for a file")
    check_size("the text", len(text))
    return read_model(text, "model text")


class _TextBuilder(Builder):
    """It notes how the species of reactions were written."""

    def __init__(self) -> None:
        super().__init__()
        self.glued: list[doubts.Glued] = []
        self.plain: set[str] = set()
        self.declared: set[str] = set()
        self.first_places: dict[str, str] = {}

    def add_species(self, name: str, fixed: bool = False, compartment: str | None = None) -> None:
        super().add_species(name, fixed, compartment)
        if name not in self.first_places:
            self.first_places[name] = self.place.partition("\n")[0]


def read_model(text: str, source: str) -> Model:
    builder = _TextBuilder()
    with builder.locating():
        for number, line in enumerate(split_lines(text), 1):
            builder.place = f"{source}, line {number}\n{line.strip()}"
            code, masked = clean(line)
            if code:
                _statement(builder, code, masked)
        for event, place in builder.events:
            builder.place = place
            check_condition(event.condition, builder.formulas)
        builder.place = source
        model = builder.finish()
    definition = model._definition
    used = set().union(*map(symbols, builder.used))
    known = builder.declared | used
    for doubt in (
        *doubts.numbered_names(definition, builder.glued, builder.plain | known),
        *doubts.frozen_values(definition, builder.defined),
        *(f"{source}: {doubt}" for doubt in doubts.doubled_reactants(definition)),
        *doubts.misspelt_species(definition, builder.defined, used),
        *doubts.miscased_species(definition, builder.first_places, known),
    )[:10]:
        warn(doubt, UserWarning)
    return model


def clean(line: str) -> tuple[str, str]:
    """The line without its comment, in plain signs; and again with quoted names blanked out."""
    code = masked = ""
    for i, piece in enumerate(_QUOTED.split(line)):
        if i % 2 == 0:
            piece = re.sub(r"\s+", " ", unicodedata.normalize("NFC", piece).translate(_PASTED))
            if raised := RAISED.search(piece):
                raise ModelError(f"write a power with ^, not as {raised[0]}")
        elif piece.startswith("#"):
            break
        code = code + piece
        masked = masked + ("_" * len(piece) if i % 2 else piece)
    return code.strip(), masked.strip()


def _name(token: str) -> str:
    if token in RESERVED:
        raise ModelError(f'{token} is a reserved word; to use it as a name, write "{token}"')
    return unquote(token)


def _statement(builder: _TextBuilder, code: str, masked: str) -> None:
    match = _STATEMENT.fullmatch(code)
    if match is None and re.match(r"at\b.*:", masked):
        colon = masked.index(":")
        return builder.add_event(read_event(code[2:colon], code[colon + 1 :]))
    if match is None and (arrow := _ARROW.search(masked)):
        return _reaction(builder, code, masked, arrow)
    if match is None and re.match(r"at\b", masked):
        raise ModelError("expected an event such as 'at time >= 5: A = A + 1', with its colon")
    if match and match[3] == ":" and match[2] != "species" and not match[1]:
        start = match.start(4)
        if arrow := _ARROW.search(masked[start:]):
            return _reaction(builder, code[start:], masked[start:], arrow, _name(match[2]))
    if match is None or (match[3] == ":" and match[2] != "species"):
        raise ModelError(
            "expected a reaction (A -> B @ k), a value (k = 1) or a formula (f := A + B); "
            "a title or a remark must start with #"
            + doubts.quoting_hint(re.split(":?=", code)[0].strip() if "=" in code else "")
        )
    name = _name(match[2])
    sign = match[3]
    rest = match[4]
    if match[1]:
        builder.add_species(name, fixed=True)
    if sign == ":":
        for fixed, species, compartment in _items(_DECLARED, rest, "A, $B, C in cell"):
            builder.declared.add(_name(species))
            builder.add_species(_name(species), bool(fixed), compartment and _name(compartment))
    elif sign == "~":
        draw = _DRAW.fullmatch(rest)
        if draw is None or len(moments := read_list(draw[1])) != 2:
            raise ModelError("expected a draw such as X ~ normal(35, 3.5) every 0.1")
        builder.draw(name, moments[0], moments[1], read(draw[2]))
    elif sign.startswith("'"):
        builder.drift(name, read(rest))
    else:
        builder.define(name, read(rest), formula=sign == ":=")


def _items(pattern: re.Pattern[str], text: str, example: str) -> list[tuple[str, ...]]:
    """The groups of each item in a list. The pattern's last group is the separator."""
    items = []
    position = 0
    while match := pattern.match(text, position):
        *item, separator = match.groups()
        items.append(tuple(item))
        if not separator:
            return items
        position = match.end()
    found = text[position:].strip() or text.strip()
    raise ModelError(
        f"expected species such as '{example}', but found {found!r}{doubts.quoting_hint(text.strip())}"
    )


def _side(builder: _TextBuilder, text: str) -> dict[str, float]:
    counts: dict[str, float] = {}
    if text.strip() in ("", "0", "∅", "Ø", "ø", "⌀"):
        return counts
    if glued := re.search(r"(?:^|\+)\s*[0-9.]+[eE]\+?[0-9]+\w", re.sub(_QUOTED, "", text)):
        raise ModelError(
            f"{glued[0].strip('+ ')!r} is ambiguous; put a space after the coefficient"
        )
    for count, fixed, token in _items(_TERM, text, "2 A + B"):
        name = _name(token)
        count = count or ""
        builder.add_species(name, bool(fixed))
        if count.isdecimal() and token == name and count + name in text:
            builder.glued.append(doubts.Glued(count, name, builder.place.partition("\n")[0]))
        else:
            builder.plain.add(name)
        counts[name] = counts.get(name, 0.0) + float(count or 1)
    return counts


def _reaction(
    builder: _TextBuilder, code: str, masked: str, arrow: re.Match[str], label: str = ""
) -> None:
    mark = re.compile("[@;]").search(masked, arrow.end())
    if mark is None:
        raise ModelError("the reaction has no rate; add '@ constant' or '; law'")
    left = _side(builder, code[: arrow.start()])
    right = _side(builder, code[arrow.end() : mark.start()])
    laws = [Law(tree, full=mark[0] == ";") for tree in read_list(code[mark.end() :])]
    reversible = arrow[0].startswith("<")
    outside_calls = re.sub(r"\(.*\)", "", masked[mark.end() :])
    tight = re.search(r"(?<![\w.])[0-9]+,[0-9]+(?![\w.]*\.)", outside_calls)
    if tight and len(laws) > 1:
        raise ModelError(
            f"{tight[0]!r} may be a decimal comma; write decimals with a point, "
            "and put a space after the comma between two rates"
        )
    if reversible and len(laws) == 1 and laws[0].full:
        return builder.react_net(left, right, laws[0].tree, label)
    if len(laws) != 1 + reversible:
        wanted = "two rates, forward and backward" if reversible else "one rate"
        raise ModelError(f"{arrow[0]} takes {wanted}, not {len(laws)}")
    builder.react(left, right, laws[0], laws[1] if reversible else None, label)
