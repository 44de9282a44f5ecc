"""The paper's recursive validation over one stretch of periods: fit on a window, explain the next period."""

from dataclasses import dataclass

import numpy as np

from netrisk.backtest.periods import completed, usable
from netrisk.core.arrays import Floats, Ints, Mask
from netrisk.core.network import Network
from netrisk.core.panel import Panel
from netrisk.settings.model import ModelSettings
from netrisk.strategies.factors.alignment import procrustes
from netrisk.strategies.factors.estimator import FactorFit, WarmStart, fit_factors
from netrisk.strategies.graph.ordering import lay_out

_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Candidate:
    """One row of the table. `names` are the panel's assets as the network is to know them."""

    settings: ModelSettings
    names: np.ndarray

    def fit(
        self, scaled: Floats, columns: Ints, network: Network | None, warm: WarmStart | None = None
    ) -> tuple[FactorFit, Floats]:
        """The fit to a standardised window (T × p) of the assets at `columns`, and its loadings (p × r)."""
        layout = lay_out(network, tuple(self.names[columns]))
        data = scaled.T[layout.order]
        fit = fit_factors(data, layout.spectrum, self.settings, warm=warm, tolerance=_TOLERANCE)
        return fit, fit.shrunk[layout.unsort] / np.sqrt(len(scaled))


@dataclass(frozen=True, eq=False)
class Validated:
    """One period. Loadings are for the assets `fitted`; `scored` are those of them that had a return."""

    row: int
    fitted: Ints
    scored: Ints
    loadings: dict[str, Floats]
    scores: dict[str, dict[str, float]]


def validate_stretch(
    part: Panel,
    rows: range,
    networks: list[Network | None],
    candidates: dict[str, Candidate],
    within_window: bool,
) -> list[Validated]:
    """Validate the last periods of `part`, which are the `rows` of the whole panel. Tuning starts cold."""
    settings = next(iter(candidates.values())).settings
    validated: list[Validated] = []
    warm: dict[str, WarmStart] = {}
    for place, (row, network) in enumerate(zip(rows, networks, strict=True), len(part) - len(rows)):
        history = part.values[max(0, place - settings.window) : place]
        columns = np.flatnonzero(usable(history))
        window = completed(history[:, columns])
        target = part.values[place, columns]
        seen = ~np.isnan(target)
        if not has_room(len(window), int(seen.sum()), settings):
            warm = {}
            continue
        if within_window:
            mean = window.mean(axis=0)
            scale = window.std(axis=0, ddof=1)
            window = (window - mean) / scale
            target = (target - mean) / scale
        period = Validated(row, columns, columns[seen], {}, {})
        for name, candidate in candidates.items():
            can_roll = name in warm and len(warm[name].vectors) + 1 >= len(window)
            start = warm[name].rolled(len(window)) if can_roll else None
            fit, loadings = candidate.fit(window, columns, network, start)
            warm[name] = fit.warm_start
            period.loadings[name] = loadings
            period.scores[name] = explained(loadings[seen], target[seen]) | {
                "alpha": fit.shrinkage.alpha,
                "m": fit.shrinkage.m or np.nan,
                "n_factors": fit.n_factors,
            }
        validated.append(period)
    return validated


def has_room(n_periods: int, n_assets: int, settings: ModelSettings) -> bool:
    """False where the factors would leave no residual to score."""
    return min(n_periods, n_assets) > (settings.n_factors if isinstance(settings.n_factors, int) else 1)


def explained(loadings: Floats, returns: Floats) -> dict[str, float]:
    """The mean squared residual and centred R² of one period's returns (p), regressed on loadings (p × r)."""
    residuals = returns - loadings @ np.linalg.lstsq(loadings, returns)[0]
    mse = float(np.mean(residuals**2))
    spread = float(returns.var())
    return {"mse": mse, "r2": 1 - mse / spread if spread else np.nan}


def movement(name: str, current: Validated, previous: Validated | None) -> dict[str, float]:
    """The mean squared change in loadings: after the best rotation, and after matching signs only."""
    if previous is None or previous.row != current.row - 1:
        return {"var_b": np.nan, "var_b_sign": np.nan}
    kept: Mask = np.isin(current.fitted, previous.fitted)
    new = current.loadings[name][kept]
    old = previous.loadings[name][np.isin(previous.fitted, current.fitted)]
    shared = min(new.shape[1], old.shape[1])
    new = new[:, :shared]
    old = old[:, :shared]
    signs = np.where((new * old).sum(axis=0) < 0, -1.0, 1.0)
    return {
        "var_b": float(np.mean((new @ procrustes(new, old) - old) ** 2)),
        "var_b_sign": float(np.mean((new * signs - old) ** 2)),
    }
