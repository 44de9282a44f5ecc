"""The terms of derivatives and bonds, for holdings that do not give them."""

from collections.abc import Mapping
from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from netrisk.settings.base import Fraction, Settings
from netrisk.settings.files import Text


class InstrumentSettings(Settings):
    """Each is as the holdings' column of its name, which comes first where it is filled."""

    type: Literal["future", "forward", "swap", "option", "bond"]
    underlying: Annotated[Text, Field(min_length=1)]
    multiplier: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    delta: Annotated[Fraction, Field(ge=-1, le=1)] | None = None
    duration: Annotated[float, Field(allow_inf_nan=False)] | None = None  # modified, in years


Instruments: TypeAlias = Mapping[str, InstrumentSettings]  # by the name that holdings use
