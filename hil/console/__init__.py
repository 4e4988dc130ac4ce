"""Live pages: the operator's and the instructor's in an exercise, and a view of any run.

The loop stays in the calling process and never waits for a page. The pages are served by a child
process, the only one that imports NiceGUI.
"""

from hil.console.hosting import train
from hil.console.watching import Watcher

__all__ = ["Watcher", "train"]
