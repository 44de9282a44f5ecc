"""From the names in a portfolio to the assets that are measured: funds' members, proxies, and no cash."""

from collections import defaultdict
from collections.abc import Container, Mapping
from dataclasses import dataclass, field

from netrisk.core.errors import InputError, listed, warn

_ROUNDING = 0.005  # of a fund's members' total weight
_MOST_OF_A_FUND = 0.9


@dataclass
class LookThrough:
    """One question's walk through the funds and proxies. It remembers which it used."""

    funds: Mapping[str, Mapping[str, float]]
    proxies: Mapping[str, str]
    known: Container[str]  # the assets with a history of their own, which need no proxy
    cash: Container[str] = ()
    _used: dict[str, dict[str, float]] = field(default_factory=dict)

    def members(self, name: str, path: tuple[str, ...] = ()) -> dict[str, float]:
        """What one unit of `name` holds in the end. A name that leads nowhere stays as it is."""
        if name in path:
            raise InputError(
                f"The funds and proxies go round in a circle: {' to '.join([*path, name])}. "
                "Take one step out."
            )
        if name in self._used:
            return self._used[name]
        if name not in self.funds:
            if name in self.known:
                return {name: 1.0}
            if name in self.cash or name.casefold() in ("cash", "$cash"):
                return {}
            if name not in self.proxies:
                return {name: 1.0}
        held: dict[str, float] = defaultdict(float)
        for member, weight in (self.funds[name] if name in self.funds else {self.proxies[name]: 1.0}).items():
            for asset, share in self.members(member, (*path, name)).items():
                held[asset] += weight * share
        if name in self.funds and 0 <= (total := sum(self.funds[name].values())) < _MOST_OF_A_FUND:
            warn(
                f"The members of {name} add up to {total:.1%}, and the rest counts as cash, with no risk. "
                "List all its members, or add the rest as CASH."
            )
        self._used[name] = dict(held)
        return self._used[name]

    @property
    def used(self) -> tuple[str, ...]:
        """The funds and proxied assets met so far."""
        return tuple(self._used)

    def notes(self, used: tuple[str, ...]) -> tuple[str, ...]:
        """A sentence on the funds among `used`, and one on the proxies."""
        names = dict.fromkeys(used)
        funds = [self._described(name) for name in names if name in self.funds]
        proxies = [f"{self.proxies[name]} for {name}" for name in names if name not in self.funds]
        said = {"Funds looked through": funds, "Proxies used": proxies}
        return tuple(f"{title}: {listed(items, 20)}." for title, items in said.items() if items)

    def _described(self, fund: str) -> str:
        count, total = len(self.funds[fund]), sum(self.funds[fund].values())
        rest = f", {total:.1%} in all, and the rest cash" * (abs(total - 1) > _ROUNDING)
        return f"{fund} ({count} member{'s' * (count != 1)}{rest})"
