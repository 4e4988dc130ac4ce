"""Looks at a rig's devices without running it."""

from collections.abc import Mapping
from typing import Any

from hil.engine.equipment import implements
from hil.errors import InputError
from hil.rigfile.build import inspecting
from hil.rigfile.document import RigSource, read_document
from hil.rigfile.overrides import apply_overrides


def probe(rig: RigSource, *, set: Mapping[str, Any] | None = None) -> dict[str, dict[str, Any]]:
    """Identify each device and read it once. Nothing is actuated.

    Each block's name maps to its ``identity``, its ``reads`` with raw and scaled values, and its
    ``writes`` with their safe values; or to the ``error`` that kept it from answering.
    """
    document = read_document(rig)
    apply_overrides(document, set or {})
    findings = {}
    with inspecting(document) as system:
        for part in system.rig.parts:
            if implements(part.block, "probe"):
                try:
                    findings[part.name] = part.block.probe()
                except InputError as error:
                    findings[part.name] = {"error": str(error)}
    if not findings:
        raise InputError(f'{document.label} has no block of type "serial", nor one with probe().')
    return findings
