"""From one window's fit and what has been learnt so far to a forecast, and what its outcome then teaches."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from netrisk.core.arrays import Floats, Ints
from netrisk.core.factor_form import FactorForm
from netrisk.core.horizon import TermStructure
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.full import WindowFit
from netrisk.strategies.risk_model.learning.calibration import Calibration, portfolios_of
from netrisk.strategies.risk_model.learning.outlook import Outlook
from netrisk.strategies.risk_model.scaling import tamed
from netrisk.strategies.risk_model.screening.spreads import Spreads

_FADED = 8  # half-lives, after which under 0.4% is left


@dataclass(frozen=True, eq=False)
class Claim:
    """What a forecast said before calibration, for the next period's returns to score."""

    form: FactorForm
    spreads: Spreads
    signals: Floats  # signals × p
    styles: list[str]
    portfolios: Floats  # p × (2 + s)
    expected: Floats  # their variances
    overlaps: Floats  # s × s: each style's book's exposures to the styles


@dataclass(frozen=True, eq=False)
class Lessons:
    outlook: Outlook = field(default_factory=Outlook)
    calibration: Calibration = field(default_factory=Calibration)


def learn(lessons: Lessons, claim: Claim, returns: Floats, pace: float) -> tuple[Lessons, dict[str, float]]:
    """Score a claim on its period's returns (p, NaN for gaps). Also gives each style's return."""
    realised = claim.spreads.taken_from(returns)
    seen = ~np.isnan(realised) & (realised != 0)  # a price that did not move is more often stale than calm
    if seen.sum() < 2:
        return lessons, {}
    known = claim.form.given(realised, seen)
    residuals, variances = claim.form.residuals(known)
    scores = residuals / np.sqrt(variances)
    outlook = lessons.outlook.updated(claim.signals[:, seen], scores[seen] ** 2, pace)

    # No one asset may teach the model that the others are riskier.
    bound = c.ASSET_SCORE * max(
        c.SIGMA_PER_SIZE * np.minimum(np.abs(scores[seen]), c.ASSET_SCORE).mean(), 1.0
    )
    shared = known - (scores - tamed(scores, bound)) * np.sqrt(variances)
    calibration = lessons.calibration.of(claim.styles).updated(
        claim.expected, shared @ claim.portfolios, pace
    )
    pure = np.linalg.solve(
        claim.overlaps + c.STYLE_RIDGE * np.eye(len(claim.styles)), known @ claim.portfolios[:, 2:]
    )
    return Lessons(outlook, calibration), dict(zip(claim.styles, pure.tolist(), strict=True))


def assemble(fit: WindowFit, lessons: Lessons, pace: float) -> tuple[FactorForm, TermStructure, Claim]:
    """The forecast of the assets and spreads. The unit factor and the styles end its dense factors."""
    form, reverts_to, seasons = lessons.outlook.apply(fit.form, fit.evidence, fit.is_ordinary)
    long_run = replace(
        form,
        dense_covariance=fit.long_run,
        sparse_variances=form.sparse_variances * form.sparse_means(reverts_to),
        specific=form.specific / seasons[:, 0] * reverts_to,
    )
    portfolios = portfolios_of(form, fit.is_ordinary, fit.unit, fit.styles)
    exposures, squares = form.exposures(portfolios), portfolios**2
    expected, usual = (
        np.vecdot(exposures.T, one.factor_covariance_times(exposures).T) + specific @ squares
        for one, specific in ((form, form.specific), (long_run, long_run.specific * seasons.mean(axis=1)))
    )
    calibration = lessons.calibration.of(fit.styles.names)
    loadings = np.column_stack([form.dense_loadings, fit.unit, fit.styles.exposures])
    loaded = loadings.T @ portfolios
    term = TermStructure(
        fade=0.5 ** np.arange(0, _FADED, 1 / (c.FADE_HALF_LIFE * pace)),
        dense_covariance=calibration.apply(fit.long_run, loaded, usual, c.STYLE_LONG),
        variances=np.append(long_run.sparse_variances, long_run.specific),
        seasons=np.vstack([np.ones((len(form.sparse_variances), seasons.shape[1])), seasons]),
    )
    omega, overlaps = (
        calibration.apply(form.dense_covariance, loaded, expected),
        loaded[form.n_dense + 1 :, 2:].T,
    )
    claim = Claim(form, fit.spreads, fit.evidence.signals, fit.styles.names, portfolios, expected, overlaps)
    return replace(form, dense_loadings=loadings, dense_covariance=omega), term, claim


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
