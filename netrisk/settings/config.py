"""Every setting of a run, as config.yaml holds them."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from netrisk.core.errors import SettingsError, listed
from netrisk.settings.backtest import BacktestSettings
from netrisk.settings.instruments import InstrumentSettings
from netrisk.settings.model import ModelOptions, ModelSettings
from netrisk.settings.portfolios import PortfolioSettings
from netrisk.settings.publishing import PublishingSettings
from netrisk.settings.references import ReferenceFile
from netrisk.settings.scenarios import ScenarioSettings
from netrisk.settings.schedule import ScheduleSettings
from netrisk.settings.secrecy import is_address, secrets_in
from netrisk.settings.sources import SourceSettings
from netrisk.settings.stand_ins import StandInSettings

DEFAULT_MODEL = "default"
# Where an address belongs. These settings have checks of their own, which never quote it.
_ADDRESS_PLACES = re.compile(r"sql\..*|connector\.options.*|schedule\.webhook(\..*)?|portfolios\..*\.query")
Name = Annotated[str, Field(min_length=1)]


class Config(StandInSettings, PublishingSettings, SourceSettings, ModelOptions):
    """Model settings at the top level hold for every model; an entry of `models` overrides them."""

    store: Path = Path("risk.duckdb")
    models: dict[Name, ModelOptions] = Field(default_factory=dict)
    portfolios: dict[Name, PortfolioSettings] = Field(default_factory=dict)
    references: dict[Name, ReferenceFile] = Field(default_factory=dict)
    instruments: dict[Name, InstrumentSettings] = Field(default_factory=dict)
    scenarios: dict[Name, ScenarioSettings] = Field(default_factory=dict)
    schedule: ScheduleSettings = Field(default_factory=ScheduleSettings)
    backtest: BacktestSettings = Field(default_factory=BacktestSettings)

    @model_validator(mode="before")
    @classmethod
    def _refuse_stray_addresses(cls, given: Any) -> Any:
        refuse_addresses(given)
        return given

    @model_validator(mode="after")
    def _has_what_portfolios_need(self) -> Self:
        for name, one in self.portfolios.items():
            if self.sql is None and (one.holdings.query or (one.benchmark and one.benchmark.query)):
                raise ValueError(f"The portfolio {name} has a query. Add its database under sql.")
            if one.model and one.model not in (models := list(self.models) or [DEFAULT_MODEL]):
                raise ValueError(f"The portfolio {name} needs one of the models: {listed(models, 20)}.")
        return self

    @field_validator("models", mode="before")
    @classmethod
    def _bare_names(cls, given: Any) -> Any:
        """A name with nothing under it is a model with the top-level settings."""
        if not isinstance(given, dict):
            return {} if given is None else given
        return {str(name): {} if options is None else options for name, options in given.items()}

    def relative_to(self, folder: Path) -> Self:
        funds = {
            fund: members if isinstance(members, dict) else members.relative_to(folder)
            for fund, members in self.funds.items()
        }
        portfolios = {name: one.relative_to(folder) for name, one in self.portfolios.items()}
        references = {
            name: file.model_copy(update={"path": file.path and folder / file.path.expanduser()})
            for name, file in self.references.items()
        }
        paths = {
            "store": folder / self.store.expanduser(),
            "funds": funds,
            "portfolios": portfolios,
            "references": references,
        }
        moved = super().relative_to(folder).model_copy(update=paths)
        if "store" not in self.model_fields_set:
            moved.model_fields_set.discard("store")  # a backtest saves only to a store that was named
        return moved

    @property
    def names_a_store(self) -> bool:
        """False if `store` is merely the default."""
        return "store" in self.model_fields_set

    def only(self, model: str | None) -> Self:
        """Keep one of the models. If the config names none, this names the one that it describes."""
        if model is None:
            return self
        if not model or (self.models and model not in self.models):
            raise SettingsError(
                f"The config has no model named {model!r}. Add it under models, or name one of: "
                f"{listed(self.models or [DEFAULT_MODEL], 20)}."
            )
        return self.model_copy(update={"models": {model: self.models.get(model, ModelOptions())}})

    def secrets(self) -> set[str]:
        """What no message may hold, in each spelling."""
        webhook = self.schedule.webhook.get_secret_value() if self.schedule.webhook else ""
        return secrets_in(webhook, self.connector.options if self.connector else {}, repr(self.sql))

    def model_settings(self) -> dict[str, ModelSettings]:
        """Each model's complete settings, by name."""
        shared = {name: getattr(self, name) for name in ModelOptions.model_fields}
        return {
            name: ModelOptions.checked(shared | own.model_dump(exclude_unset=True)).resolved(self.frequency)
            for name, own in (self.models or {DEFAULT_MODEL: ModelOptions()}).items()
        }


def refuse_addresses(given: Any) -> None:
    """Messages quote paths and names, and the store keeps them, so none may be what could hold a password."""
    for place, text in _texts(given, ()):
        is_cluster = place == "scheduler" and re.fullmatch(r"\w+://[^@?=]+", text)
        if is_address(text) and not (is_cluster or _ADDRESS_PLACES.fullmatch(place)):
            raise SettingsError(
                f"The setting {place} cannot be a URL or hold a login. A database goes under sql as "
                "`url: ...` and a webhook under schedule as `webhook: ...`, with ${NAME} in place of a "
                "secret. A file must be downloaded first."
            )


def _texts(given: Any, above: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    """Each text with its place. A key's place is that of its block."""
    if isinstance(given, Mapping):
        for key, value in given.items():
            yield from _texts(key, above)
            yield from _texts(value, (*above, str(key)))
    elif isinstance(given, list | tuple):
        for value in given:
            yield from _texts(value, above)
    elif isinstance(given, str | Path):
        yield ".".join(above), str(given)
