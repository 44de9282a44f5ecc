"""The risk backtest: the engine's forecasts beside the usual estimators, on the same assets and periods."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from netrisk.backtest.families import QUARTER, families_in
from netrisk.backtest.periods import (
    WARM_UP_YEARS,
    coverage_notes,
    first_scored,
    quarter_of,
    usable,
    workers_for,
)
from netrisk.backtest.portfolios import Portfolios
from netrisk.backtest.result import Backtest, Progress
from netrisk.backtest.risk_summary import bias_tests, summarise_risk
from netrisk.backtest.rivals import Estimator, Rival, has_days, rivals_for
from netrisk.backtest.scoring import Scored, Trial, score_batch
from netrisk.backtest.var_after_falls import VarScores, falls_verdict
from netrisk.backtest.verdicts import risk_verdict
from netrisk.connectors.sources.simulated import is_simulated
from netrisk.core.arrays import Floats, Mask
from netrisk.core.calendar import DayLike
from netrisk.core.covariance_model import model_of
from netrisk.core.errors import InputError, SettingsError, listed
from netrisk.core.forecast import Forecast
from netrisk.core.frequency import Frequency
from netrisk.core.network import Network
from netrisk.core.notes import SCOPE, Note
from netrisk.core.observations import Observations
from netrisk.core.panel import Panel, Returns, period_text
from netrisk.core.portfolio.weights import Weights
from netrisk.engine.cluster import Cluster, in_order, open_cores
from netrisk.engine.observing import observe
from netrisk.engine.rolling import check_inputs, first_observed, first_row, roll
from netrisk.settings.backtest import BASELINES, BacktestSettings, swept
from netrisk.settings.config import DEFAULT_MODEL
from netrisk.settings.model import ModelOptions, ModelSettings

_LABEL = "Risk backtest"
_BATCH = 26  # periods whose forecasts are held, and sent to a worker, at once
_COLUMNS = ["date", "model", "n_assets", "loss", "minvar_return", "minvar_turnover"]
_COLUMNS += ["equal_weight_return", "equal_weight_volatility", "equal_weight_var"]
_COLUMNS += [QUARTER + name for name in ("loss", "minvar_variance", "minvar_turnover")]


def backtest_risk(
    returns: Returns | Observations,
    network: Network | None = None,
    *,
    models: Mapping[str, Mapping[str, Any]] | None = None,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    baselines: Iterable[str] = BASELINES,
    estimators: Mapping[str, Estimator] | None = None,
    daily_estimators: Mapping[str, Estimator] | None = None,
    holdings: Weights | Mapping[str, Weights] | None = None,
    start: DayLike | int | None = None,
    frequency: Frequency | None = None,
    characteristics: Mapping[str, Returns] | None = None,
    week_ends: str = "friday",
    store: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> Backtest:
    """Score covariance forecasts out of sample, a period and a quarter ahead.

    All are tested against the model named "default", or else the first.

    Parameters
    ----------
    returns : DataFrame or array
        Rows × assets: simple returns as fractions, as for `forecasts`.
    network : Network, optional
        The assets' sectors or links, which are matched by name.
    models : mapping, optional
        Each model's own settings, by its name.
    sweep : mapping, optional
        For each setting, the values to try.
    baselines : list of str, optional
        The usual estimators to compare with: "pca", "sample", "ewma", "ledoit_wolf", "nonlinear_shrinkage"
        and "daily". By default they are all.
    estimators : mapping, optional
        By name, objects with scikit-learn's `fit` and `covariance_`. They are given the periods' returns.
    daily_estimators : mapping, optional
        Likewise, but given the days' returns, as netrisk is. Their covariance is multiplied by the days in a
        period.
    holdings : mapping or pandas.Series, optional
        Weights by asset to score as well, or several sets by name.
    start : date, str or int, optional
        The first period scored. By default three years go unscored, or as much as leaves one year.
    frequency : {"daily", "weekly", "monthly"}, optional
        The length of a forecast's period. By default it is that of the rows.
    characteristics : mapping, optional
        For each style of your own, a table of dates × assets with the values as known on each date.
    week_ends : str, default "friday"
        The last day of a week.
    store : path, optional
        A store to save the result in.
    workers : int, optional
        The number of processes. By default there is one for each core, but your own estimators stay in this
        one.
    scheduler : str, optional
        The address of a Dask scheduler, to work on its cluster.
    **settings
        Settings for every model, as in the config: `window`, `penalty` and others.

    Returns
    -------
    Backtest
        A row of scores for each model and estimator.

    Examples
    --------
    >>> result = netrisk.backtest_risk(weekly_returns[:70], network, baselines=["sample"], workers=1)
    >>> print(result.verdict)
    """
    observed, frequency = observe(returns, frequency, characteristics, week_ends)
    by_name = {
        "models": models,
        "sweep": sweep,
        "estimators": estimators,
        "daily_estimators": daily_estimators,
    }
    for name, given in by_name.items():
        if given is not None and not isinstance(given, Mapping):
            raise SettingsError(f"{name} must be a mapping by name, not a {type(given).__name__}.")
    resolved = {
        str(name): ModelOptions.checked(settings | dict(own or {})).resolved(frequency)
        for name, own in (models or {DEFAULT_MODEL: {}}).items()
    }
    names = [baselines] if isinstance(baselines, str) else list(baselines or [])
    options = BacktestSettings.checked({"baselines": names, "sweep": sweep or {}})
    if (estimators or daily_estimators) and workers is None and scheduler is None:
        workers = 1
    with open_cores(workers_for(observed.returns, workers, scheduler), scheduler) as cluster:
        result = score_risk(
            observed, network, resolved, options, start, cluster, None, estimators, holdings, daily_estimators
        )
    if store is not None:
        result.save(store)
    return result


def reference_of(models: Mapping[str, ModelSettings]) -> str:
    return DEFAULT_MODEL if DEFAULT_MODEL in models else next(iter(models))


def score_risk(
    observed: Observations,
    network: Network | None,
    models: dict[str, ModelSettings],
    options: BacktestSettings,
    start: Any = None,
    cluster: Cluster | None = None,
    progress: Progress | None = None,
    estimators: Mapping[str, Estimator] | None = None,
    holdings: Weights | Mapping[str, Weights] | None = None,
    daily_estimators: Mapping[str, Estimator] | None = None,
) -> Backtest:
    """`backtest_risk`, once its arguments are observations and complete settings."""
    if daily_estimators and not has_days(observed):
        raise SettingsError("daily_estimators need daily returns. Give those, or use estimators.")
    reference = reference_of(models)
    settings = models[reference]
    variants = swept(settings, options.sweep)
    models = {reference: settings} | models  # so that it comes first
    models |= {name: variant for name, variant in variants.items() if variant != settings}
    rivals = _rivals(observed, options, models, estimators or {}, daily_estimators or {})
    for each in models.values():
        check_inputs(observed.returns, network, each)
    observed = observed.rows(first_observed(observed.returns), len(observed))
    panel = observed.returns
    year = settings.cadence.periods_per_year
    earliest = max(first_row(panel, each) for each in models.values()) + 1
    first = first_scored(panel, earliest, WARM_UP_YEARS * year, year, start)
    portfolios = Portfolios.draw(panel.names, holdings)

    if progress:
        progress(_LABEL, 0, len(panel) - first)
    var_scores = VarScores(observed, portfolios.own, settings.cadence.noun)
    trials = _trials(observed, network, models, rivals, first, cluster, var_scores)
    batches = in_order(cluster, score_batch, _batches(observed, trials, rivals, portfolios, year))
    series, scored = _collected(batches, panel, first, progress)
    summary = summarise_risk(series, reference, year).join(var_scores.scores(reference), on="model")
    verdict = _verdict(summary, series[series["model"] == reference], year, var_scores.noun)

    notes = coverage_notes(panel, first, scored, settings.cadence.noun, _why_unscored(rivals))
    notes += _holdings_notes(panel.names, portfolios, scored[scored.any(axis=1)])
    notes += [f"{name} is {reference} itself." for name, each in variants.items() if each == settings]
    notes += _daily_data_notes(observed, options, settings.frequency, estimators or {})
    used = {
        "reference": reference,
        "models": {name: each.model_dump(mode="json") for name, each in models.items()},
        "baseline_windows": {name: rival.window for name, rival in rivals.items()},
        "start": period_text(panel.periods[first]),
        "assets": list(panel.names),
        "var_horizon": var_scores.noun,
    }
    return Backtest(
        "risk",
        summary,
        series,
        verdict,
        [Note(SCOPE, text) for text in notes],
        used,
        is_simulated(panel.names),
    )


def _rivals(
    observed: Observations,
    options: BacktestSettings,
    models: dict[str, ModelSettings],
    estimators: Mapping[str, Estimator],
    daily_estimators: Mapping[str, Estimator],
) -> dict[str, Rival]:
    """The baselines and the user's estimators, by name."""
    baselines = _baselines(observed, options, {*models, *estimators, *daily_estimators})
    rivals = rivals_for(baselines, estimators, daily_estimators, models[reference_of(models)])
    if clashes := models.keys() & rivals.keys():
        raise SettingsError(f"The model {listed(sorted(clashes))} has the name of a baseline. Rename it.")
    return rivals


