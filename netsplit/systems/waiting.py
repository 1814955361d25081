"""Events that are waiting out their delays: from a state into a job, and from the job into its result.

The coordinate `WAITING` has a text for each state. It is empty, or JSON with a list for each event: its
number, the names that it sets, its node, when it is due, and the values that it has taken already.
"""

import json

import numpy as np

from ..equations.switches import waiting
from ..equations.switches.waiting import DUE, EVENT, NODE, VALUES
from ..execution.job import Job
from ..model.definition import Definition
from ..model.errors import ModelError
from ..model.recorded import AMOUNTS_ALONE, UNKNOWN

_MOST_EACH = 64
"""A state lists up to so many waits for each delayed event on each node. More are seldom pending at once."""
_ROOM = 2**22
"""But a large batch lists fewer, so that its tables have about so many numbers."""


def _columns(definition: Definition) -> int:
    return VALUES + max(len(event.assignments) for event in definition.events)


def read_waiting(texts: list[str], definition: Definition, nodes: int, time: float) -> np.ndarray:
    """A table for each text, as in `equations/switches/waiting.py`, for a run from this time."""
    if UNKNOWN in texts:
        raise ModelError(
            "events were waiting out their delays at the time of the state in initial, and it does "
            f"not list them all. Go on from another time, or make one longer run. {AMOUNTS_ALONE}"
        )
    lists = [json.loads(text or "[]") for text in texts]
    tables = np.zeros((len(lists), max(map(len, lists)), _columns(definition)))
    for table, waits in zip(tables, lists, strict=True):
        for row, (number, names, node, due, values) in zip(table, waits, strict=False):
            events = definition.events[number : number + 1]
            if [list(dict(event.assignments)) for event in events] != [names] or node >= nodes:
                raise ModelError(
                    f"an event that sets {names[0]!r} is waiting in the state in initial, and this "
                    f"system has other events or nodes. {AMOUNTS_ALONE}"
                )
            row[[EVENT, NODE, DUE]] = number + 1, node, due - time
            row[VALUES : VALUES + len(values)] = values
    return tables


def waiting_tables(
    definition: Definition, nodes: int, members: int, outputs: int, start: np.ndarray | None
) -> tuple[np.ndarray, int]:
    """For a job, with the number of their slots. The first has the events that wait at the `start`."""
    columns = _columns(definition)
    start = np.zeros((1, 0, columns)) if start is None else start
    count = outputs + 1
    affordable = _ROOM // (members * count * columns)
    wanted = _MOST_EACH * definition.delayed * nodes
    slots = max(min(wanted, affordable), definition.delayed, start.shape[1])
    tables = np.zeros((members, count, slots, columns))
    tables[:, 0, : start.shape[1]] = start
    return tables, slots


def waiting_texts(job: Job, definition: Definition) -> np.ndarray:
    """As times x members. Many states have the same text."""
    tables = job.events.waiting[:, 1:].swapaxes(0, 1)
    texts = np.full(tables.shape[:2], "", object)
    known: dict[bytes, str] = {}
    for place in np.argwhere(tables[:, :, 0, EVENT]).tolist():  # a table is filled from its top
        table = tables[tuple(place)]
        rows = table[: np.count_nonzero(table[:, EVENT])]
        if (key := rows.tobytes()) not in known:
            known[key] = _text_of(rows, job.times[0], definition)
        texts[tuple(place)] = known[key]
    return texts


def _text_of(rows: np.ndarray, start: float, definition: Definition) -> str:
    waits = []
    for row in rows.tolist():
        if row[EVENT] == waiting.UNKNOWN:
            return UNKNOWN
        number = int(row[EVENT]) - 1
        event = definition.events[number]
        names = list(dict(event.assignments))
        values = row[VALUES : VALUES + len(names)] if event.early else []
        waits.append([number, names, int(row[NODE]), start + row[DUE], values])
    return json.dumps(waits)
