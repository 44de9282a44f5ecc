"""Which assets belong together: group labels, weighted edges, or both, with optional validity dates."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from netrisk.core.calendar import DayLike
from netrisk.core.errors import InputError, listed
from netrisk.core.panel import PolarsTable, from_polars, is_polars, names_of

Labels: TypeAlias = Mapping[Any, Any] | pd.Series | pd.DataFrame | PolarsTable | np.ndarray
VALIDITY = ["valid_from", "valid_to"]
_DAY = pd.Timedelta(days=1)


@dataclass(frozen=True, eq=False)
class Network:
    """A graph over named assets. Build one with `from_groups`, `from_edges` or `from_adjacency`.

    A dated table also has the columns `valid_from` and `valid_to`, which are both inclusive.

    Attributes
    ----------
    labels : pandas.DataFrame or None
        By asset, with a column for each level of groups, coarse to fine.
    edges : pandas.DataFrame or None
        The columns `source`, `target` and `weight`.
    across : pandas.DataFrame or None
        Like `labels`, but each column is a grouping of its own, crossed with the rest.

    Examples
    --------
    >>> network = netrisk.Network.from_groups({"AAPL": "Tech", "MSFT": "Tech", "XOM": "Energy"})
    >>> sorted(network.assets)
    ['AAPL', 'MSFT', 'XOM']
    """

    labels: pd.DataFrame | None = None
    edges: pd.DataFrame | None = None
    _numbered: int = field(default=0, repr=False)  # the rows of a matrix that came without names
    across: pd.DataFrame | None = field(default=None, kw_only=True)
    _epochs: dict[int, "Network"] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def from_groups(cls, labels: Labels, across: Labels | None = None) -> "Network":
        """Link assets that share a label; an edge weighs the number of levels shared.

        Parameters
        ----------
        labels : mapping, pandas.Series or DataFrame
            A label by asset, or a table with a column for each level, coarse to fine. The assets are its
            index or its first column. Levels nest: one industry name under two sectors is two groups.
            Optional `valid_from` and `valid_to` columns date each row.
        across : mapping, pandas.Series or DataFrame, optional
            Groups that cross the others, such as regions, in the same form.

        Examples
        --------
        >>> netrisk.Network.from_groups(pd.read_csv("sectors.csv", index_col="ticker")).levels
        ['sector']
        """
        if across is not None:
            return cls(cls.from_groups(labels).labels, across=cls.from_groups(across).labels)
        frame = _label_frame(labels)
        levels = [name for name in frame.columns if name not in VALIDITY and frame[name].notna().any()]
        if not levels:
            raise InputError("The group labels are empty. Give each asset a label, such as its sector.")
        table = pd.DataFrame({str(name): _texts(frame[name]) for name in levels} | _validity(frame))
        table.insert(0, "", names_of(frame.index))
        table = table.drop_duplicates()
        if clashes := _clashes(table, [""]):
            raise InputError(
                f"The labels give more than one group at once for {listed(clashes)}. "
                "Keep one row per asset, or date the rows with valid_from and valid_to."
            )
        return cls(labels=table.set_index("").rename_axis("asset").sort_index(kind="stable"))

    @classmethod
    def from_edges(cls, frame: pd.DataFrame | PolarsTable | Mapping[str, Any]) -> "Network":
        """Link assets by a list of undirected edges.

        Parameters
        ----------
        frame : DataFrame or mapping of columns
            `source`, `target` and, optionally, `weight` (0 or more). An edge may be listed in both
            directions. Optional `valid_from` and `valid_to` columns date each row.

        Examples
        --------
        >>> links = pd.DataFrame({"source": ["AAPL", "XOM"], "target": ["MSFT", "CVX"], "weight": [1, 2]})
        >>> netrisk.Network.from_edges(links).edges
        """
        _refuse_path(frame)
        frame = pd.DataFrame(from_polars(frame)).rename(columns=lambda name: str(name).strip().lower())
        if not {"source", "target"} <= set(frame.columns):
            raise InputError(
                f"An edge list needs the columns source and target, but has {listed(frame.columns)}. "
                "Rename them."
            )
        if frame[["source", "target"]].isna().any(axis=None):
            raise InputError("An edge lacks its source or its target. Fill it in, or remove the row.")
        source = names_of(frame["source"])
        target = names_of(frame["target"])
        ends = {"source": np.minimum(source, target), "target": np.maximum(source, target)}
        table = pd.DataFrame(ends | {"weight": _weights(frame)} | _validity(frame))
        table = table[(table["source"] != table["target"]) & (table["weight"] > 0)].drop_duplicates()
        if clashes := _clashes(table, ["source", "target"]):
            raise InputError(
                f"The edge {listed(clashes)} has more than one weight at once. Edges have no direction: "
                "keep one row per pair, or date the rows with valid_from and valid_to."
            )
        return cls(edges=table.sort_values(["source", "target"], kind="stable").reset_index(drop=True))

    @classmethod
    def from_adjacency(cls, matrix: Any, assets: Sequence[Any] | None = None) -> "Network":
        """Link assets by a symmetric matrix of edge weights. The diagonal is ignored.

        Parameters
        ----------
        matrix : DataFrame, numpy.ndarray or sparse matrix
            p × p. A DataFrame names its assets.
        assets : list of names, optional
            The p names, for a matrix that has none. By default they are 0 … p − 1.

        Examples
        --------
        >>> netrisk.Network.from_adjacency(np.array([[0, 1], [1, 0]]), ["AAPL", "MSFT"]).edges
        """
        from scipy import sparse

        _refuse_path(matrix)
        matrix = from_polars(matrix)
        if isinstance(matrix, pd.DataFrame):
            if isinstance(matrix.index, pd.RangeIndex) and matrix.shape[0] == matrix.shape[1]:
                is_named = set(matrix.columns) != set(matrix.index)
                matrix = matrix.set_axis(matrix.columns) if is_named else matrix
            matrix = matrix.set_axis(names_of(matrix.index)).set_axis(names_of(matrix.columns), axis=1)
            if sorted(matrix.index) != sorted(matrix.columns) or matrix.index.has_duplicates:
                raise InputError(
                    "The adjacency matrix must name each asset once in its rows and its columns."
                )
            assets = matrix.index
            matrix = matrix[matrix.index].to_numpy()
        if np.ndim(matrix) != 2 or np.shape(matrix)[0] != np.shape(matrix)[1]:
            raise InputError(f"The adjacency matrix must be square, but its shape is {np.shape(matrix)}.")
        try:
            weights = sparse.csr_array(matrix if sparse.issparse(matrix) else np.asarray(matrix, float))
        except (TypeError, ValueError):
            raise InputError("The adjacency matrix must hold numbers alone. Use 0 for no edge.") from None
        weights = weights.astype(float)
        names = names_of(range(weights.shape[0]) if assets is None else assets)
        if len(names) != weights.shape[0] or len(set(names)) != len(names):
            raise InputError(
                f"The adjacency matrix has {weights.shape[0]} rows. Give as many distinct assets."
            )
        if not np.isfinite(weights.data).all():
            raise InputError("The adjacency matrix has missing or infinite entries. Use 0 for no edge.")
        if abs(weights - weights.T).max() > 1e-12 * abs(weights).max():
            raise InputError(
                "The adjacency matrix is not symmetric. Edges have no direction: use (A + A.T) / 2."
            )
        upper = sparse.triu(weights, k=1).tocoo()
        linked = cls.from_edges(
            {"source": names[upper.row], "target": names[upper.col], "weight": upper.data}
        )
        return replace(linked, _numbered=len(names) if assets is None else 0)

    @property
    def levels(self) -> list[str]:
        """The names of the group levels, coarse to fine."""
        return [] if self.labels is None else [name for name in self.labels.columns if name not in VALIDITY]

    @cached_property
    def assets(self) -> frozenset[str]:
        """Every asset that a label or an edge names."""
        labelled = [name for table in (self.labels, self.across) if table is not None for name in table.index]
        linked = [] if self.edges is None else [*self.edges["source"], *self.edges["target"]]
        return frozenset([*labelled, *linked])

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the content, the same whatever order the rows came in."""
        digest = hashlib.sha256()
        crossed = [] if self.across is None else [(self.across, True)]
        for table, has_index in ((self.labels, True), (self.edges, False), *crossed):
            text = "-" if table is None else table.to_csv(index=has_index, lineterminator="\n")
            digest.update(text.encode())
        return digest.hexdigest()[:16]

    @property
    def is_dated(self) -> bool:
        """True if some label or edge holds for a limited time."""
        return len(self._changes) > 0

    def at(self, day: DayLike | int | None) -> "Network":
        """The undated network that is valid on `day`.

        Parameters
        ----------
        day : date or str
            Any day. A network without dates also takes a row's number, or None.

        Examples
        --------
        >>> network.at("2025-06-27").is_dated
        False
        """
        if not self.is_dated:
            return self
        if not isinstance(day, date | str | np.datetime64):
            raise InputError(
                "The network has validity dates but the returns have none. Index the returns by date."
            )
        day = pd.Timestamp(day).tz_localize(None).normalize()
        epoch = int(self._changes.searchsorted(day, side="right"))
        if epoch not in self._epochs:
            self._epochs[epoch] = Network(
                _valid_on(self.labels, day), _valid_on(self.edges, day), across=_valid_on(self.across, day)
            )
        return self._epochs[epoch]

    def require_match(self, names: np.ndarray) -> None:
        """Refuse a network that names none of these assets.

        Parameters
        ----------
        names : array of str
            The assets' names, as in the returns.

        Examples
        --------
        >>> network.require_match(np.array(["AAPL", "XOM"]))
        """
        # Unnamed rows are positions, which mean nothing beside other columns, even where some numbers agree.
        if self._numbered and set(names) != set(names_of(range(self._numbered))):
            raise InputError(
                f"The adjacency matrix has no names, so its assets are 0 to {self._numbered - 1}, while the "
                f"returns have {listed(names, 3)}. Assets are matched by name, so name its rows: "
                "Network.from_adjacency(matrix, assets=names)."
            )
        if self.assets and self.assets.isdisjoint(names):
            raise InputError(
                f"The network's labels match no asset: it names {listed(sorted(self.assets), 3)}, while the "
                f"returns have {listed(names, 3)}. Assets are matched by name, so spell them alike in both."
            )

    @cached_property
    def _changes(self) -> pd.DatetimeIndex:
        """The days on which some row starts or stops being valid."""
        days: set[pd.Timestamp] = set()
        for table in (self.labels, self.edges, self.across):
            if table is not None and "valid_from" in table:
                days |= {*table["valid_from"].dropna(), *(table["valid_to"].dropna() + _DAY)}
        return pd.DatetimeIndex(sorted(days))