def _verdict(summary: pd.DataFrame, reference_series: pd.DataFrame, year: int, var_horizon: str) -> str:
    on_risk = risk_verdict(summary, bias_tests(reference_series, year))
    return "\n".join([on_risk, *falls_verdict(summary, var_horizon)])


def _why_unscored(rivals: Mapping[str, Rival]) -> str:
    reason = "an asset was new or constant"
    if rivals:
        reason += ", or had returns in under 90% of the window, too few for the baselines"
    return reason


def _daily_data_notes(
    observed: Observations,
    options: BacktestSettings,
    frequency: Frequency,
    estimators: Mapping[str, Estimator],
) -> list[str]:
    """Where having daily data, or lacking it, makes the comparison other than was asked for."""
    if "daily" in options.baselines and not has_days(observed):
        return ["The baseline daily is left out: it needs daily data."]
    if estimators and has_days(observed) and frequency != "daily":
        return [
            f"{listed(estimators)} saw {frequency} returns only, while netrisk saw the days. For a "
            "like-for-like test, pass it under daily_estimators."
        ]
    return []


def _baselines(observed: Observations, options: BacktestSettings, taken_names: set[str]) -> list[str]:
    """Those asked for. `daily` needs days and, unless it was chosen, yields to a user's model of its name."""
    yields = options.baselines == BASELINES and "daily" in taken_names
    if yields or not has_days(observed):
        return [name for name in options.baselines if name != "daily"]
    return list(options.baselines)


