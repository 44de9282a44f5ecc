"""What a run did, in figures and in words."""

from collections.abc import Sized
from dataclasses import dataclass, field
from datetime import date

import pandas as pd

from netrisk.connectors import summarise
from netrisk.core.notes import Note
from netrisk.engine.revisions import describe_revisions

_IF_SKIPPED = (
    "Later periods passed. To fill the gap, correct the data and restate or, if it is right, run with "
    "--restate-from {day:%Y-%m-%d} --force."
)
_IF_WAITING = "The last good forecast stays. Correct the data or, if the change is real, run with --force."
_IF_SUSPECT = "Nothing was stored from it. Correct the input or, if it is right, run with --force."


@dataclass
class ModelReport:
    """What a run did for one model.

    Attributes
    ----------
    name : str
        The model's name.
    added, restated : list of pandas.Timestamp
        The periods that got their first forecast, and those that got a new version.
    held : dict
        By period, why it was held back.
    latest : pandas.Timestamp or None
        The newest forecast in the store.
    n_assets : int
        The assets in the last forecast written.
    is_blocked : bool
        True if the whole input was held back.
    """

    name: str
    added: list[pd.Timestamp] = field(default_factory=list)
    restated: list[pd.Timestamp] = field(default_factory=list)
    held: dict[pd.Timestamp, str] = field(default_factory=dict)
    latest: pd.Timestamp | None = None
    n_assets: int = 0
    is_blocked: bool = False

    @property
    def waiting(self) -> dict[pd.Timestamp, str]:
        """Held periods after the latest forecast. The next run tries them again."""
        return {day: reason for day, reason in self.held.items() if self.latest is None or day > self.latest}

    def describe(self, frequency: str) -> str:
        """What the run did for this model."""
        parts = []
        for verb, days in (("restated", self.restated), ("stored", self.added)):
            if len(days) == 1:
                parts.append(f"{verb} 1 {frequency} forecast, {days[0]:%Y-%m-%d}")
            elif days:
                parts.append(
                    f"{verb} {len(days)} {frequency} forecasts, {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}"
                )
        if parts:
            return f"{'; '.join(parts)}. The latest covers {self.n_assets} assets."
        if self.latest is None:
            return "nothing stored."
        outcome = "nothing stored" if self.held or self.is_blocked else "up to date, nothing to add"
        return f"{outcome}. The latest forecast is as of {self.latest:%Y-%m-%d}."

    def describe_held(self) -> list[str]:
        """A warning for the periods that were skipped, and one for those that wait."""
        waiting = self.waiting
        lines = []
        skipped = {day: reason for day, reason in self.held.items() if day not in waiting}
        for periods, cure in ((skipped, _IF_SKIPPED), (waiting, _IF_WAITING)):
            if periods:
                day = min(periods)
                advice = cure.format(day=day)
                held = f"{day:%Y-%m-%d}{_and_more(periods)}"
                lines.append(f"Held back {held} for '{self.name}': {periods[day]}. {advice}")
        return lines


@dataclass(repr=False)
class RunReport:
    """What a run did, from `Project.run`.

    Attributes
    ----------
    models : list of ModelReport
        For each model: its `name`, the periods `added`, `restated` and `held` back, and its `latest`
        forecast.
    findings : list of Note
        About the data as it is now, whether or not an earlier run saw them.
    revised : pandas.DataFrame
        The stored returns that the source now gives otherwise: `date`, `asset`, `old` and `new`.
    simulated : bool
        True if the data is of the simulated market.
    suspect : str or None
        Why the whole input was held back.
    future : str or None
        Why the source's last periods were held back, which nothing overrules.
    set_aside : dict
        By period, why its returns are not used.
    newly_skipped : bool
        True if a period was held back for the first time, and later ones passed.
    notes : tuple of Note
        All that was warned of.
    last_close : pandas.Timestamp or None
        The last stored day of a period that is not over.
    repeated : frozenset of Note
        The findings that an earlier run had too.

    Examples
    --------
    >>> report = project.run()
    >>> report.models[0].added, report.is_waiting
    ([], False)
    """

    models: list[ModelReport]
    findings: list[Note]
    revised: pd.DataFrame
    simulated: bool
    suspect: str | None = None
    future: str | None = None
    set_aside: dict[pd.Timestamp, str] = field(default_factory=dict)
    newly_skipped: bool = False
    notes: tuple[Note, ...] = ()
    last_close: pd.Timestamp | None = None
    repeated: frozenset[Note] = frozenset()

    def __repr__(self) -> str:
        outcomes = [
            f"{model.name}: {len(model.added)} added, {len(model.restated)} restated" for model in self.models
        ]
        if self.is_waiting:
            outcomes.append("data was held back")
        return f"RunReport({'; '.join(outcomes)})"

    @property
    def is_waiting(self) -> bool:
        """True if the input, or the newest periods of some model, were held back."""
        return bool(self.suspect or self.future or any(model.waiting for model in self.models))

    def describe_warnings(self, restated_from: date | None) -> list[Note]:
        """The new findings in short, the revisions, and all that was held.

        Parameters
        ----------
        restated_from : datetime.date or None
            The day from which the run restated, if it did.

        Examples
        --------
        >>> for note in project.run().describe_warnings(None):
        ...     print(note.kind, note)
        """
        notes = summarise(one for one in self.findings if one not in self.repeated or one.kind == "day_held")
        if len(self.revised):
            is_restated = bool(restated_from and (self.revised["date"].dt.date >= restated_from).all())
            notes.append(Note("revision", describe_revisions(self.revised, is_restated)))
        return notes + [Note("held", line) for line in self.describe_held()]

    def describe_held(self) -> list[str]:
        """What was held, what to look at, and how to overrule it.

        Examples
        --------
        >>> project.run().describe_held()
        []
        """
        lines = [f"Held back the input: {self.suspect}. {_IF_SUSPECT}"] if self.suspect else []
        lines += [line for model in self.models for line in model.describe_held()]
        earlier = [day for day in self.set_aside if not any(day in model.held for model in self.models)]
        if earlier:
            day = earlier[0]
            lines.append(
                f"The returns of {day:%Y-%m-%d}{_and_more(earlier)} are set aside: {self.set_aside[day]}. "
                f"Correct them or, if they are right, run with --restate-from {day:%Y-%m-%d} --force."
            )
        if self.future:
            lines.append(f"Held back {self.future}.")
        return lines


def _and_more(periods: Sized) -> str:
    """What follows the first of them."""
    return f" and {len(periods) - 1} more" if len(periods) > 1 else ""
