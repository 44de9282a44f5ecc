"""The one result type: a covariance forecast for the period after `as_of`, which can measure portfolios."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.core.covariance import Covariance
from netrisk.core.errors import InputError, listed, warn
from netrisk.core.panel import period_text, spelling_hint
from netrisk.core.risk import Risk, Weights, checked_weights, with_weights


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Covariance):
    """Covariance B Ω Bᵀ + diag(d) of simple returns, per period, for the period after `as_of`."""

    _funds: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # each fund's members' weights
    _proxies: Mapping[str, str] = field(default_factory=dict)  # an asset, and the one that stands in for it

    def with_stand_ins(
        self, funds: Mapping[str, Any] | None = None, proxies: Mapping[str, str] | None = None
    ) -> "Forecast":
        """This forecast, looking through `funds` (members' weights by fund) and using `proxies`."""
        members = {str(fund): checked_weights(weights).to_dict() for fund, weights in (funds or {}).items()}
        return replace(self, _funds=members, _proxies=dict(proxies or {}))

    def risk(
        self, weights: Weights, benchmark: Weights | None = None, *, drop_uncovered: bool = False
    ) -> Risk:
        """The risk of a portfolio, from its weights by asset. Assets left out have weight 0.

        An asset that the forecast does not cover is an error or, with `drop_uncovered`, is left out with a
        warning. The other weights are never rescaled.
        """
        held = self._weight_vector(weights, drop_uncovered)
        if benchmark is None:
            return Risk(self, held)
        return Risk(self, held, self._weight_vector(benchmark, drop_uncovered, " in the benchmark"))

    def _weight_vector(self, weights: Any, drop_uncovered: bool = False, where: str = "") -> Floats:
        given = checked_weights(weights)
        places = self._names.get_indexer(given.index)
        if (places < 0).any():
            missing = with_weights(given[places < 0])
            problem = f"The forecast of {period_text(self.as_of)} does not cover {missing}{where}."
            problem += spelling_hint(given.index[places < 0], self._names)
            if (places < 0).all():
                raise InputError(
                    f"{problem} Check the spelling: it covers names such as {listed(self._names, 3)}."
                )
            if not drop_uncovered:
                raise InputError(
                    f"{problem} Check the spelling, add the returns to the data, or leave it out with "
                    "--drop-uncovered (drop_uncovered=True in Python)."
                )
            share = given[places < 0].abs().sum() / given.abs().sum()
            warn(f"{problem} Dropped: {share:.1%} of the gross weight. The other weights are not rescaled.")
        vector = np.zeros(len(self.assets))
        vector[places[places >= 0]] = given.to_numpy()[places >= 0]
        return vector
