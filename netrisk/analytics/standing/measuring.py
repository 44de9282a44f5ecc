"""Every standing portfolio under the forecasts that it has not yet been measured with."""

import math
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import pandas as pd

from netrisk.analytics.standing.books import Book, Books, newest_day
from netrisk.analytics.standing.limits import Check, checks
from netrisk.core.errors import NetriskError, NetriskWarning, warn
from netrisk.core.forecast import Forecast
from netrisk.core.panel import period_text
from netrisk.settings.config import Config
from netrisk.store.portfolios import PortfolioRows
from netrisk.store.reader import Store

_KEYS = ["model", "portfolio", "as_of"]
_LOOKS_LIKE_PERCENT = 2  # no limit on a fraction means 200%
Subjects = Collection[tuple[str, str | None]]


@dataclass
class Standing:
    """How a portfolio stands under one model's latest forecast."""

    model: str
    portfolio: str
    as_of: pd.Timestamp
    checks: list[Check] = field(default_factory=list)
    problem: str | None = None  # why it was not measured
    notes: list[str] = field(default_factory=list)


class Measuring:
    """The `watch` of a run. A portfolio's trouble goes into its `Standing`, and stops nothing.

    `in_breach` names, by model and portfolio, the limits whose values are wanted even if they now hold.
    """

    def __init__(
        self, config: Config, until: date | None, in_breach: Mapping[tuple[str, str], Subjects]
    ) -> None:
        self._config, self._in_breach = config, in_breach
        self._until = min(pd.Timestamp(until), newest_day()) if until else newest_day()
        self.standings: list[Standing] = []
        self._risk: list[dict[str, Any]] = []
        self._breaches: list[tuple[Any, ...]] = []

    def __call__(self, store: Store) -> PortfolioRows:
        self._books = Books(self._config, store)
        for model in self._config.model_settings():
            if model in store.models() and store.dates(model):
                self._under(model, store)
        breaches = pd.DataFrame(self._breaches, columns=[*_KEYS, "measure", "subject", "value", "bound"])
        return PortfolioRows(pd.DataFrame(self._risk), breaches)

    def _under(self, model: str, store: Store) -> None:
        latest = store.forecast(model=model)
        versions = dict(store.sql("SELECT as_of, version FROM estimates WHERE model = ?", [model]).to_numpy())
        dated: list[tuple[Book, Standing]] = []
        for name, settings in self._config.portfolios.items():
            if settings.model not in (None, model):
                continue
            standing = Standing(model, name, latest.as_of)
            self.standings.append(standing)
            with _contained(standing.notes) as problems:
                book = self._books.read(name)
                dated += [(book, standing)] * bool(book.holdings.days)
                day = max(self._until, latest.as_of)
                standing.checks = self._measure(book, model, latest, day, versions[latest.as_of])
                standing.notes += _notes(book, day, standing.checks)
            standing.problem = next(iter(problems), None)
        del versions[latest.as_of]
        if dated:
            self._fill_history(model, store, dated, versions)

    def _fill_history(
        self, model: str, store: Store, dated: list[tuple[Book, Standing]], versions: dict[pd.Timestamp, int]
    ) -> None:
        """An earlier period is measured again only if its forecast or holdings changed, not its limits."""
        rows = store.sql("SELECT portfolio, as_of, made_from FROM portfolio_risk WHERE model = ?", [model])
        stored = set(rows.itertuples(index=False, name=None))
        owed: dict[pd.Timestamp, list[tuple[Book, Standing]]] = {}
        for book, standing in dated:
            first = max(record.days[0] for record in book.records if record.days)
            for day, version in versions.items():
                if day >= first and (book.name, day, _made_from(book, day, version)) not in stored:
                    owed.setdefault(day, []).append((book, standing))
        missed: dict[str, tuple[Standing, list[str]]] = {}
        for forecast in store.forecasts(min(owed), max(owed), model) if owed else ():
            for book, standing in owed.get(day := forecast.as_of, ()):
                with _contained([]) as problems:
                    self._measure(book, model, forecast, day, versions[day])
                missed.setdefault(book.name, (standing, []))[1].extend(problems)
        for standing, problems in missed.values():
            if problems and not standing.problem:
                standing.notes.append(
                    f"It was not measured in {len(problems)} earlier periods. {problems[0]}"
                )

    def _measure(
        self, book: Book, model: str, forecast: Forecast, day: pd.Timestamp, version: int
    ) -> list[Check]:
        held, benchmark = self._books.held(book, forecast, day)
        risk = forecast.risk(
            held.weights, benchmark and benchmark.weights, drop_uncovered=book.settings.drop_uncovered
        )
        found = checks(risk, book.settings.limits, self._in_breach.get((model, book.name), ()))
        key = model, book.name, forecast.as_of
        figures = {
            "volatility": risk.volatility,
            "tracking_error": risk.tracking_error if benchmark else math.nan,
            "beta": risk.beta,
            "value_at_risk": risk.value_at_risk(),
            "expected_shortfall": risk.expected_shortfall(),
            "value": held.value,
            "n_holdings": int((held.weights.to_numpy() != 0).sum()),
            "made_from": _made_from(book, day, version),
        }
        self._risk.append(dict(zip(_KEYS, key, strict=True)) | figures)
        self._breaches += [(*key, *check[:-1]) for check in found if check.breached]
        for note in risk.notes:
            warn(note)
        return found


def _made_from(book: Book, day: pd.Timestamp, version: int) -> str:
    """A current benchmark is left out: today's members say nothing new about an earlier period."""
    dated = book.holdings.in_force(day)
    digests = "".join(f" {record.digest(day)}" for record in book.records if record.days)
    return (
        f"{f'holdings of {period_text(dated)}' if dated else 'current holdings'} (version {version}{digests})"
    )


def _notes(book: Book, day: pd.Timestamp, found: list[Check]) -> list[str]:
    read = [record.by_day[record.in_force(day)] for record in book.records]
    notes = [held.reading for held in read if not held.reading.endswith("left out nothing.")]
    notes += [note for held in read for note in held.notes]
    return notes + [
        f"The limit on {check.name} is {check.bound:.0%}. For {check.bound:g}%, write the percent sign."
        for check in found
        if check.is_fraction and check.bound >= _LOOKS_LIKE_PERCENT
    ]


@contextmanager
def _contained(notes: list[str]) -> Iterator[list[str]]:
    """Yield a list that receives the error, if there is one. Warnings go into `notes`."""
    problems: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", NetriskWarning)
        try:
            yield problems
        except Exception as error:  # even a fault of ours must not cost the model its period
            problems.append(str(error) if isinstance(error, NetriskError) else repr(error))
    notes += [str(one.message) for one in caught]
