"""Assets that are measured through others: funds by their members, and proxies."""

from typing import Annotated, Any

from pydantic import Discriminator, Field, Tag, field_validator

from netrisk.settings.base import Fraction, Settings
from netrisk.settings.files import Text
from netrisk.settings.portfolios import PlacedFile

_MOST_LEVERAGE = 10  # members' weights that net to more than this are percentages or amounts


def _kind(given: Any) -> str:
    return "[weights]" if isinstance(given, dict) and "path" not in given else "[file]"


Members = Annotated[
    Annotated[dict[Text, Fraction], Field(min_length=1), Tag("[weights]")]
    | Annotated[PlacedFile, Tag("[file]")],
    Discriminator(_kind),
]


class StandInSettings(Settings):
    """`funds` gives each fund's members, as weights or a holdings file. `proxies` maps asset to stand-in."""

    funds: dict[Text, Members] = Field(default_factory=dict)
    proxies: dict[Text, Annotated[Text, Field(min_length=1)]] = Field(default_factory=dict)

    @field_validator("funds")
    @classmethod
    def _are_fractions(cls, funds: dict[str, Any]) -> dict[str, Any]:
        for fund, members in funds.items():
            if isinstance(members, dict) and abs(net := sum(members.values())) > _MOST_LEVERAGE:
                raise ValueError(f"The weights of {fund} sum to {net:g}. Write 0.6 or 60%, not 60.")
        return funds

    @field_validator("proxies")
    @classmethod
    def _lead_somewhere(cls, proxies: dict[str, str]) -> dict[str, str]:
        for asset in proxies:
            chain = [asset]
            while chain[-1] in proxies:
                chain.append(proxies[chain[-1]])
                if chain[-1] in chain[:-1]:
                    raise ValueError(
                        f"The stand-ins go round in a circle: {' to '.join(chain)}. "
                        "Name an asset that has a history."
                    )
        return proxies
