"""The events of model text: at CONDITION after DELAY: NAME = VALUE, ..."""

import re
from collections.abc import Collection

from ...model.definition import Event
from ...model.errors import ModelError
from ...model.expressions import NAME, RESERVED, Expr, Parser, is_condition, shallow, unquote, write
from ...model.writing import OPTIONS

_CLAUSES = {"after": "delay", "priority": "priority"}


def read_event(head: str, body: str) -> Event:
    """From the text on either side of the colon, without the word "at"."""
    parser = Parser(head)
    event = Event(read_condition(parser), _assignments(Parser(body)))
    given = set[str]()
    while parser.tokens:
        words = next(filter(parser.take_words, [*_CLAUSES, *OPTIONS]), None)
        if words is None:
            raise parser.complain(
                f"a colon, or one of {', '.join(map(repr, [*_CLAUSES, *OPTIONS]))}"
            )
        field, value = OPTIONS.get(words) or (_CLAUSES[words], shallow(parser.expression(0, 0)))
        if field in given:
            raise ModelError(f"{words!r} repeats or contradicts what stands before it")
        given.add(field)
        event = event._replace(**{field: value})  # type: ignore[arg-type]
    return event


def read_condition(parser: Parser) -> Expr:
    condition = shallow(parser.expression(0, 0))
    if parser.peek() == "=":
        raise ModelError("a condition compares with ==, >= or <=, and not with =")
    return condition


def check_condition(tree: Expr, formulas: Collection[str]) -> None:
    """A number is more likely meant as a time than as a truth value."""
    if not is_condition(tree) and tree not in formulas:
        raise ModelError(
            f"expected a condition, such as 'time >= 5' or 'A < 1', but found {write(tree)!r}"
        )


def _assignments(parser: Parser) -> tuple[tuple[str, Expr], ...]:
    found: list[tuple[str, Expr]] = []
    while not found or parser.take(","):
        token = parser.peek()
        if not re.fullmatch(NAME, token) or token in RESERVED:
            raise parser.complain("a name to set, as in 'A = A + 0.5, n = 0'")
        parser.take(token)
        if not parser.take("="):
            raise parser.complain(f"'=' after {token}, as in 'A = A + 0.5'")
        found.append((unquote(token), shallow(parser.expression(0, 0))))
    if parser.tokens:
        raise parser.complain("a comma before the next assignment")
    return tuple(found)
