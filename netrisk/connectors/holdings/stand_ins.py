"""The config's funds and proxies."""

from collections.abc import Collection

from netrisk.connectors.holdings.reader import read_holdings
from netrisk.core.errors import InputError, warn
from netrisk.core.listings import Listings
from netrisk.core.notes import LEFT_OUT
from netrisk.core.portfolio.look_through import StandIns
from netrisk.settings.files import HoldingsFile
from netrisk.settings.stand_ins import StandInSettings


def read_stand_ins(settings: StandInSettings, assets: Collection[str]) -> StandIns:
    """Each fund's members' weights, as fractions of the fund (the rest is cash), and each asset's proxy.

    The names in a fund's file are matched to `assets`, as in any holdings file.
    """
    known = Listings.of(assets).including([*settings.funds, *settings.proxies] if len(assets) else [])
    funds = {
        fund: dict(members) if isinstance(members, dict) else _read_members(fund, members, known)
        for fund, members in settings.funds.items()
    }
    return StandIns(funds, dict(settings.proxies))


def _read_members(fund: str, file: HoldingsFile, assets: Listings) -> dict[str, float]:
    if file.path is None:
        raise InputError(f"The fund {fund} has no file. Give its path.")
    try:
        members = read_holdings(file.path, options=file, assets=assets)
    except InputError as error:
        raise InputError(f"The members of the fund {fund} cannot be read. {error}") from None
    for note in members.notes:
        if note.kind == LEFT_OUT:
            warn(f"The fund {fund}: {note}", "fund_left_out")
    return members.weights.to_dict()
