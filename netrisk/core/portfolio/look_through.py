"""From the names in a portfolio to the assets that are measured: funds' members, proxies, and no cash."""

from collections import defaultdict
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field

from netrisk.core.errors import InputError, listed, warn
from netrisk.core.notes import STAND_IN, Note
from netrisk.core.panel import names_of
from netrisk.core.portfolio.weights import Weights, checked_weights, is_base_cash

_ROUNDING = 0.005  # of a fund's members' total weight
_MOST_OF_A_FUND = 0.9
_MOST_LEVERAGE = 10  # a fund's members that net to more are percentages or amounts


@dataclass(frozen=True)
class StandIns:
    """`funds` has each fund's members' weights, and `proxies` the asset that stands in for each asset."""

    funds: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    proxies: Mapping[str, str] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.funds or self.proxies)

    @property
    def names(self) -> list[str]:
        """The funds, and the assets that have a proxy."""
        return [*self.funds, *self.proxies]

    def replaced(self, funds: Mapping[str, Weights] | None, proxies: Mapping[str, str] | None) -> "StandIns":
        """With these funds and proxies, which are checked. What is given as None stays as it is."""
        new_funds = self.funds
        if funds is not None:
            pairs = zip(names_of(funds), funds.values(), strict=True)
            new_funds = {fund: _checked_members(fund, members) for fund, members in pairs}
        new_proxies = self.proxies
        if proxies is not None:
            new_proxies = dict(zip(names_of(proxies), names_of(proxies.values()), strict=True))
        return StandIns(new_funds, new_proxies)

    def members(self, name: str) -> Mapping[str, float]:
        """One step down from a name: its members, its proxy, or nothing."""
        if name in self.funds:
            return self.funds[name]
        return {self.proxies[name]: 1.0} if name in self.proxies else {}

    def reached_from(self, names: Iterable[str]) -> "StandIns":
        """Only those that these names lead to."""
        waiting = list(names)
        reached: set[str] = set()
        while waiting:
            name = waiting.pop()
            if name not in reached:
                reached.add(name)
                waiting += self.members(name)
        return StandIns(
            {fund: members for fund, members in self.funds.items() if fund in reached},
            {asset: proxy for asset, proxy in self.proxies.items() if asset in reached},
        )

    def notes(self, used: Iterable[str]) -> tuple[Note, ...]:
        """A sentence on the funds among `used`, and one on the proxies."""
        names = dict.fromkeys(used)
        funds = [self._described(name) for name in names if name in self.funds]
        proxies = [f"{self.proxies[name]} for {name}" for name in names if name not in self.funds]
        said = {"Funds looked through": funds, "Proxies used": proxies}
        return tuple(
            Note(STAND_IN, f"{title}: {listed(items, 20)}.") for title, items in said.items() if items
        )

    def _described(self, fund: str) -> str:
        count = len(self.funds[fund])
        total = sum(self.funds[fund].values())
        words = "1 member" if count == 1 else f"{count} members"
        if abs(total - 1) > _ROUNDING:
            words += f", {total:.1%} in all, and the rest cash"
        return f"{fund} ({words})"


def _checked_members(fund: str, members: Weights) -> dict[str, float]:
    weights = checked_weights(members)
    if weights.empty or abs(weights.sum()) > _MOST_LEVERAGE:
        raise InputError(
            f"The members of {fund} add up to {weights.sum():g}. Give fractions of the fund, such as 0.6."
        )
    return dict(weights.to_dict())


def refuse_circle(name: str, path: tuple[str, ...]) -> None:
    """`path` holds the funds and proxied assets that led to `name`."""
    if name in path:
        raise InputError(
            f"The funds and proxies go round in a circle: {' to '.join([*path, name])}. Take one step out."
        )


def warn_of_partial_fund(fund: str, members: Mapping[str, float]) -> None:
    total = sum(members.values())
    if 0 <= total < _MOST_OF_A_FUND:
        warn(
            f"The members of {fund} add up to {total:.1%}, and the rest counts as cash, with no risk. "
            "List all its members, or add the rest as CASH.",
            "partial_fund",
        )


@dataclass
class LookThrough:
    """One question's walk through the funds and proxies. It remembers which it used."""

    stand_ins: StandIns
    known: Container[str]  # the assets with a history of their own, which need no proxy
    cash: Container[str] = ()
    _used: dict[str, dict[str, float]] = field(default_factory=dict)

    def members(self, name: str, path: tuple[str, ...] = ()) -> dict[str, float]:
        """What one unit of `name` holds in the end. A name that leads nowhere stays as it is."""
        refuse_circle(name, path)
        if name in self._used:
            return self._used[name]
        is_fund = name in self.stand_ins.funds
        if not is_fund:
            if name in self.known:
                return {name: 1.0}
            if name in self.cash or is_base_cash(name):
                return {}
            if name not in self.stand_ins.proxies:
                return {name: 1.0}
        held: dict[str, float] = defaultdict(float)
        for member, weight in self.stand_ins.members(name).items():
            for asset, share in self.members(member, (*path, name)).items():
                held[asset] += weight * share
        if is_fund:
            warn_of_partial_fund(name, self.stand_ins.funds[name])
        self._used[name] = dict(held)
        return self._used[name]

    @property
    def used(self) -> tuple[str, ...]:
        """The funds and proxied assets met so far."""
        return tuple(self._used)
