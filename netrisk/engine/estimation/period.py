"""The heavy half of a period: from a window to a covariance that is not yet calibrated or aligned.

It depends on earlier periods only through the warm start, so stretches between cold starts can run apart.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats, Ints
from netrisk.core.estimate import Estimate
from netrisk.core.factor_form import FactorForm
from netrisk.core.network import Network
from netrisk.core.notes import Note
from netrisk.core.observations import Observations
from netrisk.engine.estimation.members import style_characteristics
from netrisk.engine.estimation.window import Window
from netrisk.settings.model import ModelSettings
from netrisk.strategies.factors.estimator import FactorFit, WarmStart
from netrisk.strategies.graph.ordering import Layout, lay_out, members_spectrum
from netrisk.strategies.large_arrays import unbuffered
from netrisk.strategies.risk_model.full import Inputs, Start, WindowFit, fit_full_model
from netrisk.strategies.risk_model.paper import fit_paper_model
from netrisk.strategies.risk_model.sample import Sample


@dataclass(frozen=True, eq=False)
class Warm:
    """Where the next period's tuning and eigenvectors start. `start` is for the assets `names`."""

    factors: WarmStart
    names: np.ndarray
    start: Start | None

    def start_for(self, names: np.ndarray) -> Start | None:
        if self.start is None or np.array_equal(self.names, names):
            return self.start
        return self.start.moved(places_in(self.names, names))


@dataclass(frozen=True, eq=False)
class Estimation:
    """Everything by asset follows `columns`: positions in the window, sorted by group.

    The first `len(names)` of them are modelled. The rest are cash in a foreign currency.
    """

    columns: Ints
    names: np.ndarray
    fit: WindowFit | FactorForm  # the paper's model learns nothing, so its form is final
    scored: Floats  # the newest period's local returns, as they score the last forecast
    estimate: Estimate
    history: Ints
    groups: np.ndarray
    regions: np.ndarray | None
    currencies: list[str]
    currency_of: Ints  # each asset's place among them, or −1
    cash: tuple[str, ...]
    has_seven_days: bool
    findings: list[Note]


@unbuffered()
def estimate_period(
    warm: Warm | None, observed: Observations, network: Network | None, settings: ModelSettings
) -> tuple[Estimation | None, Warm | None]:
    """Estimate from a window that ends one period after the one that gave `warm`.

    There is no estimation if fewer than two assets can be covered, or if no price has moved.
    """
    window = Window.of(observed, settings)
    clock = window.clock
    all_names = observed.returns.names
    is_listed, is_constant = window.coverage()
    columns = np.flatnonzero(is_listed & ~is_constant)
    if len(columns) < 2:
        return None, None
    layout = lay_out(network, tuple(all_names[columns]))
    columns = columns[layout.order]
    cleaned = window.cleaned(columns)
    # The first test is cheap, and nearly always enough.
    if not ((np.abs(cleaned.values[0]) > 0).any() or (np.abs(cleaned.values) > 0).any()):
        return None, None

    factors = warm.factors.rolled(cleaned.values.shape[1], int(clock.counts[-1])) if warm else None
    rates = window.spaced(window.rates, 0.0)
    start = warm.start_for(layout.names) if warm else None
    fit: WindowFit | FactorForm
    if cleaned.membership is None:
        fit, estimator = fit_paper_model(Sample.of(cleaned.values, clock), layout, settings, factors)
    else:
        inputs = Inputs(
            returns=cleaned.values,
            is_quoted=cleaned.is_quoted,
            clock=clock,
            membership=cleaned.membership,
            rates=rates,
            characteristics=style_characteristics(observed, columns, settings),
            layout=layout,
            spectrum_of=partial(members_spectrum, network, layout),
        )
        fit, estimator, start = fit_full_model(inputs, settings, factors, start)

    is_foreign = window.currency_of >= 0
    deposits = np.flatnonzero(is_constant & is_foreign)
    columns = np.append(columns, deposits)
    unlabelled = np.full(len(deposits), None)
    cash = all_names[is_constant & ~is_foreign]
    estimation = Estimation(
        columns=columns,
        names=layout.names,
        fit=fit,
        scored=cleaned.scored,
        estimate=_estimate(estimator),
        history=np.append(cleaned.history, np.full(len(deposits), cleaned.history.max())).astype(np.int32),
        groups=np.append(layout.group_names[0][layout.levels[0].member_of], unlabelled),
        regions=None if layout.regions is None else np.append(layout.regions, unlabelled),
        currencies=window.currencies,
        currency_of=window.currency_of[columns],
        cash=tuple(sorted(cash)),
        has_seven_days=window.has_seven_days,
        findings=cleaned.findings + _findings(cash, layout, settings),
    )
    return estimation, Warm(estimator.warm_start, layout.names, start)


def places_in(earlier: np.ndarray, names: np.ndarray) -> Ints:
    """Each name's position among the earlier names, or −1."""
    if earlier is names or np.array_equal(earlier, names):
        return np.arange(len(names))
    return pd.Index(earlier, dtype=object).get_indexer(pd.Index(names, dtype=object))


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


def _findings(cash: np.ndarray, layout: Layout, settings: ModelSettings) -> list[Note]:
    message = (
        "{} is left out as cash, with no risk, while its return is constant. If it is not, check its prices."
    )
    findings = [Note("constant", message.format(name), name) for name in cash]
    if layout.spectrum.mean_degree == 0 and settings.penalty != "none":
        message = "No edges link the assets, so the loadings are plain PCA. Give groups or edges to use them."
        findings.append(Note("no_edges", message))
    return findings
