"""An SBML event as one of ours."""

from typing import TYPE_CHECKING

from ...model.definition import Event
from ...model.expressions import Expr, is_condition
from .mathml import Converter

if TYPE_CHECKING:
    import libsbml as sbml


def read_event(element: "sbml.Event", convert: Converter) -> Event | None:
    """Level 3 Version 2 lets any maths be left out. With no trigger or no assignment, nothing happens."""

    def tree_of(part: "sbml.SBase | None") -> Expr | None:
        return convert(part.getMath()) if part is not None and part.isSetMath() else None

    trigger = element.getTrigger()
    old = element.getLevel() == 2
    condition = tree_of(trigger)
    delay = tree_of(element.getDelay())
    pairs = ((part.getVariable(), tree_of(part)) for part in element.getListOfEventAssignments())
    assignments = tuple((name, tree) for name, tree in pairs if tree is not None)
    if condition is None or not assignments:
        return None
    return Event(
        condition=condition if is_condition(condition) else ("!=", condition, 0.0),
        assignments=assignments,
        delay=0.0 if delay is None else delay,
        priority=tree_of(element.getPriority()),
        at_start=not (old or trigger.getInitialValue()),
        persistent=old or trigger.getPersistent(),
        early=element.getUseValuesFromTriggerTime(),
    )
