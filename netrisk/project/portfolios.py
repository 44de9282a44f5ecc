"""What a `portfolio` argument means: a standing portfolio, a reference series, a file or weights."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from netrisk.core.errors import warn
from netrisk.core.panel import is_polars
from netrisk.portfolio.portfolio import (
    Portfolio,
    PortfolioLike,
    as_portfolio,
    is_as_configured,
    reference_portfolio,
    standing_portfolio,
    with_instruments,
)
from netrisk.portfolio.records import recorded_portfolio
from netrisk.settings.config import Config
from netrisk.store.reader import Store, When


def resolved_portfolio(
    given: PortfolioLike, config: Config, known_at: When, open_store: Callable[[], Store]
) -> Portfolio:
    """The store is opened only for a standing portfolio at an earlier time, as there may be none yet."""
    if isinstance(given, Portfolio) and known_at is not None and is_as_configured(given, config):
        given = str(given.name)
    if isinstance(given, str):
        if given in config.portfolios:
            recorded = {} if known_at is None else _recorded(open_store(), given, known_at)
            return standing_portfolio(config, given, recorded)
        if reference := reference_portfolio(config, given):
            return reference
        if config.portfolios and not Path(given).suffix and not Path(given).exists():
            return standing_portfolio(config, given)  # refuses it, and names those that there are
    if isinstance(given, pd.DataFrame) or is_polars(given):
        given = Portfolio.read(given)
    return with_instruments(as_portfolio(given), config.instruments)


def _recorded(store: Store, name: str, known_at: When) -> dict[str, Portfolio]:
    """By role, what the store had of a standing portfolio at an earlier time."""
    rows = store.positions(name, known_at)
    if rows.empty:
        warn(f"The store had no positions of {name} at {known_at}, so today's are used.", "not_recorded")
    title = f"the positions of {name} as stored at {known_at}"
    return {str(role): recorded_portfolio(part, title) for role, part in rows.groupby("role")}
