"""From the next period's covariance to that of several. Loadings stay; variances revert, and have seasons."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.core.errors import SettingsError
from netrisk.core.factor_form import FactorForm


@dataclass(frozen=True, eq=False)
class Surge:
    """A passing excess of the dense factors' covariance, or a shortfall. See core/surge.py."""

    covariance: Floats  # k × k: per period, at the first moment
    half_life: float  # in periods

    def within(self, horizon: float) -> Floats:
        """What it adds over so many periods: its integral, as it fades."""
        rate = math.log(2) / self.half_life
        return self.covariance * (-math.expm1(-rate * horizon) / rate)


@dataclass(frozen=True, eq=False)
class TermStructure:
    """The periods after the next. Period j = 0, 1, … has, with f = `fade[j]`, or 0 beyond its end:

    - the dense factors' covariance f × the next period's + (1 − f) × `dense_covariance`;
    - each other variance s[j mod n] × (f × the next period's / s[0] + (1 − f) × its entry of `variances`),
      where s is its row of `seasons`.

    A surge comes on top of that. It is part of the next period's covariance, but fades at its own pace.
    """

    fade: Floats  # begins with 1
    dense_covariance: Floats  # k × k: the long run, per period
    variances: Floats  # g + p: the long run of the sparse factors, and then of the specific variances
    seasons: Floats  # (g + p) × n, with n ≥ 1: multipliers, whose values a float32 holds exactly
    surge: Surge | None = None

    def take(self, assets: Any, n_sparse: int) -> "TermStructure":
        """For some assets, chosen by position or mask."""
        places = np.arange(len(self.variances))
        rows = np.concatenate([places[:n_sparse], places[n_sparse:][assets]])
        return replace(self, variances=self.variances[rows], seasons=self.seasons[rows])


def without_surge(form: FactorForm, term: TermStructure) -> FactorForm:
    if term.surge is None:
        return form
    return replace(form, dense_covariance=form.dense_covariance - term.surge.within(1))


def steady(form: FactorForm, term: TermStructure | None) -> FactorForm:
    """The next period's covariance without its surge and its season."""
    if term is None:
        return form
    seasons = term.seasons[len(form.sparse_variances) :, 0]
    return replace(without_surge(form, term), specific=form.specific / seasons)


def without_seasons(form: FactorForm, term: TermStructure | None) -> tuple[FactorForm, TermStructure | None]:
    """With every period of the cycle like the average one."""
    if term is None:
        return form, None
    means = term.seasons.mean(axis=1, keepdims=True)
    variances = np.append(form.sparse_variances, form.specific) * means[:, 0] / term.seasons[:, 0]
    n_sparse = len(form.sparse_variances)
    form = replace(form, sparse_variances=variances[:n_sparse], specific=variances[n_sparse:])
    return form, replace(term, seasons=means)


def with_surge(form: FactorForm, term: TermStructure, surge: Surge) -> tuple[FactorForm, TermStructure]:
    """The next period's covariance and the term structure, with this surge in place of any that they had."""
    omega = without_surge(form, term).dense_covariance + surge.within(1)
    return replace(form, dense_covariance=omega), replace(term, surge=surge)


def flat(form: FactorForm) -> TermStructure:
    """The term structure in which every period is like the next."""
    variances = np.append(form.sparse_variances, form.specific)
    return TermStructure(np.ones(1), form.dense_covariance, variances, np.ones((len(variances), 1)))


def summed(form: FactorForm, term: TermStructure | None, horizon: float) -> FactorForm:
    """The covariance of the next `horizon` periods together. A part of a period counts in proportion."""
    if isinstance(horizon, bool | str) or not 0 < horizon < math.inf:
        raise SettingsError(f"The horizon is {horizon}. Give a positive number of periods.")
    if term is not None and term.surge is not None:
        calm = summed(without_surge(form, term), replace(term, surge=None), horizon)
        return replace(calm, dense_covariance=calm.dense_covariance + term.surge.within(horizon))
    if term is None or horizon <= 1:
        return form.scaled(horizon)
    cycle = term.seasons.shape[1]
    ahead = np.arange(len(term.fade))
    kept = np.bincount(ahead % cycle, term.fade * np.clip(horizon - ahead, 0, 1), cycle)
    whole = horizon // cycle + np.clip(horizon % cycle - np.arange(cycle), 0, 1)
    now = np.concatenate([form.sparse_variances, form.specific]) / term.seasons[:, 0]
    variances = now * (term.seasons @ kept) + term.variances * (term.seasons @ (whole - kept))
    return replace(
        form,
        dense_covariance=kept.sum() * form.dense_covariance + (horizon - kept.sum()) * term.dense_covariance,
        sparse_variances=variances[: len(form.sparse_variances)],
        specific=variances[len(form.sparse_variances) :],
    )
