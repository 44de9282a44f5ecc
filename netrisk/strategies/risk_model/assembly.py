"""From one window's fit and what has been learnt so far to a forecast, and what its outcome then teaches."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from netrisk.core.arrays import Floats, Ints
from netrisk.core.factor_form import FactorForm
from netrisk.core.horizon import TermStructure
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.calibration import Calibration, portfolios_of
from netrisk.strategies.risk_model.full import WindowFit
from netrisk.strategies.risk_model.outlook import Outlook
from netrisk.strategies.risk_model.spreads import Spreads


@dataclass(frozen=True, eq=False)
class Claim:
    """What a forecast said before calibration, for the next period's returns to score."""

    form: FactorForm
    spreads: Spreads
    signals: Floats  # signals × p
    is_ordinary: Ints  # p: 1 or 0
    styles: list[str]
    portfolios: Floats  # p × (2 + s)
    expected: Floats  # their covariance


@dataclass(frozen=True, eq=False)
class Lessons:
    outlook: Outlook = field(default_factory=Outlook)
    calibration: Calibration = field(default_factory=Calibration)


def learn(lessons: Lessons, claim: Claim, rows: Floats, pace: float) -> tuple[Lessons, dict[str, float]]:
    """Score a claim on its period's returns (p × rows, NaN for gaps). Also gives each style's return."""
    realised = claim.spreads.taken_from(period_return(rows))
    seen = ~np.isnan(realised) & (realised != 0)  # a price that did not move is more often stale than calm
    if seen.sum() < 2:
        return lessons, {}
    # An asset with no return stands at what the others imply for it.
    form, known = claim.form, claim.form.given(realised, seen)
    residuals, variances = form.residuals(known)
    scores = residuals / np.sqrt(variances)
    outlook = lessons.outlook.updated(claim.signals[:, seen], scores[seen] ** 2, pace)

    # No one asset may teach the model that all are riskier.
    bound = c.REGIME_CLIP * max(float(np.median(np.abs(scores[seen]))) / 0.6, 1.0)
    tamed = known - (scores - scores.clip(-bound, bound)) * np.sqrt(variances)
    counted = seen & (claim.is_ordinary > 0)
    surprise = min(np.mean((tamed * form.solve(tamed))[counted]), 6.0) if counted.any() else 1.0
    days = np.nan_to_num(claim.spreads.taken_from(rows)) * (tamed == known)[:, None]
    moves = claim.portfolios.T @ (days + ((tamed - days.sum(axis=1)) / rows.shape[1])[:, None])
    calibration = lessons.calibration.of(claim.styles).updated(surprise, claim.expected, moves, pace)
    return Lessons(outlook, calibration), dict(
        zip(claim.styles, known @ claim.portfolios[:, 2:], strict=True)
    )


def period_return(rows: Floats) -> Floats:
    """Compounded along the rows (p × n); NaN for an asset that has none."""
    if rows.shape[1] == 1:
        return rows[:, 0]
    return np.where(np.isnan(rows).all(axis=1), np.nan, np.nanprod(1 + rows, axis=1) - 1)


def assemble(fit: WindowFit, lessons: Lessons, pace: float) -> tuple[FactorForm, TermStructure, Claim]:
    """The forecast of the assets and spreads. The unit factor and the styles follow the fit's dense factors."""
    form, reverts_to, seasons = lessons.outlook.apply(fit.form, fit.evidence, fit.is_ordinary)
    seasons = seasons.astype(np.float32).astype(float)
    squares = form.sparse_loadings.power(2)
    long_run = replace(
        form,
        dense_covariance=fit.long_run,
        sparse_variances=form.sparse_variances * (reverts_to @ squares) / squares.sum(axis=0),
        specific=form.specific / seasons[:, 0] * reverts_to,
    )
    portfolios = portfolios_of(form, fit.is_ordinary, fit.styles)
    exposures = form.exposures(portfolios)

    def covariance(of: FactorForm, specific: Floats) -> Floats:
        return np.vecdot(exposures.T, of.factor_covariance_times(exposures).T) + specific @ portfolios**2

    expected, usual = (
        covariance(form, form.specific),
        covariance(long_run, long_run.specific * seasons.mean(axis=1)),
    )
    calibration, loadings = (
        lessons.calibration.of(fit.styles.names),
        np.column_stack([form.dense_loadings, fit.is_ordinary, fit.styles.exposures]),
    )
    loaded = loadings.T @ portfolios
    omega = calibration.apply(form.dense_covariance, loaded, expected)
    usual_omega = calibration.apply(fit.long_run, loaded, usual, c.STYLE_LONG)

    final = replace(form, dense_loadings=loadings, dense_covariance=omega).scaled(calibration.regime)
    fade = 0.5 ** ((np.arange(int(8 * c.FADE_HALF_LIFE * pace)) / (c.FADE_HALF_LIFE * pace)) ** c.FADE_POWER)
    all_seasons = np.vstack([np.ones((len(form.sparse_variances), seasons.shape[1])), seasons])
    term = TermStructure(
        fade, usual_omega, np.append(long_run.sparse_variances, long_run.specific), all_seasons
    )
    claim = Claim(
        form, fit.spreads, fit.evidence.signals, fit.is_ordinary * 1, fit.styles.names, portfolios, expected
    )
    return final, term, claim


def of_assets(
    form: FactorForm, term: TermStructure, spreads: Spreads
) -> tuple[FactorForm, TermStructure, Ints]:
    """From spreads back to assets. Each member's own move becomes a factor, which its trackers share.

    Also gives the members, whose factors come last.
    """
    members = np.unique(spreads.weights.indices)
    if not len(members):
        return form, term, members
    legs, n_sparse = spreads.legs, len(form.sparse_variances)
    rows = np.concatenate([np.arange(n_sparse), n_sparse + members, n_sparse + np.arange(len(form.specific))])
    shares = np.ones(len(rows))
    shares[n_sparse + len(members) + members] = c.OWN_SHARE
    variances = np.append(form.sparse_variances, form.specific)[rows] * shares
    expanded = FactorForm(
        legs @ form.dense_loadings,
        form.dense_covariance,
        sparse.hstack([legs @ form.sparse_loadings, legs[:, members]], format="csr"),
        *np.split(variances, [n_sparse + len(members)]),
    )
    return (
        expanded,
        replace(term, variances=term.variances[rows] * shares, seasons=term.seasons[rows]),
        members,
    )
