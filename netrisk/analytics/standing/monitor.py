"""Every standing portfolio under the forecasts that it has not yet been measured with."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from netrisk.analytics.question import StoreView
from netrisk.analytics.standing.limits import Check, checks
from netrisk.analytics.standing.parts import parts_of
from netrisk.analytics.standing.recorded import RecordedPortfolio
from netrisk.analytics.standing.var_record import VarRecord
from netrisk.connectors.holdings.statement import Holdings
from netrisk.core import calendar
from netrisk.core.errors import InputError, NetriskError
from netrisk.core.forecast import Forecast
from netrisk.core.history import MarketHistory
from netrisk.core.notes import DRIFT, READING, Note, collected_notes, emit
from netrisk.core.portfolio.look_through import StandIns
from netrisk.core.risk import Risk
from netrisk.portfolio.account import Account, risk_of
from netrisk.portfolio.portfolio import account_of, from_source
from netrisk.portfolio.records import ROLES, digest_of, position_rows
from netrisk.settings.config import Config
from netrisk.settings.portfolios import HoldingsSource
from netrisk.store.portfolios import PortfolioRows, Positions, VarDay
from netrisk.store.reader import Store

_KEYS = ["model", "portfolio", "as_of", "period_end"]
_MEASURED = """
SELECT portfolio, as_of, made_from,
       coalesce(written_at >= (SELECT max(coalesce(superseded_at, written_at)) FROM _stand_ins), true)