def check_network(given: Any, names: np.ndarray | None) -> None:
    """Refuse an argument that is not a Network of these assets."""
    if not isinstance(given, Network):
        raise InputError("The network must be a netrisk.Network. Build it with Network.from_groups(labels).")
    if names is not None:
        given.require_match(names)


def _refuse_path(given: Any) -> None:
    if isinstance(given, str | PathLike):
        raise InputError(f"A network is built from a table, not a path. Read {given} with pandas first.")


def _label_frame(labels: Any) -> pd.DataFrame:
    _refuse_path(labels)
    has_no_index = is_polars(labels)
    labels = from_polars(labels)
    if isinstance(labels, pd.DataFrame):
        if isinstance(labels.index, pd.RangeIndex) and labels.shape[1] > 1:
            # A coarsest level that gave every row a group of its own would link nothing: those are assets.
            dates = [name for name in VALIDITY if name in labels]
            has_no_index |= not labels.duplicated([labels.columns[0], *dates]).any()
        return labels.set_index(labels.columns[0]) if has_no_index else labels
    if isinstance(labels, np.ndarray) and labels.ndim == 2:
        return pd.DataFrame(labels)
    series = pd.Series(dict(labels) if isinstance(labels, Mapping) else labels)
    if any(isinstance(label, list | set | np.ndarray) for label in series):
        raise InputError("The labels hold lists. Give one label for each asset: {'XOM': 'Energy', ...}.")
    return series.to_frame("group" if series.name is None else series.name)


