"""What a standing portfolio held on an earlier day, by its sources or by the store's record."""

import hashlib
from bisect import bisect_right
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from netrisk.core.panel import period_text
from netrisk.portfolio.account import Account
from netrisk.portfolio.portfolio import account_of
from netrisk.portfolio.records import ROLES, digest_of, recorded_portfolio
from netrisk.settings.portfolios import PortfolioSettings
from netrisk.store.reader import Store


@dataclass(eq=False)
class RecordedPortfolio:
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
        return {role: self.account_on(role, day, day) for role in self.accounts}

    def has_holdings_on(self, day: pd.Timestamp) -> bool:
        """False before the first date of dated holdings."""
        return not self.accounts["holdings"].dates or self._date_in_force("holdings", day) is not None

    def account_on(self, role: str, day: pd.Timestamp, period_end: pd.Timestamp) -> Account:
        """Holdings without a date are those recorded under the day's forecast, or else today's."""
        account = self.accounts[role]
        key = (role, self._date_in_force(role, day), True) if account.dates else (role, period_end, False)
        is_in_the_source = bool(account.dates) and day >= account.dates[0]
        if is_in_the_source or key not in self._recorded_digests:
            return account
        then = recorded_portfolio(self._recorded.get_group(key), account.statement.source)
        return account_of(then, account.market, account.stand_ins, account.noun)

    def made_from(
        self, day: pd.Timestamp, version: int, *, with_stand_ins: bool = True, roles: Collection[str] = ROLES
    ) -> str:
        """Changes with the forecast, the dated holdings in force, or the funds and proxies that they use."""
        parts = [f"version {version}"]
        dated_roles = [role for role, account in self.accounts.items() if account.dates and role in roles]
        parts += [self._digest(role, day) for role in dated_roles]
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
        query = "SELECT DISTINCT coalesce(underlying, holding) AS holding FROM positions WHERE portfolio = ?"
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
