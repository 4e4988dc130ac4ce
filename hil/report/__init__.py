"""A run's report, and the pictures of a control chart, an identified model and a change.

The public names are those listed here. The modules are the shell and plots that pages share.
"""

import importlib
from typing import TYPE_CHECKING, Any

from hil.report.run import write_report

if TYPE_CHECKING:
    from hil.report.changes import write_changes
    from hil.report.identification import write_identification
    from hil.report.review import write_review

__all__ = ["write_changes", "write_identification", "write_report", "write_review"]


def __getattr__(name: str) -> Any:
    """The pictures load matplotlib, so each is imported when it is first asked for."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{name.removeprefix('write_')}"), name)
