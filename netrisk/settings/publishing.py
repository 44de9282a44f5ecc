"""How a run checks and publishes."""

from typing import Annotated

from pydantic import Field

from netrisk.settings.base import Count, Settings


class PublishingSettings(Settings):
    max_missing: Annotated[float, Field(gt=0, le=1)] = 0.25
    revision_tolerance: Annotated[float, Field(ge=0)] = 1e-4
    publish_seconds: Annotated[float, Field(ge=0)] = 10.0
    workers: Count | None = None
    scheduler: str | None = None
