"""A portfolio's report: one self-contained page, or the same tables as a workbook."""

from netrisk.report.writing import write_portfolio_report, write_report

__all__ = ["write_portfolio_report", "write_report"]
