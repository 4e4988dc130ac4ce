"""Many runs of a rig, and one run against another.

Names are imported when they are first used, because pytest loads the plug-in of this package into
every session.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hil.campaign.comparison import Comparison, compare
    from hil.campaign.summary import Sweep
    from hil.campaign.sweeping import sweep

__all__ = ["Comparison", "Sweep", "compare", "sweep"]

_HOMES = {
    "Comparison": "comparison",
    "compare": "comparison",
    "Sweep": "summary",
    "sweep": "sweeping",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
