"""The risk backtest: the engine's forecasts beside the usual estimators, on the same assets and periods."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from netrisk.backtest.periods import WARM_UP_YEARS, coverage_notes, first_scored, usable
from netrisk.backtest.portfolios import Portfolios
from netrisk.backtest.result import Backtest, Progress
from netrisk.backtest.risk_summary import families_in, summarise_risk
from netrisk.backtest.rivals import Rival, rivals_for
from netrisk.backtest.scoring import Scored, Trial, score_batch
from netrisk.backtest.verdicts import risk_verdict
from netrisk.connectors.sources.simulated import is_simulated
from netrisk.core.arrays import Floats, Mask
from netrisk.core.errors import InputError, SettingsError, listed
from netrisk.core.forecast import Forecast
from netrisk.core.frequency import Frequency
from netrisk.core.network import Network
from netrisk.core.observations import Observations
from netrisk.core.panel import Panel, as_panel, period_text
from netrisk.engine.cluster import Cluster, in_order, open_cluster
from netrisk.engine.rolling import check_inputs, first_observed, first_row, infer_frequency, roll
from netrisk.settings.backtest import BASELINES, BacktestSettings, swept
from netrisk.settings.config import DEFAULT_MODEL
from netrisk.settings.model import ModelOptions, ModelSettings

_BATCH = 26  # periods whose forecasts are held, and sent to a worker, at once
_COLUMNS = ["date", "model", "n_assets", "loss", "minvar_return", "minvar_turnover"]
_COLUMNS += ["equal_weight_return", "equal_weight_volatility", "equal_weight_var"]


def backtest_risk(
    returns: Any,
    network: Network | None = None,
    *,
    models: Mapping[str, Mapping[str, Any]] | None = None,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    baselines: Iterable[str] = BASELINES,
    estimators: Mapping[str, Any] | None = None,
    holdings: Any = None,
    start: Any = None,
    frequency: Frequency | None = None,
    store: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> Backtest:
    """Score one-period-ahead covariance forecasts, out of sample.

    `returns` is periods × assets, with NaN for gaps. Other keywords are settings for every model; `models`
    maps names to their own, and `sweep` maps settings to values to try. All are tested against the model
    named "default", or else the first. `estimators` maps names to objects with scikit-learn's `fit` and
    `covariance_`. `holdings` is weights by asset, or several sets by name. `start` is the first period
    scored; by default three years go unscored, or as much as leaves one year.
    """
    panel = as_panel(returns)
    frequency = infer_frequency(panel, frequency)
    for name, given in {"models": models, "sweep": sweep, "estimators": estimators}.items():
        if given is not None and not isinstance(given, Mapping):
            raise SettingsError(f"{name} must be a mapping by name, not a {type(given).__name__}.")
    resolved = {
        str(name): ModelOptions.checked(settings | dict(own or {})).resolved(frequency)
        for name, own in (models or {DEFAULT_MODEL: {}}).items()
    }
    names = [baselines] if isinstance(baselines, str) else list(baselines or [])
    options = BacktestSettings.checked({"baselines": names, "sweep": sweep or {}})
    with open_cluster(workers, scheduler) as cluster:
        result = score_risk(panel, network, resolved, options, start, cluster, None, estimators, holdings)
    if store is not None:
        result.save(store)
    return result


def reference_of(models: Mapping[str, ModelSettings]) -> str:
    return DEFAULT_MODEL if DEFAULT_MODEL in models else next(iter(models))


def score_risk(
    panel: Panel,
    network: Network | None,
    models: dict[str, ModelSettings],
    options: BacktestSettings,
    start: Any = None,
    cluster: Cluster | None = None,
    progress: Progress | None = None,
    estimators: Mapping[str, Any] | None = None,
    holdings: Any = None,
) -> Backtest:
    reference = reference_of(models)
    settings = models[reference]
    variants = swept(settings, options.sweep)
    models = (
        {reference: settings} | models | {name: each for name, each in variants.items() if each != settings}
    )
    rivals = rivals_for(options.baselines, estimators or {}, settings)
    if clashes := models.keys() & rivals.keys():
        raise SettingsError(f"The model {listed(sorted(clashes))} has the name of a baseline. Rename it.")
    for each in models.values():
        check_inputs(panel, network, each)
    panel = panel.rows(first_observed(panel), len(panel))
    earliest = max(first_row(panel, each) for each in models.values()) + 1
    year = settings.cadence.periods_per_year
    first = first_scored(panel, earliest, WARM_UP_YEARS * year, year, start)
    portfolios = Portfolios.draw(panel.names, holdings)

    trials = _trials(panel, network, models, rivals, first, cluster)
    scored = np.zeros((len(panel) - first, len(panel.assets)), dtype=bool)
    records: list[dict[str, Any]] = []
    last_weights: dict[str, Floats] = {}
    for batch in in_order(cluster, score_batch, _batches(panel, trials, rivals, portfolios)):
        for each_score in batch:
            scored[each_score.row - first, each_score.columns] = True
            records.append(_record(panel, each_score, last_weights))
        if progress:
            progress("Risk backtest", batch[-1].row + 1 - first, len(scored))
    if not records:
        raise InputError(
            "No period has two assets that every model and baseline can forecast. "
            "Shorten the window, leave out the baselines, or mend the gaps in the data."
        )

    series = pd.DataFrame(records)
    series = series[_COLUMNS + [f"z2_{family}" for family in families_in(series.columns, "z2_")]]
    summary = summarise_risk(series, reference, settings.cadence.periods_per_year)
    reason = "an asset was new or constant"
    if rivals:
        reason += ", or had returns in under 90% of the window, too few for the baselines"
    notes = coverage_notes(panel, first, scored, settings.cadence.noun, reason)
    notes += _holdings_notes(panel.names, portfolios, scored[scored.any(axis=1)])
    notes += [f"{name} is {reference} itself." for name, each in variants.items() if each == settings]
    used = {
        "reference": reference,
        "models": {name: each.model_dump(mode="json") for name, each in models.items()},
        "baseline_windows": {name: rival.window for name, rival in rivals.items()},
        "start": period_text(panel.periods[first]),
    }
    return Backtest("risk", summary, series, risk_verdict(summary), notes, used, is_simulated(panel.names))


def _trials(
    panel: Panel,
    network: Network | None,
    models: dict[str, ModelSettings],
    rivals: dict[str, Rival],
    first: int,
    cluster: Cluster | None,
) -> Iterator[Trial]:
    """The models roll side by side, from the panel's beginning as in production, so that they calibrate."""
    past, lengths = panel.rows(0, len(panel) - 1), {rival.window for rival in rivals.values()}
    streams = [
        _by_row(past, roll(Observations(past), network, settings, cluster)) for settings in models.values()
    ]
    for row, made in enumerate(zip(*streams, strict=True), 1):
        forecasts = [forecast for forecast in made if forecast is not None]
        if row < first or len(forecasts) < len(models):
            continue
        places = np.array([forecast.assets.get_indexer(panel.assets) for forecast in forecasts])
        is_scored = (places >= 0).all(axis=0) & ~np.isnan(panel.values[row])
        for length in lengths:
            is_scored &= usable(panel.values[max(0, row - length) : row])
        columns = np.flatnonzero(is_scored)
        if len(columns) >= 2:
            places = places[:, columns]
            forms = [forecast._form.take(own) for forecast, own in zip(forecasts, places, strict=True)]
            yield Trial(row, columns, forecasts[0]._groups[places[0]], dict(zip(models, forms, strict=True)))


