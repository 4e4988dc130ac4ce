"""Named expressions that may use each other, in any order."""

import graphlib
from collections.abc import Iterable, Mapping

from hil.expressions.tree import Expression


def in_order(definitions: Mapping[str, Expression], wanted: Iterable[str]) -> list[str]:
    """Return those of ``wanted`` that are defined, and all that they use, each after its needs."""
    needs: dict[str, list[str]] = {}
    pending = [name for name in wanted if name in definitions]
    for name in pending:
        if name not in needs:
            needs[name] = [used for used in definitions[name].root.names if used in definitions]
            pending += needs[name]
    try:
        return list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        first, *others = reversed(error.args[1])
        problem = f"this goes in a circle: {first} needs {', which needs '.join(others)}."
        raise definitions[first].error_at(others[0], f"{problem} Solve for one of them.") from None
