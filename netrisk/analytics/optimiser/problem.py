"""An objective with all its limits, and an answer that keeps a standing portfolio's on their true figures."""

from collections.abc import Callable
from dataclasses import dataclass

from netrisk.analytics.optimiser.book import Book
from netrisk.analytics.optimiser.bounds import Bounds
from netrisk.analytics.optimiser.mandate import Mandate
from netrisk.analytics.optimiser.programme import TOLERANCE, Objective
from netrisk.analytics.optimiser.search import Limit, minimised, nudged
from netrisk.analytics.standing.limits import Check, checks
from netrisk.core.arrays import Floats
from netrisk.core.errors import NetriskError
from netrisk.core.notes import collected_notes
from netrisk.settings.portfolios import Limits

_FIRST_BOLDNESS = 1.5  # a limit is drawn in by this multiple of its breach
_GROWTH = 1.5
_MOST_MARGIN = 0.5
_ATTEMPTS = 16


@dataclass(frozen=True, eq=False)
class Problem:
    """`ideal` is the answer if it keeps the limits, such as no trade at all. A solver would only near it."""

    objective: Objective
    bounds: Bounds
    standing: Limits
    ideal: Floats | None

    @property
    def book(self) -> Book:
        return self.bounds.book

    def checks(self, weights: Floats) -> list[Check]:
        """The standing limits, as a run would find them."""
        if self.standing == Limits():
            return []
        with collected_notes(quietly=True):
            return checks(self.book.risk(self.book.held(weights)), self.standing)

    def breaches(self, weights: Floats) -> list[Check]:
        return [check for check in self.checks(weights) if check.breached]

    def solved(self) -> Floats:
        """The candidates' best weights."""
        if self.ideal is not None and self._keeps_all(self.ideal):
            return self.ideal
        best = self.bounds.tidied(minimised(self.objective, self._limits({})))
        weights = self.adjusted(best, lambda weights: weights)
        if breaches := self.breaches(weights):
            raise NetriskError(f"In the best weights found, {breaches[0].describe()}. Loosen that limit.")
        return weights

    def adjusted(self, best: Floats, adjust: Callable[[Floats], Floats]) -> Floats:
        """`adjust` of the best weights or, if that is in breach, of the best under tighter standing limits.

        The answer is still in breach if those have no room to be tightened.
        """
        weights = adjust(best)
        breaches = self.breaches(weights)
        margins: dict[str, float] = {}
        boldness = _FIRST_BOLDNESS
        for _ in range(_ATTEMPTS):
            if not breaches:
                break
            tighter = margins | {
                check.measure: min(margins.get(check.measure, 0.0) + boldness * _excess(check), _MOST_MARGIN)
                for check in sorted(breaches, key=_excess)  # of one measure, the worst counts
            }
            moved = nudged(self.objective, self._limits(tighter), best, max(tighter.values()))
            if moved is None:
                boldness /= 3
                continue
            weights = adjust(self.bounds.tidied(moved))
            margins = tighter
            boldness *= _GROWTH
            breaches = self.breaches(weights)
        return weights

    def _keeps_all(self, weights: Floats) -> bool:
        is_bounded = all(limit.excess(weights) <= TOLERANCE for limit in self.bounds.limits)
        return is_bounded and not self.breaches(weights)

    def _limits(self, margins: dict[str, float]) -> list[Limit]:
        return [*self.bounds.limits, *Mandate(self.book, self.standing, margins)]


def _excess(check: Check) -> float:
    """On the scale of a `Mandate`'s margin."""
    return abs(check.value - check.bound) / (check.bound if check.is_fraction else 1.0)