def _texts(column: pd.Series) -> pd.api.extensions.ExtensionArray:
    texts = [None if pd.isna(label) else str(label).strip() or None for label in column]
    given = pd.Series(texts, dtype=object)
    return given.astype("str").where(given.notna()).array  # pandas 2 would spell a gap "None"


def _weights(frame: pd.DataFrame) -> np.ndarray:
    if "weight" not in frame:
        return np.ones(len(frame))
    weights = pd.to_numeric(frame["weight"], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    bad = ~np.isfinite(weights) | (weights < 0)
    if bad.any():
        edge = frame[bad].iloc[0]
        raise InputError(
            f"The edge {edge['source']}–{edge['target']} has the weight {edge['weight']}. "
            "Weights must be numbers of 0 or more."
        )
    return weights


def _validity(frame: pd.DataFrame) -> dict[str, np.ndarray]:
    """Both date columns (NaT is open-ended), or neither if no row is dated."""
    given = frame.reindex(columns=VALIDITY)
    if given.isna().all(axis=None):
        return {}
    try:
        start, end = (
            pd.DatetimeIndex(pd.to_datetime(given[name], format="ISO8601")).tz_localize(None).normalize()
            for name in VALIDITY
        )
    except (TypeError, ValueError):
        raise InputError("valid_from and valid_to must be dates. Write them as YYYY-MM-DD.") from None
    if (end < start).any():
        raise InputError(
            f"A row is valid to {end[end < start][0]:%Y-%m-%d}, before its valid_from. Swap the dates."
        )
    return {"valid_from": start.to_numpy("datetime64[s]"), "valid_to": end.to_numpy("datetime64[s]")}


def _clashes(table: pd.DataFrame, keys: list[str]) -> list[str]:
    """Keys with two rows in force at once. A later row takes over from one that is open or ends that day."""
    if "valid_from" in table:
        table = table.sort_values([*keys, "valid_from"], na_position="first")
        previous_end = table.groupby(keys)["valid_to"].shift()
        clash = table.duplicated([*keys, "valid_from"]) | (previous_end > table["valid_from"])
    else:
        clash = table.duplicated(keys)
    return sorted({"–".join(key) for key in table.loc[clash, keys].itertuples(index=False)})


def _valid_on(table: pd.DataFrame | None, day: pd.Timestamp) -> pd.DataFrame | None:
    if table is None or "valid_from" not in table:
        return table
    started = table[~(table["valid_from"] > day)].sort_values("valid_from", na_position="first")
    is_edges = started.index.name != "asset"
    keys = started[["source", "target"]] if is_edges else started.index
    latest = started[~keys.duplicated(keep="last")]
    current = latest[~(latest["valid_to"] < day)].drop(columns=VALIDITY).sort_index()
    return current.reset_index(drop=True) if is_edges else current
