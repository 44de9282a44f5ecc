"""The HTML report: one self-contained page."""

from netrisk.report.page import write_report

__all__ = ["write_report"]
