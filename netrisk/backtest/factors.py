"""The factors backtest: does the network make the loadings better than PCA's, out of sample?"""

from os import PathLike
from typing import Any, get_args

import numpy as np
import pandas as pd

from netrisk.backtest.factor_validation import Candidate, has_room, movement, validate_stretch
from netrisk.backtest.periods import (
    WARM_UP_YEARS,
    completed,
    coverage_notes,
    first_scored,
    usable,
    workers_for,
)
from netrisk.backtest.result import Backtest, Progress
from netrisk.backtest.verdicts import factors_verdict
from netrisk.connectors.sources.simulated import is_simulated
from netrisk.core.arrays import Floats
from netrisk.core.calendar import DayLike
from netrisk.core.errors import InputError
from netrisk.core.frequency import Frequency
from netrisk.core.network import Network
from netrisk.core.notes import SCOPE, Note
from netrisk.core.observations import Observations
from netrisk.core.panel import Panel, Returns, period_text
from netrisk.engine.cluster import Cluster, in_order, open_cores
from netrisk.engine.observing import observe
from netrisk.engine.rolling import check_inputs, first_observed, first_row
from netrisk.engine.step import years
from netrisk.settings.backtest import BacktestSettings
from netrisk.settings.model import ModelOptions, ModelSettings, Penalty
from netrisk.strategies.significance import diebold_mariano