FROM portfolio_risk WHERE model = ?
"""
_WITH_PARTS = "SELECT DISTINCT portfolio, as_of FROM _known_parts WHERE model = ?"
Subjects = Collection[tuple[str, str | None]]


@dataclass
class Standing:
    """How a portfolio stands under one model, at the last close."""

    model: str
    portfolio: str
    as_of: pd.Timestamp
    checks: list[Check] = field(default_factory=list)
    problem: str | None = None  # why it was not measured
    notes: list[Note] = field(default_factory=list)


class Monitor:
    """The `watch` of a run. A portfolio's trouble goes into its `Standing`, and stops nothing.

    `in_breach` names, by model and portfolio, the limits whose values are wanted even if they now hold.
    """

    def __init__(
        self, config: Config, until: date | None, in_breach: Mapping[tuple[str, str], Subjects]
    ) -> None:
        self.standings: list[Standing] = []
        self._config = config
        self._in_breach = in_breach
        self._until = min(pd.Timestamp(until), calendar.latest_day()) if until else calendar.latest_day()
        self._accounts: dict[tuple[HoldingsSource, str], Account] = {}
        self._risk: list[dict[str, object]] = []
        self._parts: dict[tuple[str, str, date], dict[str, np.ndarray]] = {}
        self._breaches: list[tuple[object, ...]] = []
        self._var_days: list[VarDay] = []
        self._ended_var_days: list[tuple[str, str, date]] = []
        self._positions: dict[tuple[str, str, pd.Timestamp, bool], Positions] = {}
        self._dates: dict[tuple[str, str], list[pd.Timestamp]] = {}

    def __call__(self, store: Store) -> PortfolioRows:
        market = store.market()
        for model in self._config.model_settings():
            if model in store.models() and store.dates(model):
                self._measure_model(model, store, market)
        breaches = pd.DataFrame(self._breaches, columns=[*_KEYS, "measure", "subject", "value", "bound"])
        return PortfolioRows(
            pd.DataFrame(self._risk),
            breaches,
            list(self._positions.values()),
            self._dates,
            self._var_days,
            self._ended_var_days,
            self._parts,
        )

    def _measure_model(self, model: str, store: Store, market: MarketHistory) -> None:
        latest = store.forecast(model=model)
        versions = dict(store.sql("SELECT as_of, version FROM estimates WHERE model = ?", [model]).to_numpy())
        record = VarRecord(store, market, latest, model, dict(versions))
        latest_version = versions.pop(latest.as_of)
        current = StoreView(store, model).last_forecast()
        readable: list[tuple[RecordedPortfolio, Standing]] = []
        for name, settings in self._config.portfolios.items():
            if settings.model not in (None, model):
                continue
            standing = Standing(model, name, current.as_of)
            self.standings.append(standing)
            with _contained() as problems, collected_notes(quietly=True) as notes:
                portfolio = RecordedPortfolio(
                    name, settings, self._read(name, market, latest.stand_ins), store
                )
                readable.append((portfolio, standing))
                day = max(self._until, current.as_of)
                if current.as_of != latest.as_of:  # the period has figures of its own, which alert nobody
                    with collected_notes(quietly=True):
                        self._measure(portfolio, portfolio.accounts, model, latest, day, latest_version)
                standing.checks = self._measure(
                    portfolio, portfolio.accounts, model, current, day, latest_version
                )
            standing.notes += [note for note in notes if note.kind not in (READING, DRIFT)]
            standing.problem = next(iter(problems), None)
        self._fill_history(model, store, readable, versions)
        self._fill_var_record(model, record, readable)

    def _fill_var_record(
        self, model: str, record: VarRecord, readable: list[tuple[RecordedPortfolio, Standing]]
    ) -> None:
        """A day is measured again if what it was made from changed. One that cannot be is withdrawn."""
        outdated = {portfolio.name: record.stored(portfolio.name) for portfolio, _ in readable}
        missed: dict[str, list[str]] = {name: [] for name in outdated}
        for day in record.days if readable else ():
            for portfolio, _ in readable:
                stored = outdated[portfolio.name]
                with _contained(missed[portfolio.name]), collected_notes(quietly=True):
                    was_held = portfolio.has_holdings_on(day.as_of)
                    if not was_held or stored.get(day.as_of) == day.made_from(portfolio):
                        stored.pop(day.as_of, None)
                    else:
                        self._var_days.append(record.measure(portfolio, day))
        for portfolio, standing in readable:
            self._ended_var_days += [(model, portfolio.name, day.date()) for day in outdated[portfolio.name]]
            # Today's undated holdings were not held on earlier days, so a gap there is nobody's fault.
            is_dated = bool(portfolio.accounts["holdings"].dates)
            if (problems := missed[portfolio.name]) and is_dated and not standing.problem:
                text = f"The record of its value at risk lacks {len(problems)} days. {problems[0]}"
                standing.notes.append(Note("not_measured", text))

    def _read(self, name: str, market: MarketHistory, stand_ins: StandIns) -> dict[str, Account]:
        """Each source is read once, however many portfolios name it. Its dated holdings are recorded."""
        accounts = {}
        for role, noun in zip(ROLES, ("holdings", "benchmark's weights"), strict=True):
            source = getattr(self._config.portfolios[name], role)
            if source is None:
                continue
            if (source, role) not in self._accounts:
                portfolio = from_source(self._config, source, f"portfolios.{name}.{role}")
                self._accounts[source, role] = account_of(portfolio, market, stand_ins, noun)
            account = accounts[role] = self._accounts[source, role]
            self._dates[name, role] = account.dates
            for day in account.dates:
                with suppress(InputError):  # the periods that need this date will say what is wrong
                    self._record(name, role, day, account.stated(day), is_dated=True)
        return accounts

    def _record(self, name: str, role: str, day: pd.Timestamp, held: Holdings, is_dated: bool) -> None:
        digest = digest_of(held, day if is_dated else None)
        positions = Positions(name, role, day, is_dated, digest, lambda: position_rows(held))
        self._positions[name, role, day, is_dated] = positions

    def _fill_history(
        self,
        model: str,
        store: Store,
        readable: list[tuple[RecordedPortfolio, Standing]],
        versions: dict[pd.Timestamp, int],
    ) -> None:
        """An earlier period is measured again if what it was made from changed, but not for new limits."""
        rows = store.sql(_MEASURED, [model]).itertuples(index=False, name=None)
        stored = {
            (name, day, made_from): has_todays_stand_ins
            for name, day, made_from, has_todays_stand_ins in rows
        }

        def is_up_to_date(portfolio: RecordedPortfolio, day: pd.Timestamp) -> bool:
            # Earlier releases kept no digest of the stand-ins. Their rows stand until those change.
            plain = portfolio.made_from(day, versions[day], with_stand_ins=False)
            whole = portfolio.made_from(day, versions[day])
            return (portfolio.name, day, whole) in stored or stored.get((portfolio.name, day, plain), False)

        with_parts = set(store.sql(_WITH_PARTS, [model]).itertuples(index=False, name=None))
        owed: dict[pd.Timestamp, list[tuple[RecordedPortfolio, bool]]] = {}
        missed: dict[str, list[str]] = {}
        for portfolio, _ in readable:
            for day in filter(portfolio.is_known_on, versions):
                with _contained(missed.setdefault(portfolio.name, [])):
                    is_measured = is_up_to_date(portfolio, day)
                    if not is_measured or (portfolio.name, day) not in with_parts:
                        owed.setdefault(day, []).append((portfolio, is_measured))
        for forecast in store.forecasts(min(owed), max(owed), model) if owed else ():
            day = forecast.as_of
            for portfolio, is_measured in owed.get(day, ()):
                with _contained(missed[portfolio.name]), collected_notes(quietly=True):
                    accounts = portfolio.accounts_on(day)
                    if is_measured:  # by an earlier release, whose figures stay
                        _, risk = _held_and_risk(portfolio, accounts, forecast, day)
                        self._parts[model, portfolio.name, day.date()] = parts_of(risk)
                    else:
                        self._measure(portfolio, accounts, model, forecast, day, versions[day])
        for portfolio, standing in readable:
            if (problems := missed.get(portfolio.name)) and not standing.problem:
                text = f"It was not measured in {len(problems)} earlier periods. {problems[0]}"
                standing.notes.append(Note("not_measured", text))

    def _measure(
        self,
        portfolio: RecordedPortfolio,
        accounts: dict[str, Account],
        model: str,
        forecast: Forecast,
        day: pd.Timestamp,
        version: int,
    ) -> list[Check]:
        held, risk = _held_and_risk(portfolio, accounts, forecast, day)
        found = checks(risk, portfolio.settings.limits, self._in_breach.get((model, portfolio.name), ()))
        is_whole_period = forecast.as_of == forecast.period_end
        key = model, portfolio.name, forecast.as_of, None if is_whole_period else forecast.period_end.date()
        figures = {
            "volatility": risk.volatility,
            "tracking_error": risk.tracking_error if "benchmark" in held else math.nan,
            "beta": risk.beta,
            "value_at_risk": risk.value_at_risk(),
            "expected_shortfall": risk.expected_shortfall(),
            "value": risk.value,
            "n_holdings": int((held["holdings"].weights.to_numpy() != 0).sum()),
            "made_from": portfolio.made_from(day, version),
        }
        self._risk.append(dict(zip(_KEYS, key, strict=True)) | figures)
        if is_whole_period:
            self._parts[model, portfolio.name, forecast.as_of.date()] = parts_of(risk)
        self._breaches += [
            (*key, check.measure, check.subject, check.value, check.bound)
            for check in found
            if check.breached
        ]
        for role, account in accounts.items():
            if is_whole_period and not account.dates:
                self._record(portfolio.name, role, forecast.as_of, held[role], is_dated=False)
        return found


def _held_and_risk(
    portfolio: RecordedPortfolio, accounts: dict[str, Account], forecast: Forecast, day: pd.Timestamp
) -> tuple[dict[str, Holdings], Risk]:
    held = {role: account.on(day, forecast.as_of) for role, account in accounts.items()}
    for holdings in held.values():
        emit(*holdings.notes)
    risk = risk_of(forecast, held["holdings"], held.get("benchmark"), portfolio.settings.drop_uncovered)
    emit(*risk.notes)
    return held, risk


@contextmanager
def _contained(problems: list[str] | None = None) -> Iterator[list[str]]:
    """Yield a list that receives the error, if there is one."""
    problems = [] if problems is None else problems
    try:
        yield problems
    except Exception as error:  # even a fault of ours must not cost the model its period
        problems.append(str(error) if isinstance(error, NetriskError) else repr(error))
