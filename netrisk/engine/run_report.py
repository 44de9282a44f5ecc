"""What a run did, in figures and in words."""

from dataclasses import dataclass, field

import pandas as pd

from netrisk.core.findings import Finding

_IF_SKIPPED = "Later periods passed. To fill the gap, run with --restate-from {day:%Y-%m-%d} --force."
_IF_WAITING = "The last good forecast stays. Complete the data or, if the change is real, run with --force."


@dataclass
class ModelReport:
    name: str
    added: list[pd.Timestamp] = field(default_factory=list)
    restated: list[pd.Timestamp] = field(default_factory=list)
    held: dict[pd.Timestamp, str] = field(default_factory=dict)  # the reason, by period
    latest: pd.Timestamp | None = None  # the newest forecast in the store
    n_assets: int = 0  # in the last forecast written

    @property
    def waiting(self) -> dict[pd.Timestamp, str]:
        """Held periods after the latest forecast. The next run tries them again."""
        return {day: reason for day, reason in self.held.items() if self.latest is None or day > self.latest}

    def describe(self, frequency: str) -> str:
        """What the run did for this model."""
        parts = [
            f"{verb} {len(days)} {frequency} forecast{'s' * (len(days) > 1)}, {days[0]:%Y-%m-%d}"
            + f" to {days[-1]:%Y-%m-%d}" * (len(days) > 1)
            for verb, days in (("restated", self.restated), ("stored", self.added))
            if days
        ]
        if parts:
            return f"{'; '.join(parts)}. The latest covers {self.n_assets} assets."
        if self.latest is None:
            return "nothing stored."
        outcome = "nothing stored" if self.held else "up to date, nothing to add"
        return f"{outcome}. The latest forecast is as of {self.latest:%Y-%m-%d}."

    def describe_held(self) -> list[str]:
        """A warning for the periods that were skipped, and one for those that wait."""
        waiting, lines = self.waiting, []
        skipped = {day: reason for day, reason in self.held.items() if day not in waiting}
        for periods, cure in ((skipped, _IF_SKIPPED), (waiting, _IF_WAITING)):
            if periods:
                day, more = min(periods), f" and {len(periods) - 1} more" * (len(periods) > 1)
                lines.append(
                    f"Held back {day:%Y-%m-%d}{more} for '{self.name}': {periods[day]}. "
                    + cure.format(day=day)
                )
        return lines


@dataclass
class RunReport:
    models: list[ModelReport]
    findings: list[Finding]  # about the data as it is now, whether or not an earlier run saw them
    revised: pd.DataFrame  # date, asset, old, new
    simulated: bool

    @property
    def is_waiting(self) -> bool:
        """True if the newest periods of some model were held back."""
        return any(model.waiting for model in self.models)
