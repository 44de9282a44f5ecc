"""The heavy half of a period: from a window to a covariance that is not yet calibrated or aligned.

It depends on earlier periods only through the warm start, so stretches between cold starts can run apart.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats, Ints, Mask
from netrisk.core.factor_form import FactorForm
from netrisk.core.findings import Finding
from netrisk.core.forecast import Estimate
from netrisk.core.network import Network
from netrisk.core.panel import Panel
from netrisk.core.settings import ModelSettings
from netrisk.strategies.estimator import FactorFit, WarmStart
from netrisk.strategies.layout import Layout, lay_out
from netrisk.strategies.risk_model.full import fit_full_model
from netrisk.strategies.risk_model.paper import fit_paper_model
from netrisk.strategies.risk_model.sample import Sample


@dataclass(frozen=True, eq=False)
class Warm:
    """Where the next period's tuning and eigenvectors start. `patterns` is k × p, for the assets `names`."""

    factors: WarmStart
    names: np.ndarray
    patterns: Floats | None


@dataclass(frozen=True, eq=False)
class Draft:
    """Everything by asset follows `columns`: the positions in the window of the assets covered."""

    columns: Ints
    form: FactorForm
    group_factors: list[str]
    estimate: Estimate
    history: Ints
    groups: np.ndarray
    minimum_variance: float
    factor_returns: Floats
    findings: list[Finding]


def draft_period(
    warm: Warm | None, window: Panel, network: Network | None, settings: ModelSettings
) -> tuple[Draft | None, Warm | None]:
    """Estimate from `window`, which ends one period after the window that gave `warm`.

    There is no draft if fewer than two assets can be covered.
    """
    is_listed, is_constant = _universe(window.values, settings)
    columns = np.flatnonzero(is_listed & ~is_constant)
    if len(columns) < 2:
        return None, None
    layout = lay_out(network, tuple(window.names[columns]))
    names = window.names[columns[layout.order]]
    sample = Sample.of(window.values.T[columns[layout.order]], settings.cadence.stale_run)
    start = warm and warm.factors.rolled(len(window))
    if settings.risk_model == "paper":
        fit = fit_paper_model(sample, layout, settings, start)
    else:
        fit = fit_full_model(sample, layout, settings, start, _patterns_for(warm, names))

    form = _in_return_units(fit.form).take(layout.unsort)
    minimum_variance, factor_returns = _solve_period(form, window.values[-1, columns])
    draft = Draft(
        columns=columns,
        form=form,
        group_factors=fit.group_factors,
        estimate=_estimate(fit.factors),
        history=sample.history[layout.unsort],
        groups=layout.group_names[0][layout.levels[0].member_of[layout.unsort]],
        minimum_variance=minimum_variance,
        factor_returns=factor_returns,
        findings=_findings(window.names[is_constant], layout, settings),
    )
    return draft, Warm(fit.factors.warm_start, names, fit.patterns)


def places_in(earlier: np.ndarray, names: np.ndarray) -> Ints:
    """Each name's position among the earlier names, or −1."""
    if np.array_equal(earlier, names):
        return np.arange(len(names))
    return pd.Index(earlier, dtype=object).get_indexer(pd.Index(names, dtype=object))


def _universe(values: Floats, settings: ModelSettings) -> tuple[Mask, Mask]:
    """The assets seen within the last `max_gap` periods, and those of them whose return never varies."""
    recent = values[-settings.max_gap - 1 :]
    highest, lowest = np.fmax.reduce(recent), np.fmin.reduce(recent)
    is_constant = highest == lowest
    suspects = values[:, is_constant]
    never_varies = np.fmax.reduce(suspects) == np.fmin.reduce(suspects)
    is_constant[is_constant] = never_varies & (
        np.isfinite(suspects).sum(axis=0) >= settings.cadence.stale_run
    )
    return ~np.isnan(highest), is_constant


def _patterns_for(warm: Warm | None, names: np.ndarray) -> Floats | None:
    if warm is None or warm.patterns is None:
        return None
    places = places_in(warm.names, names)
    return warm.patterns.take(places, axis=1) * (places >= 0)


def _in_return_units(form: FactorForm) -> FactorForm:
    """Scale each factor so that its loadings' root mean square is 1. Its return then reads as an asset's."""
    dense = np.sqrt(np.mean(form.dense_loadings**2, axis=0))
    dense[dense == 0] = 1.0
    slots, count = form.group_ids + 1, len(form.group_variances) + 1
    squares = np.bincount(slots.ravel(), form.group_loadings.ravel() ** 2, minlength=count)
    group = np.sqrt(squares / np.maximum(np.bincount(slots.ravel(), minlength=count), 1), dtype=float)
    group[0] = 1.0
    return replace(
        form,
        dense_loadings=form.dense_loadings / dense,
        dense_covariance=form.dense_covariance * np.outer(dense, dense),
        group_loadings=form.group_loadings / group.take(slots),
        group_variances=form.group_variances * group[1:] ** 2,
    )


def _solve_period(form: FactorForm, latest: Floats) -> tuple[float, Floats]:
    """The least variance of a fully invested portfolio, and E[factor returns | the latest returns]."""
    seen = ~np.isnan(latest)
    ones = np.ones(len(latest))
    if seen.all():
        precision, weights = form.solve(np.column_stack([ones, latest])).T
    else:
        precision, weights = form.solve(ones), np.zeros(len(latest))
        if seen.any():
            weights[seen] = form.take(seen).solve(latest[seen])
        else:
            weights[:] = np.nan
    return 1 / float(precision.sum()), form.factor_covariance_times(form.exposures(weights))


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
        message = (
            "No edges link the assets, so the loadings are plain PCA. Give groups or edges to penalise them."
        )
        findings.append(Finding("no_edges", message))
    return findings