def backtest_factors(
    returns: Returns | Observations,
    network: Network | None = None,
    *,
    standardize: str = "window",
    placebo: bool = False,
    start: DayLike | int | None = None,
    frequency: Frequency | None = None,
    week_ends: str = "friday",
    store: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> Backtest:
    """Compare PCA and each penalty by how well loadings from a window explain the period after it.

    Parameters
    ----------
    returns : DataFrame or array
        Rows × assets: simple returns as fractions, with NaN for gaps. Days are compounded to `frequency`.
    network : Network, optional
        The assets' sectors or links, which are matched by name.
    standardize : {"window", "full-sample"}, default "window"
        Where each asset's mean and scale come from. "full-sample" is as in the paper, and looks ahead.
    placebo : bool, default False
        Also score the model on shuffled labels.
    start : date, str or int, optional
        The first period scored.
    frequency : {"daily", "weekly", "monthly"}, optional
        The length of a forecast's period. By default it is that of the rows.
    week_ends : str, default "friday"
        The last day of a week.
    store : path, optional
        A store to save the result in.
    workers : int, optional
        The number of processes. By default there is one for each core.
    scheduler : str, optional
        The address of a Dask scheduler, to work on its cluster.
    **settings
        The model's settings, as in the config: `window`, `min_periods`, `penalty`, `n_factors` and others.

    Returns
    -------
    Backtest
        A row of scores for PCA and for each penalty.

    Examples
    --------
    >>> netrisk.backtest_factors(weekly_returns, network, start="2025-03-01", workers=1).summary
    """
    observed, frequency = observe(returns, frequency, None, week_ends)
    model = ModelOptions.checked(settings).resolved(frequency)
    options = BacktestSettings.checked({"standardize": standardize, "placebo": placebo})
    with open_cores(workers_for(observed.returns, workers, scheduler), scheduler) as cluster:
        result = validate_factors(observed.returns, network, model, options, start, cluster)
    if store is not None:
        result.save(store)
    return result


def validate_factors(
    panel: Panel,
    network: Network | None,
    settings: ModelSettings,
    options: BacktestSettings,
    start: Any = None,
    cluster: Cluster | None = None,
    progress: Progress | None = None,
) -> Backtest:
    check_inputs(panel, network, settings)
    panel = panel.rows(first_observed(panel), len(panel))
    year = settings.cadence.periods_per_year
    warm_up = min(settings.window, WARM_UP_YEARS * year)
    first = first_scored(panel, first_row(panel, settings) + 1, warm_up, year, start)
    candidates = _candidates(panel, network, settings, options.placebo)
    within_window = options.standardize == "window"
    data = panel if within_window else Panel(panel.periods, panel.assets, _standardised(panel.values))
    tasks = (
        (
            data.rows(max(0, rows.start - settings.window), rows.stop),
            rows,
            [network and network.at(panel.periods[row - 1]) for row in rows],
            candidates,
            within_window,
        )
        for rows in years(panel.periods, first)
    )
    records = []
    previous = None
    scored = np.zeros((len(panel) - first, len(panel.assets)), dtype=bool)
    for stretch in in_order(cluster, validate_stretch, tasks):
        for period in stretch:
            scored[period.row - first, period.scored] = True
            for name, scores in period.scores.items():
                record = {"date": panel.periods[period.row], "model": name}
                record |= scores | movement(name, period, previous)
                record["n_assets"] = len(period.scored)
                records.append(record)
            previous = period
        if progress and previous:
            progress("Factors backtest", previous.row + 1 - first, len(scored))
    if previous is None:
        raise InputError(
            "No period has more assets than factors with returns in 90% of its window. "
            "Shorten the window, lower n_factors, or mend the gaps in the data."
        )

    series = pd.DataFrame(records)
    adjusted, adjusted_note = _adjusted_errors(panel, network, candidates, previous.row)
    summary = _summary(series, adjusted)
    reason = "an asset's returns were constant or covered under 90% of the window"
    notes = coverage_notes(panel, first, scored, settings.cadence.noun, reason) + adjusted_note
    if not within_window:
        notes.append("Full-sample standardisation looks ahead. It is there to reproduce the paper.")
    used = settings.model_dump(mode="json", exclude={"risk_model", "max_gap"})
    used |= {"standardize": options.standardize, "placebo": options.placebo}
    used["start"] = period_text(panel.periods[first])
    used["assets"] = list(panel.names)
    shuffled = candidates["placebo"].settings.penalty if options.placebo else None
    verdict = factors_verdict(summary, series, shuffled)
    return Backtest(
        "factors",
        summary,
        series,
        verdict,
        [Note(SCOPE, text) for text in notes],
        used,
        is_simulated(panel.names),
    )


def _candidates(
    panel: Panel, network: Network | None, settings: ModelSettings, placebo: bool
) -> dict[str, Candidate]:
    if network is None and placebo:
        raise InputError("A placebo shuffles the network, but there is none. Give groups or edges.")
    candidates = {
        penalty: Candidate(settings.model_copy(update={"penalty": penalty}), panel.names)
        for penalty in (get_args(Penalty) if network else ["none"])
    }
    if placebo:
        by_name = np.argsort(panel.names)
        shuffled = panel.names.copy()
        shuffled[by_name] = np.random.default_rng(0).permutation(panel.names[by_name])
        twin = "laplacian" if settings.penalty == "none" else settings.penalty
        candidates["placebo"] = Candidate(candidates[twin].settings, shuffled)
    return candidates


def _standardised(values: Floats) -> Floats:
    """Mean 0 and variance 1 (ddof 1) over each asset's observed returns. A constant asset stays constant."""
    frame = pd.DataFrame(values)
    scales = frame.std()
    return ((frame - frame.mean()) / scales.where(scales > 0, 1.0)).to_numpy()


def _adjusted_errors(
    panel: Panel, network: Network | None, candidates: dict[str, Candidate], last_row: int
) -> tuple[dict[str, float], list[str]]:
    """In sample: one fit to the whole panel, or to the last window if most assets are too new."""
    settings = candidates["none"].settings
    recent = panel.rows(max(0, last_row - settings.window), last_row)
    lasting = int(usable(panel.values).sum())
    is_enough = 2 * lasting >= usable(recent.values).sum() and has_room(len(panel), lasting, settings)
    block = panel if is_enough else recent
    columns = np.flatnonzero(usable(block.values))
    scaled = _standardised(completed(block.values[:, columns]))
    current = network and network.at(block.periods[-1])
    errors = {name: each.fit(scaled, columns, current)[0].adjusted_error for name, each in candidates.items()}
    if is_enough and lasting == len(panel.assets):
        return errors, []
    span = f"{period_text(block.periods[0])} to {period_text(block.periods[-1])}"
    return errors, [f"adj_error is from the {len(columns)} assets with 90% of their returns from {span}."]


def _summary(series: pd.DataFrame, adjusted: dict[str, float]) -> pd.DataFrame:
    pca = series.loc[series["model"] == "none", "mse"].to_numpy()
    rows = []
    for name, own in series.groupby("model", sort=False):
        mse = own["mse"].to_numpy()
        statistic, p_value = (np.nan, np.nan) if name == "none" else diebold_mariano(mse, pca)
        rows.append(
            {
                "model": name,
                "adj_error": adjusted[name],
                "ave_mse": mse.mean(),
                "ave_r2": own["r2"].mean(),
                "var_b": own["var_b"].mean(),
                "var_b_sign": own["var_b_sign"].mean(),
                "gain": 1 - mse.mean() / pca.mean(),
                "dm_statistic": statistic,
                "p_value": p_value,
                "alpha": own["alpha"].median(),
                "m": own["m"].dropna().quantile(interpolation="lower"),
                "n_factors": int(own["n_factors"].quantile(interpolation="lower")),
            }
        )
    return pd.DataFrame(rows).astype({"m": "Int64"})
