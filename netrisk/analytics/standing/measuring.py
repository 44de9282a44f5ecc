"""Every standing portfolio under the forecasts that it has not yet been measured with."""

import hashlib
import math
from bisect import bisect_right
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import pandas as pd

from netrisk.analytics.standing.limits import Check, checks
from netrisk.connectors.holdings.statement import Holdings
from netrisk.core import calendar
from netrisk.core.errors import InputError, NetriskError
from netrisk.core.forecast import Forecast
from netrisk.core.history import MarketHistory
from netrisk.core.notes import DRIFT, READING, Note, collected_notes, emit
from netrisk.core.panel import period_text
from netrisk.core.portfolio.look_through import StandIns
from netrisk.portfolio.account import Account, risk_of
from netrisk.portfolio.portfolio import account_of, from_source
from netrisk.portfolio.records import ROLES, digest_of, position_rows, recorded_portfolio
from netrisk.settings.config import Config
from netrisk.settings.portfolios import HoldingsSource, PortfolioSettings
from netrisk.store.portfolios import PortfolioRows, Positions
from netrisk.store.reader import Store

_KEYS = ["model", "portfolio", "as_of"]
_MEASURED = """
SELECT portfolio, as_of, made_from,
       coalesce(written_at >= (SELECT max(coalesce(superseded_at, written_at)) FROM _stand_ins), true)
FROM portfolio_risk WHERE model = ?
"""
Subjects = Collection[tuple[str, str | None]]


@dataclass
class Standing:
    """How a portfolio stands under one model's latest forecast."""

    model: str
    portfolio: str
    as_of: pd.Timestamp
    checks: list[Check] = field(default_factory=list)
    problem: str | None = None  # why it was not measured
    notes: list[Note] = field(default_factory=list)


@dataclass(eq=False)
class _Watched:
    """A standing portfolio as its sources state it now, and as the store recorded it earlier.

    A source decides from its first date on. Before that, or if it has no dates, the record does.
    """

    name: str
    settings: PortfolioSettings
    accounts: dict[str, Account]  # by role
    store: Store
    _digests: dict[tuple[str, pd.Timestamp], str] = field(default_factory=dict)

    def is_known_on(self, day: pd.Timestamp) -> bool:
        """Whether an earlier period can be measured. A benchmark without dates holds at any time."""
        if not self.accounts["holdings"].dates and ("holdings", day, False) not in self._recorded_digests:
            return False
        return all(self._date_in_force(role, day) for role, account in self.accounts.items() if account.dates)

    def accounts_on(self, day: pd.Timestamp) -> dict[str, Account]:
        """Those that say what was held in an earlier period."""
        accounts = dict(self.accounts)
        for role, account in self.accounts.items():
            key = (role, self._date_in_force(role, day), True) if account.dates else (role, day, False)
            is_in_the_source = bool(account.dates) and day >= account.dates[0]
            if not is_in_the_source and key in self._recorded_digests:
                then = recorded_portfolio(self._recorded.get_group(key), account.statement.source)
                accounts[role] = account_of(then, account.market, account.stand_ins, account.noun)
        return accounts

    def made_from(self, day: pd.Timestamp, version: int, *, with_stand_ins: bool = True) -> str:
        """Changes with the forecast, the dated holdings in force, or the funds and proxies that they use."""
        parts = [f"version {version}"]
        parts += [self._digest(role, day) for role, account in self.accounts.items() if account.dates]
        if with_stand_ins:
            parts += self._stand_ins_digest
        dated = self._date_in_force("holdings", day)
        title = f"holdings of {period_text(dated)}" if dated else "current holdings"
        return f"{title} ({' '.join(parts)})"

    def _date_in_force(self, role: str, day: pd.Timestamp) -> pd.Timestamp | None:
        account = self.accounts[role]
        if not account.dates or day >= account.dates[0]:
            return account.in_force(day)
        recorded = self._recorded_dates[role]
        count = bisect_right(recorded, day)
        return recorded[count - 1] if count else None

    def _digest(self, role: str, day: pd.Timestamp) -> str:
        account = self.accounts[role]
        dated = self._date_in_force(role, day)
        if day < account.dates[0]:
            return self._recorded_digests[role, dated, True]
        if (role, dated) not in self._digests:
            self._digests[role, dated] = digest_of(account.stated(dated), dated)
        return self._digests[role, dated]

    @cached_property
    def _stand_ins_digest(self) -> list[str]:
        stand_ins = self.accounts["holdings"].stand_ins
        if not stand_ins:
            return []
        query = "SELECT DISTINCT holding FROM positions WHERE portfolio = ?"
        names = set(self.store.sql(query, [self.name])["holding"])
        for account in self.accounts.values():
            names.update(*(rows["name"] for rows in account.statement.rows.values()))
        used = stand_ins.reached_from(names)
        steps = sorted((name, sorted(used.members(name).items())) for name in used.names)
        return [hashlib.sha256(repr(steps).encode()).hexdigest()[:12]] if steps else []

    @cached_property
    def _recorded_digests(self) -> dict[tuple[str, pd.Timestamp, bool], str]:
        """By role, date and whether the source gave that date."""
        query = "SELECT DISTINCT role, date, is_dated, digest FROM positions WHERE portfolio = ?"
        rows = self.store.sql(query, [self.name]).itertuples(index=False, name=None)
        return {(role, day, is_dated): digest for role, day, is_dated, digest in rows}

    @cached_property
    def _recorded_dates(self) -> dict[str, list[pd.Timestamp]]:
        """By role, the dates that its source has given, oldest first."""
        keys = sorted(self._recorded_digests)
        return {role: [day for own, day, is_dated in keys if own == role and is_dated] for role in ROLES}

    @cached_property
    def _recorded(self) -> "pd.api.typing.DataFrameGroupBy":
        return self.store.positions(self.name).groupby(["role", "date", "is_dated"])


