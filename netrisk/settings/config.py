"""Every setting of a run, as config.yaml holds them."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, field_validator

from netrisk.core.errors import SettingsError, listed
from netrisk.settings.backtest import BacktestSettings
from netrisk.settings.model import ModelOptions, ModelSettings
from netrisk.settings.publishing import PublishingSettings
from netrisk.settings.schedule import ScheduleSettings
from netrisk.settings.sources import SourceSettings
from netrisk.settings.stand_ins import StandInSettings

DEFAULT_MODEL = "default"


class Config(StandInSettings, PublishingSettings, SourceSettings, ModelOptions):
    """Model settings at the top level hold for every model; an entry of `models` overrides them."""

    store: Path = Path("risk.duckdb")
    models: dict[Annotated[str, Field(min_length=1)], ModelOptions] = Field(default_factory=dict)
    schedule: ScheduleSettings = Field(default_factory=ScheduleSettings)
    backtest: BacktestSettings = Field(default_factory=BacktestSettings)

    @field_validator("models", mode="before")
    @classmethod
    def _bare_names(cls, given: Any) -> Any:
        """A name with nothing under it is a model with the top-level settings."""
        if not isinstance(given, dict):
            return {} if given is None else given
        return {str(name): {} if options is None else options for name, options in given.items()}

    def relative_to(self, folder: Path) -> Self:
        funds = {
            fund: folder / members.expanduser() if isinstance(members, Path) else members
            for fund, members in self.funds.items()
        }
        paths = {"store": folder / self.store.expanduser(), "funds": funds}
        moved = super().relative_to(folder).model_copy(update=paths)
        if "store" not in self.model_fields_set:
            moved.model_fields_set.discard("store")  # a backtest saves only to a store that was named
        return moved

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

    def model_settings(self) -> dict[str, ModelSettings]:
        """Each model's complete settings, by name."""
        shared = {name: getattr(self, name) for name in ModelOptions.model_fields}
        return {
            name: ModelOptions.checked(shared | own.model_dump(exclude_unset=True)).resolved(self.frequency)
            for name, own in (self.models or {DEFAULT_MODEL: ModelOptions()}).items()
        }