def _by_row(panel: Panel, forecasts: Iterator[Forecast]) -> Iterator[Forecast | None]:
    """The forecast as of each row, or None where there is none."""
    upcoming = next(forecasts, None)
    for period in panel.periods:
        if upcoming is not None and upcoming.as_of == period:
            yield upcoming
            upcoming = next(forecasts, None)
        else:
            yield None


def _batches(
    panel: Panel, trials: Iterator[Trial], rivals: dict[str, Rival], portfolios: Portfolios
) -> Iterator[tuple[Any, ...]]:
    longest = max((rival.window for rival in rivals.values()), default=0)
    while batch := list(islice(trials, _BATCH)):
        offset = max(0, batch[0].row - longest)
        yield panel.rows(offset, batch[-1].row + 1), offset, batch, rivals, portfolios


def _record(panel: Panel, scored: Scored, last_weights: dict[str, Floats]) -> dict[str, Any]:
    """One row of the series. Keeps the minimum-variance weights for the next period's turnover."""
    record = {"date": panel.periods[scored.row], "model": scored.model, "n_assets": len(scored.columns)}
    record |= scored.scores | {"minvar_turnover": np.nan}
    previous = last_weights.pop(scored.model, None)
    if scored.minvar is not None:
        weights = last_weights[scored.model] = np.zeros(len(panel.assets))
        weights[scored.columns] = scored.minvar
        if previous is not None:
            record["minvar_turnover"] = np.abs(weights - previous).sum()
    return record


def _holdings_notes(names: np.ndarray, portfolios: Portfolios, scored: Mask) -> list[str]:
    notes = []
    for family, weights in portfolios.own.items():
        absent = (weights != 0) & ~scored.all(axis=0)
        if absent.any():
            share = 1 - float((scored @ np.abs(weights)).mean() / np.abs(weights).sum())
            notes.append(
                f"The portfolio {family} goes without {listed(names[absent])} where they are not scored: "
                f"{share:.1%} of its gross weight, on average."
            )
    return notes
