"""The config's funds and proxies, as the plain mappings that `Forecast.with_stand_ins` takes."""

from pathlib import Path

from netrisk.connectors.holdings.reader import read_holdings
from netrisk.core.errors import InputError
from netrisk.settings.stand_ins import StandInSettings


def read_stand_ins(settings: StandInSettings) -> tuple[dict[str, dict[str, float]], dict[str, str]]:
    """Each fund's members' weights, as fractions of the fund (the rest is cash), and each asset's proxy."""
    funds = {
        fund: _read_members(fund, members) if isinstance(members, Path) else dict(members)
        for fund, members in settings.funds.items()
    }
    return funds, dict(settings.proxies)


def _read_members(fund: str, path: Path) -> dict[str, float]:
    try:
        return read_holdings(path).weights.to_dict()
    except InputError as error:
        raise InputError(f"The members of the fund {fund} cannot be read. {error}") from None
