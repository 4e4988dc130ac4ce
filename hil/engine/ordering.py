"""Puts the stages of a tick in the order that their signals need."""

import graphlib
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from hil.engine.stages import Stage
from hil.errors import RigError


def in_dependency_order(
    stages: Sequence[Stage], split: Callable[[Stage], Sequence[Stage]]
) -> list[Stage]:
    """Sort stages so that a slot is written before it is read.

    In a cycle, ``split`` is asked for the smaller stages that can take one's place, if it has any.
    """
    while True:
        writer = {slot: stage for stage in stages for slot in stage.writes}
        needs = {
            s: [*(writer[slot] for slot in s.reads if slot in writer), *s.after] for s in stages
        }
        try:
            return list(graphlib.TopologicalSorter(needs).static_order())
        except graphlib.CycleError as error:
            cycle: list[Stage] = error.args[1]
        pieces = {stage: split(stage) for stage in _in_cycles(needs)}
        if not any(pieces.values()):
            raise _refusal(cycle)
        stages = [piece for stage in stages for piece in pieces.get(stage) or [stage]]


def _in_cycles(needs: Mapping[Stage, Sequence[Stage]]) -> list[Stage]:
    """Return the stages of every cycle, so that which are split does not depend on their order."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    number = {stage: n for n, stage in enumerate(needs)}
    edges = np.array([(number[stage], number[need]) for stage in needs for need in needs[stage]])
    graph = coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(len(needs),) * 2)
    _, groups = connected_components(graph, connection="strong")
    looped = {one for one, other in edges.tolist() if groups[one] == groups[other]}
    return [stage for stage in needs if number[stage] in looped]


def _refusal(cycle: Sequence[Stage]) -> RigError:
    owners = list(dict.fromkeys(stage.owner for stage in cycle))
    return RigError(
        (*owners[0].split("."), "inputs"),
        f"{' → '.join([*owners, owners[0]])} is a cycle with no delay in it. Break it on one wire, "
        'as in { signal = "block.port", delay = 1, initial = 0 }.',
    )
