"""Warnings about the data."""

from collections.abc import Iterable

from netrisk.core.findings import Finding


def summarise(findings: Iterable[Finding]) -> list[str]:
    """One line for each kind of finding."""
    return list({finding.kind: finding.message for finding in findings}.values())
