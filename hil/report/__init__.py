"""Self-contained HTML pages: a run's report, and the shell and plots that other pages share."""

from hil.report.run import write_report

__all__ = ["write_report"]
