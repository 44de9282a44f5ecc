"""Join what the source says now with what the store has used, and tell where they disagree."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats, Mask
from netrisk.core.errors import InputError, listed
from netrisk.core.findings import Finding
from netrisk.core.frequency import Frequency
from netrisk.core.panel import Panel

_LONGEST_CLOSURE = pd.Timedelta(days=5)  # a weekend with holidays on both sides
_ITEMISED = 200  # the view returns_versions has them all
_FEWEST_REBASED = 3  # one corrected price changes two returns


@dataclass(frozen=True, eq=False)
class Merged:
    """`unsaved` marks the cells that differ from the store. `revised` has a row for each changed return."""

    panel: Panel
    unsaved: Mask
    revised: pd.DataFrame  # date, asset, old, new; the largest change first
    findings: list[Finding] = field(default_factory=list)


def merge(
    stored: Panel, source: Panel, frequency: Frequency, tolerance: float, force: bool, rounding: Floats | None
) -> Merged:
    """The source decides from each asset's first return in it to its last. Outside, the stored returns stay.

    So a source with only recent history, or without a delisted asset, revises nothing. A difference within
    `tolerance` is rounding, as when adjusted prices are re-based, and the stored value stays too. So is
    a larger one that `rounding` explains: the error that rounded prices allow in each return of the source.
    """
    periods, assets = source.periods, pd.Index(source.names, dtype="str")
    if not len(stored):
        return Merged(
            Panel(periods, assets, source.values), ~np.isnan(source.values), _revised(stored, stored.values)
        )
    if not force and not stored.assets.isin(assets).any():
        raise InputError(
            f"The source has none of the store's assets: it has {listed(assets, 3)}, and the store "
            f"{listed(stored.assets, 3)}. The models of a store share one universe, so name another store "
            "with --store, or join the two universes with `netrisk run --force`."
        )
    findings = _dropped(stored, assets)
    hole = _hole(stored.periods[-1], periods[0], frequency)
    if len(hole) and periods[0] - stored.periods[-1] <= _LONGEST_CLOSURE:
        message = (
            f"Neither the store nor the source has {listed(hole.date)}, which was taken for a holiday. If it "
            "was not, give data that reaches back to the store's, and restate."
        )
        findings.append(Finding("skipped_days", message, day=hole[0].date()))
        hole = hole[:0]
    if len(hole) and not force:
        raise InputError(
            f"The store's returns end on {stored.periods[-1]:%Y-%m-%d} and the source's begin on "
            f"{periods[0]:%Y-%m-%d}, so the periods between are missing. Give data that reaches back to the "
            "store's, or go on with the gap: `netrisk run --force`."
        )
    periods = stored.periods.union(periods).union(hole)
    assets = stored.assets.append(assets.difference(stored.assets, sort=False))
    old, values = _spread(stored, periods, assets), _spread(source, periods, assets)
    seen = ~np.isnan(values)
    is_inside = np.logical_or.accumulate(seen) & np.logical_or.accumulate(seen[::-1])[::-1]
    change = np.abs(values - old)
    is_same = change <= tolerance
    if rounding is not None and (change > tolerance).any():
        is_same |= _is_rebased(
            change, _spread(Panel(source.periods, source.assets, rounding), periods, assets)
        )
    np.copyto(values, old, where=~is_inside | is_same)
    unsaved = (values != old) & ~(np.isnan(values) & np.isnan(old))

    # New periods, and the history that a new asset brings, change nothing that was known.
    is_revised = unsaved & ((periods >= stored.periods[0]) & (periods <= stored.periods[-1]))[:, None]
    is_revised[:, np.isnan(old).all(axis=0)] = False
    panel = Panel(periods, assets, values)
    return Merged(panel, unsaved, _revised(panel, old, is_revised), findings)


def revision_findings(revised: pd.DataFrame) -> list[Finding]:
    return [
        Finding("revision", f"The return of {_change(row)}.", row["asset"], row["date"].date())
        for row in revised.head(_ITEMISED).to_dict("records")
    ]


def describe_revisions(revised: pd.DataFrame, is_restated: bool, most: int = 5) -> str:
    """Which returns changed and by how much, the largest first."""
    count, n_assets = len(revised), revised["asset"].nunique()
    changes = [f"  {_change(row)}" for row in revised.head(most).to_dict("records")]
    more = [f"  and {count - most} more; the view returns_versions has them all"] if count > most else []
    heading = (
        f"The source revised {count} past return{'s' * (count > 1)} "
        f"of {n_assets} asset{'s' * (n_assets > 1)}:"
    )
    cure = (
        "Stored forecasts stay as they were, and new ones use the revised returns. To write new versions: "
        f"netrisk run --restate-from {revised['date'].min():%Y-%m-%d}"
    )
    return "\n".join([heading, *changes, *more, *[cure] * (not is_restated)])


def _is_rebased(change: Floats, rounding: Floats) -> Mask:
    """Re-basing rounds an asset's prices afresh, which moves many of its returns; a correction moves few."""
    is_within = change <= 2.1 * rounding  # the stored return was rounded too, at a slightly other level
    n_moved = (is_within & (change > 1e-12)).sum(axis=0)
    n_compared = np.isfinite(change).sum(axis=0)
    is_rebased: Mask = is_within & (n_moved >= np.minimum(_FEWEST_REBASED, n_compared))
    return is_rebased


def _dropped(stored: Panel, assets: pd.Index) -> list[Finding]:
    gone = stored.assets[~np.isnan(stored.values[-1]) & ~stored.assets.isin(assets)]
    if gone.empty:
        return []
    message = (
        f"The source no longer has {listed(gone)}. What is stored stays, and is forecast for max_gap more "
        "periods, as after a delisting."
    )
    return [Finding("dropped", message, day=stored.periods[-1].date())]


def _change(row: dict) -> str:
    old, new = ("missing" if np.isnan(row[key]) else f"{row[key]:+.2%}" for key in ("old", "new"))
    size = "" if np.isnan(change := row["new"] - row["old"]) else f" (by {100 * change:+.3g} points)"
    return f"{row['asset']} on {row['date']:%Y-%m-%d} was {old} and is now {new}{size}"


def _revised(panel: Panel, old: Floats, is_revised: Mask | None = None) -> pd.DataFrame:
    rows, columns = np.nonzero(np.zeros(old.shape) if is_revised is None else is_revised)
    before, after = old[rows, columns], panel.values[rows, columns]
    size = np.abs(np.nan_to_num(after) - np.nan_to_num(before))
    table = pd.DataFrame(
        {"date": panel.periods[rows], "asset": panel.names[columns], "old": before, "new": after}
    )
    return table.iloc[np.argsort(-size, kind="stable")]


def _spread(panel: Panel, periods: pd.Index, assets: pd.Index) -> Floats:
    values = np.full((len(assets), len(periods)), np.nan)
    values[np.ix_(assets.get_indexer(panel.names), periods.get_indexer(panel.periods))] = panel.values.T
    return values.T


def _hole(last: pd.Timestamp, first: pd.Timestamp, frequency: Frequency) -> pd.DatetimeIndex:
    """The periods that lie between the store's last and the source's first."""
    between = pd.date_range(last, first, freq={"daily": "B", "weekly": "7D", "monthly": "ME"}[frequency])
    return between[(between > last) & (between < first)]
