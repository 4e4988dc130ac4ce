"""Named expressions that may use each other, in any order."""

import graphlib
from collections.abc import Iterable, Mapping

from hil.expressions.tree import Expression


def in_order(definitions: Mapping[str, Expression], wanted: Iterable[str]) -> list[str]:
    """Return those of ``wanted`` that are defined, and all that they use, each after its needs."""
    needs: dict[str, list[str]] = {}
    pending = [name for name in wanted if name in definitions]
    while pending:
        if (name := pending.pop()) not in needs:
            needs[name] = [used for used in definitions[name].root.names if used in definitions]
            pending += needs[name]
    try:
        return list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        problem = f"{' needs '.join(circle)}, so none can be worked out first."
        raise definitions[circle[0]].error_at(circle[1], problem) from None
