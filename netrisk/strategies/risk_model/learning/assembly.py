"""From one window's fit and what has been learnt so far to a forecast, and what its outcome then teaches."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from netrisk.core.arrays import Floats, Ints, Mask
from netrisk.core.factor_form import FactorForm
from netrisk.core.horizon import TermStructure, with_surge
from netrisk.core.surge import surge_of
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.full import WindowFit
from netrisk.strategies.risk_model.learning.calibration import HEDGE, Calibration
from netrisk.strategies.risk_model.learning.outlook import Outlook
from netrisk.strategies.risk_model.robust import weighted_mean
from netrisk.strategies.risk_model.scaling import tamed
from netrisk.strategies.risk_model.screening.spreads import Spreads

_FADED = 8  # half-lives, after which under 0.4% is left
_NO_VOTE = 1e-14  # stands for a membership of 0, which cannot divide


@dataclass(frozen=True, eq=False)
class Prediction:
    """What a forecast said before calibration, for the next period's returns to score."""

    form: FactorForm  # as the members inform it: see `weighted_by_membership`
    membership: Floats  # p
    deviations: Floats  # p: the standard deviations of what the dense factors' returns will leave
    spreads: Spreads
    signals: Floats  # signals × p
    votes: Floats  # p: the weights in the outlook's regression
    styles: list[str]
    portfolios: Floats  # p × (2 + s)
    expected: Floats  # their variances

    def outcome(self, returns: Floats, is_seen: Mask) -> "Outcome":
        """Split the returns (p) of the assets and spreads into what they share and what is each one's own."""
        votes = np.where(is_seen, self.membership, 0.0)
        returns = np.where(is_seen, returns, 0.0)
        volatilities = np.sqrt(self.form.dense_variances() + self.deviations**2)
        shared = _without_lone_jumps(returns, volatilities, votes)
        # An outsider's return has no weight, so a missing one need not be inferred.
        shared = self.form.given(shared, is_seen | (self.membership == 0))
        known = np.where(is_seen, returns, shared)

        # A jump that is small beside the market's risk can still be large beside the asset's own.
        common = self.form.dense_part(shared)
        shared = common + _without_lone_jumps(known - common, self.deviations, votes)
        return Outcome(shared, (known - self.form.dense_part(shared)) / self.deviations)


def _without_lone_jumps(moves: Floats, deviations: Floats, votes: Floats) -> Floats:
    """The moves (p), tamed at a few of their standard deviations, or at more if all the voters' are wild."""
    scores = np.abs(moves / deviations)
    size = float(weighted_mean(np.minimum(scores, c.ASSET_SCORE), votes))
    return tamed(moves, c.ASSET_SCORE * max(c.SIGMA_PER_SIZE * size, 1.0) * deviations)


@dataclass(frozen=True, eq=False)
class Outcome:
    shared: Floats  # p: the returns without lone jumps, and with each missing one at its expectation
    scores: Floats  # p: the residuals in their forecast standard deviations, jumps included


@dataclass(frozen=True, eq=False)
class LearningState:
    """All that earlier forecasts and their outcomes have taught."""

    outlook: Outlook = field(default_factory=Outlook)
    calibration: Calibration = field(default_factory=Calibration)


def weighted_by_membership(form: FactorForm, membership: Floats) -> FactorForm:
    """The form with each specific variance divided by the membership, as in a weighted regression.

    An outsider's return is then all noise: it says nothing of the factors, and no optimum holds the asset.
    """
    return replace(form, specific=form.specific / np.maximum(membership, _NO_VOTE))


def learn(lessons: LearningState, prediction: Prediction, returns: Floats, pace: float) -> LearningState:
    """Score a prediction on its period's returns (p, NaN for gaps)."""
    returns = prediction.spreads.taken_from(returns)
    is_seen = ~np.isnan(returns)
    votes = np.where(is_seen, prediction.votes, 0.0)
    if prediction.membership @ is_seen < 2:
        return lessons
    outcome = prediction.outcome(returns, is_seen)
    outlook = lessons.outlook.updated(prediction.signals, outcome.scores, votes, pace)
    portfolio_returns = outcome.shared @ prediction.portfolios
    calibration = lessons.calibration.of(prediction.styles)
    calibration = calibration.updated(prediction.expected, portfolio_returns, pace)
    return LearningState(outlook, calibration)