class Measuring:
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
        self._breaches: list[tuple[object, ...]] = []
        self._positions: dict[tuple[str, str, pd.Timestamp, bool], Positions] = {}
        self._dates: dict[tuple[str, str], list[pd.Timestamp]] = {}

    def __call__(self, store: Store) -> PortfolioRows:
        market = store.market()
        for model in self._config.model_settings():
            if model in store.models() and store.dates(model):
                self._under(model, store, market)
        breaches = pd.DataFrame(self._breaches, columns=[*_KEYS, "measure", "subject", "value", "bound"])
        return PortfolioRows(pd.DataFrame(self._risk), breaches, list(self._positions.values()), self._dates)

    def _under(self, model: str, store: Store, market: MarketHistory) -> None:
        latest = store.forecast(model=model)
        versions = dict(store.sql("SELECT as_of, version FROM estimates WHERE model = ?", [model]).to_numpy())
        latest_version = versions.pop(latest.as_of)
        readable: list[tuple[_Watched, Standing]] = []
        for name, settings in self._config.portfolios.items():
            if settings.model not in (None, model):
                continue
            standing = Standing(model, name, latest.as_of)
            self.standings.append(standing)
            with _contained() as problems, collected_notes(quietly=True) as notes:
                watched = _Watched(name, settings, self._read(name, market, latest.stand_ins), store)
                readable.append((watched, standing))
                day = max(self._until, latest.as_of)
                standing.checks = self._measure(watched, watched.accounts, model, latest, day, latest_version)
            standing.notes += [note for note in notes if note.kind not in (READING, DRIFT)]
            standing.problem = next(iter(problems), None)
        self._fill_history(model, store, readable, versions)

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
        readable: list[tuple[_Watched, Standing]],
        versions: dict[pd.Timestamp, int],
    ) -> None:
        """An earlier period is measured again if what it was made from changed, but not for new limits."""
        rows = store.sql(_MEASURED, [model]).itertuples(index=False, name=None)
        stored = {
            (name, day, made_from): has_todays_stand_ins
            for name, day, made_from, has_todays_stand_ins in rows
        }

        def is_up_to_date(watched: _Watched, day: pd.Timestamp) -> bool:
            # Earlier releases kept no digest of the stand-ins. Their rows stand until those change.
            plain = watched.made_from(day, versions[day], with_stand_ins=False)
            whole = watched.made_from(day, versions[day])
            return (watched.name, day, whole) in stored or stored.get((watched.name, day, plain), False)

        owed: dict[pd.Timestamp, list[_Watched]] = {}
        missed: dict[str, list[str]] = {}
        for watched, _ in readable:
            for day in filter(watched.is_known_on, versions):
                with _contained(missed.setdefault(watched.name, [])):
                    if not is_up_to_date(watched, day):
                        owed.setdefault(day, []).append(watched)
        for forecast in store.forecasts(min(owed), max(owed), model) if owed else ():
            day = forecast.as_of
            for watched in owed.get(day, ()):
                with _contained(missed[watched.name]), collected_notes(quietly=True):
                    self._measure(watched, watched.accounts_on(day), model, forecast, day, versions[day])
        for watched, standing in readable:
            if (problems := missed.get(watched.name)) and not standing.problem:
                text = f"It was not measured in {len(problems)} earlier periods. {problems[0]}"
                standing.notes.append(Note("not_measured", text))

    def _measure(
        self,
        watched: _Watched,
        accounts: dict[str, Account],
        model: str,
        forecast: Forecast,
        day: pd.Timestamp,
        version: int,
    ) -> list[Check]:
        held = {role: account.on(day, forecast.as_of) for role, account in accounts.items()}
        for holdings in held.values():
            emit(*holdings.notes)
        risk = risk_of(forecast, held["holdings"], held.get("benchmark"), watched.settings.drop_uncovered)
        emit(*risk.notes)
        found = checks(risk, watched.settings.limits, self._in_breach.get((model, watched.name), ()))
        key = model, watched.name, forecast.as_of
        figures = {
            "volatility": risk.volatility,
            "tracking_error": risk.tracking_error if "benchmark" in held else math.nan,
            "beta": risk.beta,
            "value_at_risk": risk.value_at_risk(),
            "expected_shortfall": risk.expected_shortfall(),
            "value": risk.value,
            "n_holdings": int((held["holdings"].weights.to_numpy() != 0).sum()),
            "made_from": watched.made_from(day, version),
        }
        self._risk.append(dict(zip(_KEYS, key, strict=True)) | figures)
        self._breaches += [
            (*key, check.measure, check.subject, check.value, check.bound)
            for check in found
            if check.breached
        ]
        for role, account in accounts.items():
            if not account.dates:
                self._record(watched.name, role, forecast.as_of, held[role], is_dated=False)
        return found


@contextmanager
def _contained(problems: list[str] | None = None) -> Iterator[list[str]]:
    """Yield a list that receives the error, if there is one."""
    problems = [] if problems is None else problems
    try:
        yield problems
    except Exception as error:  # even a fault of ours must not cost the model its period
        problems.append(str(error) if isinstance(error, NetriskError) else repr(error))
