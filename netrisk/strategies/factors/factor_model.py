"""The estimator as a scikit-learn style object, on labelled data."""

from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats
from netrisk.core.errors import InputError, NetriskError, SettingsError, listed, warn
from netrisk.core.network import Network, check_network
from netrisk.core.panel import Panel, Returns, as_panel, names_of, period_text
from netrisk.settings.model import EstimatorSettings
from netrisk.strategies.factors.estimator import fit_factors
from netrisk.strategies.factors.inference import standard_errors
from netrisk.strategies.factors.rotation import varimax
from netrisk.strategies.graph.ordering import Layout, lay_out
from netrisk.strategies.graph.penalties import smoother_for

_PARAMETERS = ("penalty", "n_factors", "alpha", "m", "standardize")
_RESULTS = ("loadings_", "factors_", "alpha_", "m_", "n_factors_", "adjusted_error_", "excluded_")
_FEWEST_PERIODS = 4


class NotFittedError(NetriskError, ValueError, AttributeError):
    """A result was asked for before `fit`. It has the bases of scikit-learn's error of this name."""


class Rotated(NamedTuple):
    """Turned loadings (p × r) and factors (T × r), and the r × r matrix that both were multiplied by."""

    loadings: pd.DataFrame
    factors: pd.DataFrame
    rotation: pd.DataFrame


