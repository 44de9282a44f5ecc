"""Digests of what a forecast was made from. They do not depend on the order of the assets."""

import hashlib
from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from netrisk.core.network import VALIDITY, Network
from netrisk.core.observations import Observations
from netrisk.core.panel import Panel
from netrisk.engine.feed.merging import column_chunks
from netrisk.store.inputs import as_series, is_by_asset

_DAY = pd.Timedelta(days=1)


class Digests:
    """A period has the sum of its cells' digests. A label or currency counts from the asset's listing.

    `joined_after` has, for each asset that came with a history, the last period that was stored without it.
    That history counts in the period after, and `known_from` has the row of that.
    """

    def __init__(self, observed: Observations, joined_after: Mapping[str, date]) -> None:
        self._periods = observed.returns.periods
        self._salt = repr(sorted(observed.characteristics))
        self._sums = _mixed(_day_numbers(self._periods))
        self.known_from = {
            asset: int(self._periods.searchsorted(pd.Timestamp(day), side="right"))
            for asset, day in joined_after.items()
        }
        for name, panel in as_series(observed).items():
            self._add_series(name, panel)
        self._listed = self._listing_periods(observed.returns if observed.moves is None else observed.moves)
        codes = observed.currencies
        self._add(self._sums, self._listing(list(codes)), _tags([repr(pair) for pair in codes.items()]))

    def of_window(self, row: int, window: int, network: Network | None) -> str:
        rows = self._sums[max(row + 1 - window, 0) : row + 1].tobytes()
        return hashlib.sha256(rows + (network.fingerprint.encode() if network else b"")).hexdigest()[:16]

    def histories(self, method: str, network: Network | None) -> list[str]:
        """For each period, a digest of the method and of all that was known up to then."""
        sums = self._sums.copy()
        for part in ("labels", "edges", "across"):
            if (table := getattr(network, part, None)) is not None:
                self._add_table(sums, part, table)
        running = hashlib.sha256((method + self._salt).encode())
        digests = []
        for one in sums:
            running.update(one.tobytes())
            digests.append(running.hexdigest()[:16])
        return digests

    def _listing_periods(self, moves: Panel) -> pd.Series:
        """By asset, the period from which it is known. One without any value gets the one after the last."""
        seen = ~np.isnan(moves.values)
        period_of = np.r_[self._periods.searchsorted(moves.periods), len(self._periods)]
        first_rows = np.where(seen.any(axis=0), seen.argmax(axis=0), -1) if len(moves) else -1
        listed = pd.Series(period_of[first_rows], index=pd.Index(moves.names, dtype=object))
        joined = pd.Series(self.known_from, dtype=int).reindex(listed.index, fill_value=0)
        return np.maximum(listed, joined)

    def _add_series(self, name: str, panel: Panel) -> None:
        period_of = self._periods.searchsorted(panel.periods)
        tags = _tags([f"{name}/{column}" for column in panel.names])
        days = _day_numbers(panel.periods)
        sums = np.zeros(len(panel), np.uint64)
        for part in column_chunks(panel.values):
            sums += _cell_digests(panel.values[:, part], tags[part]).sum(axis=1)
        joiners = list(self.known_from) if is_by_asset(name) else []
        for column in np.flatnonzero(panel.assets.isin(joiners)):
            known_from = self.known_from[panel.names[column]]
            n_early = int(np.searchsorted(period_of, known_from))
            cells = _cell_digests(panel.values[:n_early, column], tags[column])
            sums[:n_early] -= cells
            self._add(self._sums, np.full(n_early, known_from), _mixed(cells + days[:n_early]))
        self._add(self._sums, period_of, _mixed(sums + days))

    def _add_table(self, sums: np.ndarray, part: str, table: pd.DataFrame) -> None:
        ends = [table["source"], table["target"]] if part == "edges" else [table.index]
        listed = np.maximum.reduce([self._listing(names) for names in ends])
        rows = table.drop(columns=VALIDITY, errors="ignore")
        tags = pd.util.hash_pandas_object(rows, index=part != "edges").to_numpy()
        tags = tags ^ _tags([repr([part, *rows.columns])])
        if "valid_from" in table:
            start = table["valid_from"]
            stop = (table["valid_to"] + _DAY).dropna()
            begun = np.where(start.isna(), 0, self._periods.searchsorted(start.fillna(self._periods[0])))
            listed = np.maximum(listed, begun)
            has_end = table["valid_to"].notna().to_numpy()
            self._add(sums, np.maximum(listed[has_end], self._periods.searchsorted(stop)), tags[has_end])
        self._add(sums, listed, _mixed(tags))

    def _listing(self, names: list[str] | pd.Index | pd.Series) -> np.ndarray:
        return self._listed.reindex(list(names), fill_value=len(self._periods)).to_numpy(int)

    @staticmethod
    def _add(sums: np.ndarray, rows: np.ndarray, digests: np.ndarray) -> None:
        np.add.at(sums, rows[rows < len(sums)], digests[rows < len(sums)])


def _cell_digests(values: np.ndarray, tags: np.ndarray) -> np.ndarray:
    """Zero for a gap."""
    digests = _mixed((values + 0.0).view(np.uint64) ^ tags)
    digests[np.isnan(values)] = 0
    return digests


def _day_numbers(days: pd.Index) -> np.ndarray:
    return np.asarray(days.to_numpy("datetime64[D]").view(np.uint64))


def _tags(texts: list[str]) -> np.ndarray:
    return np.frombuffer(b"".join(hashlib.sha256(text.encode()).digest()[:8] for text in texts), dtype="<u8")


def _mixed(bits: np.ndarray) -> np.ndarray:
    """The finaliser of SplitMix64: each bit changes about half of the result's."""
    for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = bits ^ (bits >> np.uint64(shift))
        bits *= np.uint64(multiplier)
    return np.asarray(bits ^ (bits >> np.uint64(31)))
