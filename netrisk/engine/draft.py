"""The heavy half of a period: from a window to a covariance that is not yet calibrated or aligned.

It depends on earlier periods only through the warm start, so stretches between cold starts can run apart.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats, Ints, Mask
from netrisk.core.covariance import Estimate
from netrisk.core.factor_form import FactorForm
from netrisk.core.findings import Finding
from netrisk.core.network import Network
from netrisk.core.panel import Panel
from netrisk.settings.model import ModelSettings
from netrisk.strategies.factors.estimator import FactorFit, WarmStart
from netrisk.strategies.graph.ordering import Layout, lay_out
from netrisk.strategies.risk_model.correlation import ResidualStart
from netrisk.strategies.risk_model.full import fit_full_model
from netrisk.strategies.risk_model.outlook import Evidence
from netrisk.strategies.risk_model.paper import fit_paper_model
from netrisk.strategies.risk_model.sample import Sample


@dataclass(frozen=True, eq=False)
class Warm:
    """Where the next period's tuning and eigenvectors start. `residuals` is for the assets `names`."""

    factors: WarmStart
    names: np.ndarray
    residuals: ResidualStart | None


@dataclass(frozen=True, eq=False)
class Draft:
    """Everything by asset follows `columns`: the positions in the window of the assets covered, by group."""

    columns: Ints
    names: np.ndarray
    form: FactorForm
    evidence: Evidence | None
    group_factors: list[str]
    estimate: Estimate
    history: Ints
    groups: np.ndarray
    findings: list[Finding]


def draft_period(
    warm: Warm | None, window: Panel, network: Network | None, settings: ModelSettings
) -> tuple[Draft | None, Warm | None]:
    """Estimate from `window`, which ends one period after the window that gave `warm`.

    There is no draft if fewer than two assets can be covered, or if no price has moved.
    """
    is_listed, is_constant = _universe(window.values, settings)
    columns = np.flatnonzero(is_listed & ~is_constant)
    if len(columns) < 2:
        return None, None
    layout = lay_out(network, tuple(window.names[columns]))
    columns = columns[layout.order]
    sample = Sample.of(np.ascontiguousarray(window.values.T[columns]), settings.cadence)
    # The first test is cheap, and nearly always enough.
    if not (sample.values[0].any() or sample.values.any()):
        return None, None
    start = warm.factors.rolled(len(window)) if warm else None
    if settings.risk_model == "paper":
        fit = fit_paper_model(sample, layout, settings, start)
    else:
        residuals = warm.residuals if warm else None
        if warm and residuals and warm.names is not layout.names:
            residuals = residuals.moved(places_in(warm.names, layout.names))
        fit = fit_full_model(sample, layout, settings, start, residuals)
    draft = Draft(
        columns=columns,
        names=layout.names,
        form=fit.form,
        evidence=fit.evidence,
        group_factors=fit.group_factors,
        estimate=_estimate(fit.factors),
        history=sample.history,
        groups=layout.group_names[0][layout.levels[0].member_of],
        findings=_findings(window.names[is_constant], layout, settings),
    )
    return draft, Warm(fit.factors.warm_start, layout.names, fit.residual_start)


def places_in(earlier: np.ndarray, names: np.ndarray) -> Ints:
    """Each name's position among the earlier names, or −1."""
    if earlier is names or np.array_equal(earlier, names):
        return np.arange(len(names))
    return pd.Index(earlier, dtype=object).get_indexer(pd.Index(names, dtype=object))


def _universe(values: Floats, settings: ModelSettings) -> tuple[Mask, Mask]:
    """The assets seen within the last `max_gap` periods, and those of them whose return never varies."""
    recent = values[-settings.max_gap - 1 :]
    highest, lowest = np.fmax.reduce(recent), np.fmin.reduce(recent)
    is_constant = highest == lowest
    if not is_constant.any():
        return ~np.isnan(highest), is_constant
    suspects = values[:, is_constant]
    never_varies = np.fmax.reduce(suspects) == np.fmin.reduce(suspects)
    is_constant[is_constant] = never_varies & (
        np.isfinite(suspects).sum(axis=0) >= settings.cadence.stale_run
    )
    return ~np.isnan(highest), is_constant


def _estimate(fit: FactorFit) -> Estimate:
    return Estimate(
        penalty=fit.shrinkage.penalty,
        n_factors=fit.n_factors,
        alpha=fit.shrinkage.alpha,
        m=fit.shrinkage.m,
        adjusted_error=fit.adjusted_error * fit.sample_size,  # the models scale periods by √weight
        evaluations=fit.evaluations,
        eigenvalues=tuple((fit.eigenvalues / fit.total).tolist()),
        shrunk_eigenvalues=tuple((fit.shrunk_eigenvalues / fit.total).tolist()),
    )


def _findings(constant: np.ndarray, layout: Layout, settings: ModelSettings) -> list[Finding]:
    findings = [
        Finding("constant", f"{name} is left out while its return is constant. Check its prices.", name)
        for name in constant
    ]
    if layout.spectrum.mean_degree == 0 and settings.penalty != "none":
        message = "No edges link the assets, so the loadings are plain PCA. Give groups or edges to use them."
        findings.append(Finding("no_edges", message))
    return findings
