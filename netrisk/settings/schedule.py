"""The `schedule` block of the config."""

from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import Field, SecretStr, field_validator, model_validator

from netrisk.settings.base import Settings
from netrisk.settings.cron import Cron

Seconds = Annotated[float, Field(gt=0, le=366 * 86400)]


class ScheduleSettings(Settings):
    """The service's settings. `status` also reads `grace_days`, and `run` the `webhook`."""

    cron: str = "0 6 * * *"
    timezone: str = "UTC"
    retry_seconds: Seconds = 300.0  # the first wait; each one after is twice as long
    max_retry_seconds: Seconds = 4 * 3600.0
    timeout_seconds: Seconds = 6 * 3600.0
    grace_days: Annotated[int, Field(ge=0)] = 4
    log_format: Literal["plain", "json"] = "plain"
    webhook: SecretStr | None = None  # ${NAME} stands for an environment variable
    webhook_format: Literal["auto", "json", "slack", "teams", "discord", "google_chat"] = "auto"

    @model_validator(mode="before")
    @classmethod
    def _from_cron(cls, given: Any) -> Any:
        if given is None:
            return {}
        return {"cron": given} if isinstance(given, str) else given

    @field_validator("cron")
    @classmethod
    def _is_cron(cls, given: str) -> str:
        Cron.parse(given)
        return given

    @field_validator("timezone")
    @classmethod
    def _is_zone(cls, given: str) -> str:
        try:
            ZoneInfo(given)
        except (KeyError, ValueError, OSError):
            raise ValueError(
                f"'{given}' is not a time zone. Give an IANA name, such as America/New_York or UTC."
            ) from None
        return given

    @field_validator("webhook", mode="before")
    @classmethod
    def _is_url(cls, given: Any) -> Any:
        text = given.get_secret_value() if isinstance(given, SecretStr) else given
        if text is not None and not (
            isinstance(text, str) and text.startswith(("http://", "https://", "${"))
        ):
            # The message leaves the value out, as it is a secret.
            raise ValueError(
                "Give an http or https URL, or ${NAME} for an environment variable that holds one."
            )
        return given

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)
