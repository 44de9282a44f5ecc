"""What each step of the risk model is worth on one panel, over the whole period and on each half.

    python benchmarks/ablations.py FOLDER [--weekly] [--only VARIANT ...]

The folder has prices.parquet and sectors.csv, and may have size.parquet, or listings.csv with usd_rates.csv.
Assets with a gap of a week or a false jump are left out, and weeks are scored from the 157th on.
"""

import argparse
import warnings
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import netrisk
from netrisk.core import surge
from netrisk.core.covariance_model import model_of
from netrisk.engine import step
from netrisk.strategies.risk_model import constants, full
from netrisk.strategies.risk_model.learning import outlook

WARM_UP, QUARTER, NEVER = 156, 13, 1e9


def undamped(loadings, turn, _):
    return loadings.shrunk @ turn


def no_outlook(_, form, predictors, ordinary, membership):
    return form, predictors.long_run, np.ones((len(ordinary), 1))


# These change only what is learnt, so they share the default's estimations.
LEARNING = {
    "default": {},
    "no styles": {"STYLE_LEARNING": (78, NEVER)},
    "no calibration": {"MARKET_LEARNING": (156, NEVER), "HEDGE_LEARNING": (104, NEVER), "HEDGE_MARGIN": 1},
    "no outlook": {(outlook.Outlook, "apply"): no_outlook},
    "no loading response": {"LOADING_RESPONSE": 0.0},
    "no surge": {(surge.MarketVariance, "multiple"): 1.0},
    "no reversion": {"FADE_HALF_LIFE": 500.0},
}
# Capitals are constants, other names are settings, and pairs are functions to replace.
VARIANTS = LEARNING | {
    "no seasonality": {"seasonality": False},
    "no spreads": {"SPREAD_CLOSENESS": NEVER, "SPREAD_MEAN_CLOSENESS": NEVER},
    "no patterns": {"PATTERN_SHARE": 0.0},
    "five factors": {"n_factors": 5},
    "no serial correlation": {"SERIAL_SHARE": 0.0, (full, "lagged_loadings"): lambda *_: 0.0},
    "no beta drift": {"BETA_DRIFT": 0.0},
    "no noise damping": {(full, "without_noise"): undamped},
    "no penalty": {"penalty": "none"},
    "no network": {"network": None},
    "paper model": {"risk_model": "paper"},
}


def load(folder, is_weekly):
    """Weekly returns to score on, and the arguments of `forecasts`."""

    def dated(name):
        return pd.read_parquet(folder / name).set_index("date").astype(float).rename(index=pd.Timestamp)

    prices, labels, across = dated("prices.parquet"), pd.read_csv(folder / "sectors.csv", index_col=0), None
    if (folder / "listings.csv").exists():
        listings = pd.read_csv(folder / "listings.csv", index_col=0).loc[prices.columns]
        rates = pd.read_csv(folder / "usd_rates.csv", index_col=0, parse_dates=True).assign(USD=1.0)
        prices *= rates.reindex(prices.index, method="ffill")[listings["currency"].str.upper()].to_numpy()
        across = listings["region"]
    closes = prices.resample("W-FRI").last()
    closes = closes[closes.notna().mean(axis=1) > 0]
    if across is not None:  # one market may be shut for a week, or open later in the first
        closes = closes.ffill(limit=1).dropna()
    weekly = closes.pct_change(fill_method=None).iloc[1:].dropna(axis=1)
    is_clean = (
        ((weekly == 0).mean() < 0.1) & (weekly.abs().max() < 1.5) if is_weekly else weekly.notna().all()
    )
    weekly = weekly.loc[
        :, is_clean & weekly.columns.isin(labels.dropna().index if is_weekly else labels.index)
    ]
    given = {"returns": weekly, "network": netrisk.Network.from_groups(labels, across=across)}
    if not is_weekly:
        days = prices.ffill().pct_change().where(prices.notna()).loc[closes.index[0] :, weekly.columns]
        given |= {"returns": days.iloc[1:], "frequency": "weekly"}
        if (folder / "size.parquet").exists():
            given["characteristics"] = {"size": dated("size.parquet")}
    return weekly, given


def loss_of(form, outcomes):
    distance = np.vecdot(outcomes, form.solve(outcomes.T).T).mean()
    return (distance + form.log_det()) / outcomes.shape[1] / 2 + np.log(2 * np.pi) / 2


def scores(weekly, given):
    """Losses per asset-week, the minimum-variance volatility (% a year), and biases."""
    x, rows = weekly.to_numpy(), []
    for forecast in netrisk.forecasts(**given):
        row = weekly.index.get_indexer([forecast.as_of])[0] + 1
        if WARM_UP <= row < len(x):
            form = model_of(forecast).form
            ranks = np.log1p(x[row - 52 : row - 4]).sum(axis=0).argsort().argsort()
            least = form.solved_ones / form.solved_ones.sum()
            momentum = 1.0 * (ranks >= len(ranks) - len(ranks) // 5) - (ranks < len(ranks) // 5)
            quarter = np.nan
            if row % 4 == 0:
                ahead = model_of(forecast.over(QUARTER)).form
                quarter = loss_of(ahead.scaled(1 / QUARTER), x[row : row + QUARTER])
            squares = [(book @ x[row]) ** 2 / form.variance(book) for book in (least, momentum)]
            rows.append((loss_of(form, x[row : row + 1]), quarter, (least @ x[row]) ** 2, *squares))
    table = np.array(rows)
    loss, quarter, variance, least, momentum = np.nanmean(table, axis=0)
    first, second = (half[:, 0].mean() for half in np.array_split(table, 2))
    return (
        f"loss {loss:.4f} ({first:.4f}, {second:.4f})  quarter {quarter:.4f}  "
        f"volatility {100 * np.sqrt(52 * variance):#.4g}  bias {least**0.5:.2f}  momentum {momentum**0.5:.2f}"
    )


def ablation(name, weekly, given, estimations, estimate_period=step.estimate_period):
    def shared_estimation(warm, window, *rest):
        day = window.returns.periods[-1]
        if day not in estimations:
            estimations[day] = estimate_period(warm, window, *rest)
        return estimations[day]

    with ExitStack() as stack:
        if name in LEARNING:
            stack.enter_context(mock.patch.object(step, "estimate_period", shared_estimation))
        for key, value in VARIANTS[name].items():
            if isinstance(key, tuple) or key.isupper():
                stack.enter_context(
                    mock.patch.object(*key if isinstance(key, tuple) else (constants, key), value)
                )
            else:
                given = given | {key: value}
        return scores(weekly, given)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--weekly", action="store_true", help="give the model weekly rows alone")
    parser.add_argument("--only", nargs="+", choices=VARIANTS, default=VARIANTS, metavar="VARIANT")
    options, shared = parser.parse_args(), {}
    warnings.simplefilter("ignore", netrisk.NetriskWarning)
    panel = load(options.folder, options.weekly)
    print(f"{panel[0].shape[1]} assets, {len(panel[0]) - WARM_UP} weeks")
    for variant in options.only:
        print(f"{variant:22} {ablation(variant, *panel, shared)}", flush=True)
