"""What each step of the risk model is worth: on each half of the period, and on random 60-stock universes.

    python benchmarks/ablations.py PRICES GROUPS [VARIANT ...]

Scored on assets with no gaps, few stale weeks, no false jump and every label, from the 157th week on.
"""

import sys
import warnings
from contextlib import ExitStack
from unittest import mock

import numpy as np
import pandas as pd

import netrisk
from netrisk.connectors import load_market
from netrisk.settings.sources import SourceSettings
from netrisk.strategies.risk_model import calibration, correlation, full, loadings, outlook, twins

WARM_UP, SUBSETS = 156, 5
# Each is the settings, and a step to switch off as (owner, name, stand-in).
VARIANTS = {
    "default": ({}, None),
    "no seasonality": ({"seasonality": False}, None),
    "no outlook": ({}, (outlook.Outlook, "apply", lambda _, form, evidence: form)),
    "no loading response": ({}, (outlook, "LOADING_RESPONSE", 0.0)),
    "no noise damping": (
        {},
        (full, "without_noise", lambda _, raw, shrunk: np.hstack([raw[:, :1], shrunk[:, 1:]])),
    ),
    "no beta drift": ({}, (loadings, "RECENT_SHARE", 0.0)),
    "no twins": ({}, (twins, "THRESHOLD", 2.0)),
    "no patterns": ({}, (correlation, "PATTERN_SHARE", 0.0)),
    "no calibration": ({}, (calibration.Calibration, "apply", lambda _, form: form)),
    "no penalty": ({"penalty": "none"}, None),
    "no network": ({"network": None}, None),
    "window 52": ({"window": 52}, None),
    "window 52, no penalty": ({"window": 52, "penalty": "none"}, None),
    "paper model": ({"risk_model": "paper"}, None),
}


def scores(returns, **settings):
    """Loss per asset-week, and the minimum-variance portfolio's volatility (% a year), bias and turnover."""
    rows, held = [], None
    outcomes = returns.to_numpy()[52:]
    for outcome, forecast in zip(outcomes, netrisk.forecasts(returns, **settings), strict=False):
        solved, precision = forecast._form.solve(np.column_stack([outcome, np.ones(len(outcome))])).T
        weights = precision / precision.sum()
        loss = (outcome @ solved + forecast._form.log_det()) / len(outcome) / 2 + np.log(2 * np.pi) / 2
        traded = 0.0 if held is None else np.abs(weights - held).sum()
        rows.append((loss, weights @ outcome, (weights @ outcome) ** 2 * precision.sum(), traded))
        held = weights
    loss, realised, squared_score, turnover = np.array(rows[WARM_UP - 52 :]).T
    parts = {"": slice(None), " 1st": slice(len(loss) // 2), " 2nd": slice(len(loss) // 2, None)}
    return pd.Series(
        {f"loss{name}": loss[part].mean() for name, part in parts.items()}
        | {f"vol{name}": 100 * np.sqrt(52) * realised[part].std() for name, part in parts.items()}
        | {"bias": np.sqrt(squared_score.mean()), "turnover": turnover.mean()}
    )


def ablation(returns, network, settings, stand_in):
    order = np.random.default_rng(0).permutation(returns.columns)
    settings = {"network": network} | settings
    with ExitStack() as stack:
        if stand_in:
            stack.enter_context(mock.patch.object(*stand_in))
        small = (
            sum(scores(returns[order[60 * n : 60 * n + 60]], **settings) for n in range(SUBSETS)) / SUBSETS
        )
        return pd.concat([scores(returns, **settings), small[["loss", "vol"]].add_suffix(" 60")])


def clean_panel(prices, groups):
    market = load_market(SourceSettings.checked({"prices": prices, "groups": groups}))
    returns = market.returns.to_frame().dropna(axis=1)
    is_clean = ((returns == 0).mean() < 0.1) & (returns.abs().max() < 1.5)
    return returns.loc[
        :, is_clean & returns.columns.isin(market.network.labels.dropna().index)
    ], market.network


if __name__ == "__main__":
    warnings.simplefilter("ignore", netrisk.NetriskWarning)
    panel = clean_panel(*sys.argv[1:3])
    print(f"{panel[0].shape[1]} assets, {len(panel[0]) - WARM_UP} weeks")
    for name in sys.argv[3:] or VARIANTS:
        row = ablation(*panel, *VARIANTS[name])
        cells = [f"{key} {value:.{4 if key.startswith('loss') else 2}f}" for key, value in row.items()]
        print(f"{name:22}", *cells, sep="  ", flush=True)