def assemble(
    fit: WindowFit, lessons: LearningState, dense_names: list[str], pace: float, days_per_period: float
) -> tuple[FactorForm, TermStructure, Prediction]:
    """The forecast of the assets and spreads. The unit factor and the styles end its dense factors."""
    form, reverts_to, seasons = lessons.outlook.apply(fit.form, fit.predictors, fit.ordinary, fit.membership)
    long_run = replace(
        form,
        dense_covariance=fit.long_run,
        sparse_variances=form.sparse_variances * form.sparse_means(reverts_to, fit.membership + _NO_VOTE),
        specific=form.specific / seasons[:, 0] * reverts_to + fit.deal_variances,
    )
    form = replace(form, specific=form.specific + fit.deal_variances)
    usual = replace(long_run, specific=long_run.specific * seasons.mean(axis=1))

    # The hedge has a weight of 1 in ordinary assets, so no bill fund can stand for them.
    weighted = weighted_by_membership(form, fit.membership)
    hedge = weighted.solve(fit.unit)
    portfolios = np.column_stack([fit.market.weights, hedge / (hedge @ fit.unit), fit.styles.books])
    loadings = np.column_stack([form.dense_loadings, fit.unit, fit.styles.exposures])
    exposures = loadings.T @ portfolios
    sparse_squares = (form.sparse_loadings.T @ portfolios) ** 2

    def variances(of: FactorForm) -> Floats:
        """The portfolios' variances. All the forms here have the same loadings."""
        dense = exposures[: len(of.dense_covariance)].T
        own = of.sparse_variances @ sparse_squares + of.specific @ portfolios**2
        return np.vecdot(dense @ of.dense_covariance, dense) + own

    expected = variances(form)
    calibration = lessons.calibration.of(fit.styles.names)
    # A hedge is never as free of the market as the model thinks, so its risk rises with the market's.
    stress = float(form.dense_covariance[0, 0] / max(fit.long_run[0, 0], 1e-300)) ** c.HEDGE_RESPONSE
    omega = calibration.apply(form.dense_covariance, exposures, expected, stress)
    expected[HEDGE] *= stress
    long_run_omega = calibration.apply(fit.long_run, exposures, variances(usual), share=c.STYLE_LONG)
    term = TermStructure(
        fade=0.5 ** np.arange(0, _FADED, 1 / (c.FADE_HALF_LIFE * pace)),
        dense_covariance=long_run_omega,
        variances=np.append(long_run.sparse_variances, long_run.specific),
        seasons=np.vstack([np.ones((len(form.sparse_variances), seasons.shape[1])), seasons]),
    )

    # The surge comes last, so that it leaves the calibration's balance of market and hedge as it is.
    calm = replace(form, dense_loadings=loadings, dense_covariance=omega)
    forecast, term = with_surge(
        calm, term, surge_of(omega, dense_names, fit.market.multiple, days_per_period)
    )
    expected *= variances(forecast) / variances(calm)

    # A member's residual is smaller than its own move, as the factors' returns are fitted to it too.
    own_variances = form.residual_variances()
    residual_variances = own_variances + (1 - 2 * fit.membership) * weighted.dense_error_variances()
    prediction = Prediction(
        form=weighted,
        deviations=np.sqrt(np.maximum(residual_variances, 1e-6 * own_variances)),
        membership=fit.membership,
        spreads=fit.spreads,
        signals=fit.predictors.signals,
        votes=fit.predictors.votes(fit.membership),
        styles=fit.styles.names,
        portfolios=portfolios,
        expected=expected,
    )
    return forecast, term, prediction


def spreads_to_assets(
    form: FactorForm, term: TermStructure, spreads: Spreads
) -> tuple[FactorForm, TermStructure, Ints]:
    """From spreads back to assets: x = (I − W)⁻¹ u. Also gives the twins, whose factors come last.

    A twin is a leg whose own move becomes a factor, so that its trackers share it. The own moves of a broad
    fund's many legs nearly cancel, and are left out of the fund.
    """
    if not len(spreads.trackers):
        return form, term, spreads.trackers
    twins = np.unique(spreads.weights[np.flatnonzero(~spreads.is_broad)].indices)
    n_sparse = len(form.sparse_variances)
    n_factors = n_sparse + len(twins)

    # Each variance of the result, as a share of one among the sparse factors' and the specific ones.
    sources = np.concatenate(
        [np.arange(n_sparse), n_sparse + twins, n_sparse + np.arange(len(form.specific))]
    )
    shares = np.ones(len(sources))
    shares[n_factors + twins] = c.OWN_SHARE
    variances = np.append(form.sparse_variances, form.specific)[sources] * shares

    legs = spreads.legs
    expanded = FactorForm(
        dense_loadings=legs @ form.dense_loadings,
        dense_covariance=form.dense_covariance,
        sparse_loadings=sparse.hstack([legs @ form.sparse_loadings, legs[:, twins]], format="csr"),
        sparse_variances=variances[:n_factors],
        specific=variances[n_factors:],
    )
    term = replace(term, variances=term.variances[sources] * shares, seasons=term.seasons[sources])
    return expanded, term, twins