class NetworkFactorModel:
    """X ≈ F Bᵀ, with the loadings B shrunk along a network of the assets.

    Parameters
    ----------
    penalty : {"none", "laplacian", "projection", "combined"}, default "laplacian"
        How the loadings are shrunk. "none" is PCA.
    n_factors : int or {"ratio", "one-step"}, default 5
        The number of factors r, or the rule that chooses it.
    alpha : float or "auto", default "auto"
        The penalty's strength. "auto" tunes it by the criterion C_L.
    m : int or "auto", default "auto"
        The number of graph eigenvectors that the penalty spares, tuned likewise.
    standardize : bool, default True
        Give each asset mean 0 and variance 1 first.

    Attributes
    ----------
    loadings_ : pandas.DataFrame
        B, p assets × r factors. `fit` sets this and the others.
    factors_ : pandas.DataFrame
        F, T periods × r factors, with FᵀF / T = I.
    alpha_, m_, n_factors_ : number
        The values that were used.
    adjusted_error_ : float
        The criterion at those values, per observation.
    excluded_ : pandas.Series
        By asset, why it was left out.

    Examples
    --------
    >>> netrisk.NetworkFactorModel(n_factors=2).fit(weekly_returns, network).loadings_
    """

    def __init__(
        self,
        penalty: str = "laplacian",
        n_factors: int | str = 5,
        alpha: float | str = "auto",
        m: int | str = "auto",
        standardize: bool = True,
    ) -> None:
        self.penalty = penalty
        self.n_factors = n_factors
        self.alpha = alpha
        self.m = m
        self.standardize = standardize

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments by name, as scikit-learn asks for them.

        Parameters
        ----------
        deep : bool, default True
            Not used, since the model holds no other estimator.

        Examples
        --------
        >>> netrisk.NetworkFactorModel().get_params()["penalty"]
        'laplacian'
        """
        return {name: getattr(self, name) for name in _PARAMETERS}

    def set_params(self, **parameters: Any) -> Self:
        """Change some of the constructor's arguments, and return the model.

        Parameters
        ----------
        **parameters
            The new values, which hold from the next `fit` on.

        Examples
        --------
        >>> netrisk.NetworkFactorModel().set_params(n_factors=3)
        NetworkFactorModel(n_factors=3)
        """
        if unknown := parameters.keys() - _PARAMETERS:
            raise SettingsError(f"Unknown parameter {listed(sorted(unknown))}. Known: {listed(_PARAMETERS)}.")
        vars(self).update(parameters)
        return self

    def __repr__(self) -> str:
        defaults = NetworkFactorModel().get_params()
        changed = [
            f"{name}={value!r}" for name, value in self.get_params().items() if value != defaults[name]
        ]
        return f"{type(self).__name__}({', '.join(changed)})"

    def __getattr__(self, name: str) -> Any:
        if name in _RESULTS:
            raise NotFittedError(
                "This NetworkFactorModel is not fitted yet. Call fit(returns, network) first."
            )
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __sklearn_tags__(self) -> Any:
        """Only scikit-learn calls this, so importing it here adds no dependency."""
        from sklearn.utils import Tags, TargetTags, TransformerTags

        return Tags(None, TargetTags(required=False), TransformerTags())

    def fit(self, returns: Returns, network: Network | None = None) -> Self:
        """Estimate the factors and the loadings, and return the model.

        Periods with no returns are dropped. Assets that are constant or have gaps are left out, with a
        warning. A dated network is taken as of the last period.

        Parameters
        ----------
        returns : DataFrame or array
            T periods × p assets, from pandas, polars or NumPy.
        network : Network, optional
            The assets' sectors or links, which are matched by name.

        Examples
        --------
        >>> netrisk.NetworkFactorModel(n_factors=2).fit(weekly_returns, network).alpha_
        """
        settings = EstimatorSettings.checked({name: getattr(self, name) for name in _PARAMETERS[:-1]})
        if not isinstance(self.standardize, bool | np.bool_):
            raise SettingsError(f"standardize cannot be {self.standardize!r}. It should be True or False.")
        given = as_panel(returns)
        if network is not None:
            check_network(network, given.names)
        panel, excluded = _complete_part(given)
        layout = _layout(panel, network, settings)
        data = panel.values.T[layout.order]
        mean = np.zeros((len(data), 1))
        scale = np.ones((len(data), 1))
        if self.standardize:
            mean = data.mean(axis=1, keepdims=True)
            scale = data.std(axis=1, ddof=1, keepdims=True)
        data = (data - mean) / scale
        fit = fit_factors(data, layout.spectrum, settings)
        rank = int((fit.eigenvalues > 1e-12 * fit.eigenvalues[0]).sum())
        if rank < fit.n_factors:
            raise InputError(
                f"{fit.n_factors} factors are more than the data allows: it varies in only {rank} "
                "directions. Lower n_factors, or remove assets that repeat others."
            )

        self._data = data
        self._layout = layout
        self._shrinkage = fit.shrinkage
        self._mean = mean[layout.unsort, 0]
        self._scale = scale[layout.unsort, 0]
        self._is_centred = self.standardize

        names = [f"factor_{number + 1}" for number in range(fit.n_factors)]
        root = np.sqrt(len(panel))
        self._unshrunk = fit.raw[layout.unsort] / root
        self.loadings_ = pd.DataFrame(fit.shrunk[layout.unsort] / root, index=panel.assets, columns=names)
        self.factors_ = pd.DataFrame(fit.vectors * root, index=panel.periods, columns=names)
        self.alpha_ = fit.shrinkage.alpha
        self.m_ = fit.shrinkage.m
        self.n_factors_ = fit.n_factors
        self.adjusted_error_ = fit.adjusted_error
        self.excluded_ = excluded
        return self

    def transform(self, returns: Returns) -> pd.DataFrame:
        """Factor scores (periods × r) for any returns of the fitted assets, in any order.

        On the fitted periods they equal `factors_`. A period with gaps is scored from the assets observed,
        and is NaN if they are too few. Other assets are ignored.

        Parameters
        ----------
        returns : DataFrame or array
            T periods × p assets, from pandas, polars or NumPy.

        Examples
        --------
        >>> model = netrisk.NetworkFactorModel(n_factors=2).fit(weekly_returns[:-4], network)
        >>> model.transform(weekly_returns[-4:]).shape
        (4, 2)
        """
        loadings = self.loadings_.to_numpy()
        panel = as_panel(returns)
        fitted = names_of(self.loadings_.index)
        places = pd.Index(panel.names, dtype=object).get_indexer(pd.Index(fitted, dtype=object))
        if (places < 0).any():
            raise InputError(
                f"The returns lack {listed(fitted[places < 0])}. Assets are matched by name, never by "
                "position: give a column for each fitted asset, empty (NaN) if it was not observed."
            )
        scaled = (panel.values[:, places] - self._mean) / self._scale
        seen = ~np.isnan(scaled)
        r = self.n_factors_
        # Solve Bᵀ(x − D B f) = 0 over the assets seen, which is the condition that the fitted scores meet.
        products = loadings[:, :, None] * self._unshrunk[:, None, :]
        systems = (seen @ products.reshape(-1, r * r)).reshape(-1, r, r)
        sums = np.where(seen, scaled, 0.0) @ loadings
        solvable = np.linalg.matrix_rank(systems) == r
        scores = np.full(sums.shape, np.nan)
        scores[solvable] = np.linalg.solve(systems[solvable], sums[solvable, :, None])[:, :, 0]
        return pd.DataFrame(scores, index=panel.periods, columns=self.loadings_.columns)

    def fit_transform(self, returns: Returns, network: Network | None = None) -> pd.DataFrame:
        """`fit`, and then the factor scores of the same returns: T periods × r factors.

        Parameters
        ----------
        returns : DataFrame or array
            T periods × p assets, from pandas, polars or NumPy.
        network : Network, optional
            The assets' sectors or links, which are matched by name.

        Examples
        --------
        >>> scores = netrisk.NetworkFactorModel(n_factors=2).fit_transform(weekly_returns, network)
        """
        return self.fit(returns, network).transform(returns)

    def loading_intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Each loading's `estimate`, `standard_error`, `lower` and `upper`, by asset and factor.

        The intervals are for the shrunk loadings D⁻¹B, up to the factors' rotation. They leave out the bias
        that shrinkage brings, and take α, m and each asset's scale as given.

        Parameters
        ----------
        level : float, default 0.95
            The share of cases that an interval is meant to cover.

        Examples
        --------
        >>> model = netrisk.NetworkFactorModel(n_factors=2).fit(weekly_returns, network)
        >>> model.loading_intervals(0.9).loc["AAPL"]
        """
        errors, _ = self._errors()
        dof = len(self.factors_) - self.n_factors_ - 1
        return _intervals(self.loadings_, errors[self._layout.unsort], level, dof, "asset")

    def factor_intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Each score's `estimate`, `standard_error`, `lower` and `upper`, by period and factor.

        The intervals hold up to the factors' rotation.

        Parameters
        ----------
        level : float, default 0.95
            The share of cases that an interval is meant to cover.

        Examples
        --------
        >>> netrisk.NetworkFactorModel(n_factors=2).fit(weekly_returns, network).factor_intervals()
        """
        _, errors = self._errors()
        return _intervals(self.factors_, errors, level, np.inf, "period")

    def explained_variance(self) -> pd.DataFrame:
        """The eigenvalues of X Xᵀ / (pT) and, as `shrunk_…`, of X D⁻¹ Xᵀ / (pT), with their shares.

        Examples
        --------
        >>> netrisk.NetworkFactorModel(n_factors=2).fit(weekly_returns, network).explained_variance()
        """
        count = min(len(self.factors_), len(self.loadings_))
        # With more periods than assets, a p × p square root of XᵀX has the same eigenvalues.
        root = self._data if self._data.shape[1] == count else np.linalg.qr(self._data.T)[1].T
        smoothed = smoother_for(self._layout.spectrum, self._shrinkage).apply(root)
        table: dict[str, Floats] = {}
        for prefix, gram in (("", root.T @ root), ("shrunk_", root.T @ smoothed)):
            values = np.maximum(np.linalg.eigvalsh(gram)[::-1], 0.0) / self._data.size
            table |= {f"{prefix}eigenvalue": values, f"{prefix}share": values / values.sum()}
        return pd.DataFrame(table, index=pd.RangeIndex(1, count + 1, name="component"))

    def varimax(self) -> Rotated:
        """The same fit, turned so that each asset loads on few factors. F Bᵀ and the model are unchanged.

        Returns
        -------
        Rotated
            The turned `loadings` (p × r) and `factors` (T × r), and the r × r `rotation`.

        Examples
        --------
        >>> netrisk.NetworkFactorModel(n_factors=2).fit(weekly_returns, network).varimax().loadings
        """
        names = self.loadings_.columns
        rotation = pd.DataFrame(varimax(self.loadings_.to_numpy()), index=names, columns=names)
        return Rotated(self.loadings_ @ rotation, self.factors_ @ rotation, rotation)

    def _errors(self) -> tuple[Floats, Floats]:
        n_periods = len(self.factors_)
        if n_periods < 2 * (self.n_factors_ + 1):
            raise InputError(
                f"{n_periods} periods leave too few residuals for the standard errors of {self.n_factors_} "
                f"factors. Give {2 * (self.n_factors_ + 1)} periods or more, or lower n_factors."
            )
        vectors = self.factors_.to_numpy() / np.sqrt(n_periods)
        smoother = smoother_for(self._layout.spectrum, self._shrinkage)
        return standard_errors(self._data, vectors, smoother, self._is_centred)


def _complete_part(panel: Panel) -> tuple[Panel, pd.Series]:
    """The periods and assets that can be fitted, and why each other asset cannot."""
    rows = ~np.isnan(panel.values).all(axis=1)
    periods = panel.periods[rows]
    values = panel.values[rows]
    if len(periods) < _FEWEST_PERIODS:
        raise InputError(f"Too little history: {len(periods)} periods. Give {_FEWEST_PERIODS} or more.")
    missing = np.isnan(values)
    has_gaps = missing.any(axis=0)
    is_constant = values.max(axis=0) == values.min(axis=0)
    if has_gaps.mean() > 0.5:
        raise InputError(
            f"Most assets have missing returns (NaN): {listed(panel.names[has_gaps])}. The period "
            f"{period_text(periods[missing.sum(axis=1).argmax()])} lacks the most. Fit on complete periods, "
            "or use netrisk.forecasts, which takes gaps."
        )
    kept = ~has_gaps & ~is_constant
    if kept.sum() < 2:
        raise InputError("Fewer than two assets have returns that are complete and not constant. Add some.")
    if has_gaps.any():
        warn(f"Left out for missing returns (NaN): {listed(panel.names[has_gaps])}. See excluded_.")
    if is_constant.any():
        warn(f"Left out for a constant return: {listed(panel.names[is_constant])}. See excluded_.")
    reasons = pd.Series(np.where(has_gaps, "missing", "constant"), index=panel.assets, name="reason")
    return Panel(periods, panel.assets[kept], values[:, kept]), reasons[~kept]


def _layout(panel: Panel, network: Network | None, settings: EstimatorSettings) -> Layout:
    network = None if network is None else network.at(panel.periods[-1])
    layout = lay_out(network, tuple(panel.names))
    if settings.penalty == "none":
        return layout
    if layout.spectrum.mean_degree == 0:
        warn(
            "No edges link the assets, so the loadings are plain PCA. Give groups or edges to penalise them."
        )
    elif network is not None and network.edges is None:
        is_unlabelled = ~layout.levels[0].labelled[layout.levels[0].member_of[layout.unsort]]
        if is_unlabelled.any():
            warn(f"No label for {listed(panel.names[is_unlabelled])}, so their loadings are not shrunk.")
    return layout


def _intervals(
    estimates: pd.DataFrame, errors: Floats, level: float, dof: float, row_name: str
) -> pd.DataFrame:
    from scipy.special import stdtrit

    if not 0 < level < 1:
        raise SettingsError(f"The level is {level}. Give a fraction between 0 and 1, such as 0.95.")
    centre = estimates.to_numpy().ravel()
    error = errors.ravel()
    reach = stdtrit(dof, (1 + level) / 2) * error
    rows = [estimates.index.to_flat_index(), estimates.columns]
    return pd.DataFrame(
        {"estimate": centre, "standard_error": error, "lower": centre - reach, "upper": centre + reach},
        index=pd.MultiIndex.from_product(rows, names=[row_name, "factor"]),
    )
