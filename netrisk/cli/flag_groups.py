"""One parameter of a command that stands for a whole list of flags."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

from netrisk.cli.output import show_note
from netrisk.core.notes import listening


class FlagGroup:
    """Marks a keyword-only parameter: `Annotated[dict[str, Any], FlagGroup(window=Window, ...)]`.

    The command receives the flags that were given, by name. Each defaults to None, or to False if a bool.
    """

    def __init__(self, **flags: Any) -> None:
        self.flags = flags

    def parameters(self) -> list[inspect.Parameter]:
        return [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=_default(kind), annotation=kind)
            for name, kind in self.flags.items()
        ]

    def take(self, arguments: dict[str, Any]) -> dict[str, Any]:
        values = {name: arguments.pop(name) for name in self.flags}
        return {name: value for name, value in values.items() if value is not _default(self.flags[name])}


def _default(kind: Any) -> bool | None:
    return False if kind.__origin__ is bool else None


def with_groups_expanded(command: Callable[..., None]) -> Callable[..., None]:
    """The command as typer should see it, with each group's flags in the place of its parameter.

    Its notes are printed as they come, so that they stand above any error that they explain.
    """
    groups: dict[str, FlagGroup] = {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        marks = getattr(parameter.annotation, "__metadata__", ())
        if marks and isinstance(marks[0], FlagGroup):
            groups[name] = marks[0]
        parameters += groups[name].parameters() if name in groups else [parameter]

    @wraps(command)
    def expanded(**arguments: Any) -> None:
        given = {name: group.take(arguments) for name, group in groups.items()}
        with listening(show_note):
            command(**arguments, **given)

    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return expanded