def _collected(
    batches: Iterable[list[Scored]], panel: Panel, first: int, progress: Progress | None
) -> tuple[pd.DataFrame, Mask]:
    """The backtest's series, and which assets were scored in each period from the row `first` on."""
    is_scored = np.zeros((len(panel) - first, len(panel.assets)), dtype=bool)
    records: list[dict[str, Any]] = []
    last_weights: dict[str, dict[str, Floats]] = {}
    for batch in batches:
        for scored in batch:
            is_scored[scored.row - first, scored.columns] = True
            records.append(_record(panel, scored, last_weights))
        if progress:
            progress(_LABEL, batch[-1].row + 1 - first, len(is_scored))
    if not records:
        raise InputError(
            "No period has two assets that every model and baseline can forecast. "
            "Shorten the window, leave out the baselines, or mend the gaps in the data."
        )
    series = pd.DataFrame(records)
    by_family = [f"z2_{name}" for name in families_in(series.columns, "z2_")]
    return series.reindex(columns=_COLUMNS + by_family), is_scored


def _trials(
    observed: Observations,
    network: Network | None,
    models: dict[str, ModelSettings],
    rivals: dict[str, Rival],
    first: int,
    cluster: Cluster | None,
    var_scores: VarScores,
) -> Iterator[Trial]:
    """The models roll side by side, from the panel's beginning as in production, so that they calibrate.

    Only here are the whole forecasts at hand, so each trial's are added to `var_scores` on the way.
    """
    panel = observed.returns
    past = observed.rows(0, len(observed) - 1)
    lengths = {rival.window for rival in rivals.values()}
    quarter = quarter_of(next(iter(models.values())).cadence.periods_per_year)
    streams = [_by_row(past.returns, roll(past, network, settings, cluster)) for settings in models.values()]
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
            var_scores.add(row, columns, dict(zip(models, forecasts, strict=True)))
            places = places[:, columns]
            forms = {
                name: (
                    model_of(forecast).form.take(own),
                    model_of(forecast.over(quarter)).form.take(own).scaled(1 / quarter),
                )
                for name, forecast, own in zip(models, forecasts, places, strict=True)
            }
            groups = model_of(forecasts[0]).groups
            regions = model_of(forecasts[0]).regions
            regions = np.full(len(groups), None) if regions is None else regions
            yield Trial(row, columns, groups[places[0]], regions[places[0]], forms)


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
    observed: Observations,
    trials: Iterator[Trial],
    rivals: dict[str, Rival],
    portfolios: Portfolios,
    year: int,
) -> Iterator[tuple[Any, ...]]:
    longest = max([year, *(rival.window for rival in rivals.values())])
    while batch := list(islice(trials, _BATCH)):
        offset = max(0, batch[0].row - longest)
        stop = min(batch[-1].row + quarter_of(year), len(observed))
        yield observed.rows(offset, stop), offset, batch, rivals, portfolios, year


def _record(panel: Panel, scored: Scored, last_weights: dict[str, dict[str, Floats]]) -> dict[str, Any]:
    """One row of the series. Keeps the minimum-variance weights for the next period's turnover."""
    record = {"date": panel.periods[scored.row], "model": scored.model, "n_assets": len(scored.columns)}
    previous = last_weights.get(scored.model, {})
    last_weights[scored.model] = scored.minvar
    for prefix in previous.keys() & scored.minvar.keys():
        record[f"{prefix}minvar_turnover"] = np.abs(scored.minvar[prefix] - previous[prefix]).sum()
    return record | scored.scores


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
