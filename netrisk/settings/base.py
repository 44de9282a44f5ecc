"""The checking that all settings share."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Self, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from netrisk.core.errors import SettingsError, listed
from netrisk.core.percent import as_fraction
from netrisk.core.spelling import nearest
from netrisk.settings.secrecy import blanked, is_address


def _from_percent(given: Any) -> Any:
    if isinstance(given, bool):
        raise ValueError(f"Give a number, not {str(given).lower()}.")
    is_percent = isinstance(given, str) and given.strip().endswith("%")
    return as_fraction(given) if is_percent else given


Count = Annotated[int, Field(ge=1)]
Fraction = Annotated[float, BeforeValidator(_from_percent)]  # 0.04 or 4%
# What users call a setting, where the nearest spelling would mislead.
_ALSO_CALLED = {
    "sectors": "groups",
    "labels": "groups",
    "lookback": "window",
    "database": "store",
    "regions": "across",
    "books": "portfolios",
    "var": "value_at_risk",
    "styles": "style_exposure",
    "sql": "query",
}
_PRIVATE = {"sql", "connector", "webhook", "scheduler"}  # no value under these is ever quoted
_LONGEST_QUOTED = 24  # a longer value may be a key
# pydantic's words for programmers, by type of error.
_WANTS = {
    "model_type": "a block of `name: value` lines or, for a file, one path",
    "dict_type": "a block of `name: value` lines",
    "int_parsing": "a whole number",
    "float_parsing": "a plain number, such as 0.25",
    "path_type": "a file's name",
    "tuple_type": "a list, such as [a, b]",
    "string_type": "text, in quotes",
}


class Settings(BaseModel):
    """A block of settings: frozen, with unknown keys refused. Field descriptions say what is allowed."""

    model_config = ConfigDict(frozen=True, hide_input_in_errors=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_slips(cls, given: Any) -> Any:
        for key in given if isinstance(given, Mapping) else ():
            if key not in cls.model_fields:
                # Without a space after the colon, `password:x` is one key.
                name = re.sub(r"(?s)([:=@/]).*", r"\1...", str(key))
                raise ValueError(f"Unknown setting '{name}'. {cls._instead_of(name.lower())}")
            # pydantic would take true for 1.
            if isinstance(given[key], bool) and {int, float} & set(_parts(cls.model_fields[key].annotation)):
                raise ValueError(f"The setting {key} cannot be {str(given[key]).lower()}. Give a number.")
        return given

    @classmethod
    def _instead_of(cls, key: str) -> str:
        blocks = [
            name
            for name, field in cls.model_fields.items()
            if any(key in getattr(part, "model_fields", ()) for part in _parts(field.annotation))
        ]
        if _ALSO_CALLED.get(key) in cls.model_fields:
            return f"Did you mean '{_ALSO_CALLED[key]}'?"
        hints = []
        if near := nearest(key, cls.model_fields):
            hints.append(f"Did you mean '{near}'?")
        if blocks:
            hints.append(f"It can be set in a block under {' or '.join(blocks)}.")
        return " ".join(hints) or f"Known: {listed(cls.model_fields, 40)}."

    @model_validator(mode="before")
    @classmethod
    def _choices_in_any_case(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        kinds = {name: field.annotation for name, field in cls.model_fields.items()}
        return {key: _as_choice(value, _choices(kinds.get(key))) for key, value in given.items()}

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> Self:
        """Validate, turning pydantic's report into one short message."""
        try:
            return cls.model_validate(dict(given))
        except ValidationError as error:
            raise SettingsError(blanked(_explain(error))) from None


def _parts(kind: Any) -> list[Any]:
    """The plain types, and the literal words, that a type is made of."""
    inner = get_args(kind)[:1] if get_origin(kind) is Annotated else get_args(kind)
    return [part for one in inner for part in _parts(one)] if inner else [kind]


def _choices(kind: Any) -> list[str]:
    return [part for part in _parts(kind) if isinstance(part, str)]


def _as_choice(given: Any, choices: list[str]) -> Any:
    """'Laplacian' is laplacian, and 'Ledoit-Wolf' is ledoit_wolf."""
    if choices and isinstance(given, list | tuple):
        return [_as_choice(item, choices) for item in given]
    if not choices or not isinstance(given, str):
        return given
    return next((choice for choice in choices if _bare(choice) == _bare(given)), given)


def _bare(word: str) -> str:
    return re.sub(r"[\s_-]", "", word.lower())


def _explain(error: ValidationError) -> str:
    problems = error.errors()
    # A union reports once per branch; a message of our own, from any branch, is the one that helps.
    first = next((problem for problem in problems if problem["type"] == "value_error"), problems[0])
    place = _place_of(first)
    if first["type"] == "value_error":
        message = str(first["ctx"]["error"])
        return f"In {place}: {message}" if place else message
    if first["type"] == "missing":
        return f"The setting {place} is missing. Add it."
    wants = [
        _WANTS.get(problem["type"]) or problem["msg"].removeprefix("Input should be ")
        for problem in problems
        if _place_of(problem) == place
    ]
    given = _described(first["input"], is_private=not _PRIVATE.isdisjoint(map(str, first["loc"])))
    return f"The setting {place} cannot be {given}. It should be {' or '.join(dict.fromkeys(wants))}."


def _described(given: Any, is_private: bool) -> str:
    """The value itself only where it cannot be a secret."""
    if isinstance(given, Mapping):
        return "a block"
    if isinstance(given, list | tuple):
        return "a list" if given else "an empty list"
    if given is None:
        return "blank"
    if is_private or is_address(str(given)) or len(str(given)) > _LONGEST_QUOTED:
        return "this text" if isinstance(given, str) else "this value"
    return repr(given)


def _is_key(part: str) -> bool:
    """False for the branch names that pydantic puts in the location of a union's errors."""
    return "[" not in part and not part.startswith("constrained-") and part not in ("int", "float", "str")


def _place_of(problem: Any) -> str:
    """The setting that one of pydantic's errors is about, as in schedule.cron."""
    return ".".join(part for part in map(str, problem["loc"]) if _is_key(part))
