"""What ``hil chart`` and ``hil arl`` share: a chart's type and its keys."""

from pathlib import Path
from typing import Annotated, Any

from hil.cli._options import option
from hil.errors import InputError, RigError, suggest

Keys = Annotated[
    list[str] | None,
    option(
        "KEY=VALUE", "A key of the chart, as in weight=0.1. `hil list TYPE` shows them.", "--set"
    ),
]
Limit = Annotated[float | None, option("X", "The chart's limit.")]
Arl0 = Annotated[float | None, option("N", "Find the limit that gives this run length in control.")]
Rules = Annotated[
    str | None, option("NAMES", "Runs rules, such as western-electric, nelson or 2-of-3.")
]


def find_chart(name: str) -> Any:
    """Return the class of an installed chart, or of ``file.py:Class``."""
    from hil.rigfile.plugins import block_types, find_type

    if ":" not in name and name not in block_types():
        charts = [key for key, entry in block_types().items() if _is_chart_module(entry.module)]
        raise InputError(f"There is no chart '{name}'. {suggest(name, sorted(charts))}")
    kind = find_type(name, Path(), ())
    if not isinstance(kind, type) or not _may_alarm(kind):
        raise InputError(f"'{name}' is not a chart. Try individuals, xbar, ewma, t2 or profile.")
    return kind


def _is_chart_module(module: str) -> bool:
    """Go by the name, because importing every type would take seconds."""
    return module.startswith("hil.spc") or module.endswith("chart")


def _may_alarm(kind: Any) -> bool:
    """Some blocks name their outputs only once they are built, or describe them in ``ports``."""
    outputs = getattr(kind, "outputs", None)
    named = outputs if isinstance(outputs, tuple | list) else getattr(kind, "ports", "alarm")
    return hasattr(kind, "step") and "alarm" in named


def chart_keys(
    name: str, kind: Any, assignments: list[str] | None, **options: Any
) -> dict[str, Any]:
    """Return the keys of ``--set`` and of the options that were given, checked as in a rig."""
    from hil.rigfile.arguments import GIVEN, REQUIRED, checked, keys_of, refuse_unknown
    from hil.rigfile.overrides import parse_overrides

    keys = parse_overrides(assignments or [])
    keys |= {key: value for key, value in options.items() if value is not None}
    known = {key: each for key, each in keys_of(kind).items() if key not in GIVEN}
    refuse_unknown(keys, list(known), (name,))
    supplied = {*keys, *(kind.standard(keys) if hasattr(kind, "standard") else ())}
    for key, each in known.items():
        if each.default is REQUIRED and key not in supplied:
            raise RigError((name,), f"it needs '{key}'. Add --set {key}=VALUE.")
    return {key: checked(value, known[key].hint, (name, key)) for key, value in keys.items()}
