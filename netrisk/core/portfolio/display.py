"""Results in a notebook: tables, and a chart that suits each."""

import html
from collections.abc import Iterable, Mapping
from importlib.util import find_spec
from typing import Any, TypeVar

import pandas as pd

from netrisk.core.notes import Note
from netrisk.core.table import whole_frame

Labelled = TypeVar("Labelled", pd.DataFrame, pd.Series)
_MOST_BARS = 25
_MOST_ROWS = 30


class Plottable(pd.DataFrame):
    """A DataFrame whose bare `.plot()` draws its main columns. What is derived from it is a plain one."""

    _metadata = ["main_chart"]  # noqa: RUF012
    main_chart: tuple[str, list[str]] = ("", [])

    @property
    def plot(self) -> "_Plot":
        return _Plot(self)


class _Plot(pd.plotting.PlotAccessor):
    def __call__(self, *arguments: Any, **options: Any) -> Any:
        title, columns = self._parent.main_chart
        if arguments or options.keys() - {"backend"} or not columns or set(columns) - set(self._parent):
            return super().__call__(*arguments, **options)
        return chart(self._parent[columns], title, **options)


def plotted(table: pd.DataFrame, title: str, *columns: str) -> pd.DataFrame:
    result = Plottable(table)
    result.attrs = table.attrs
    result.main_chart = (title, [name for name in columns if name in table])
    return result


def chart(table: pd.DataFrame, title: str, backend: str | None = None) -> Any:
    """Lines through time, or bars for the largest rows: by pandas, with Plotly if Matplotlib is absent."""
    backend = backend or pd.get_option("plotting.backend")
    backend = "plotly" if backend == "matplotlib" and not find_spec("matplotlib") else backend
    is_dated = isinstance(table.index, pd.DatetimeIndex) or table.index.name == "as_of"
    if is_dated and table.index.has_duplicates:  # the first column says whose each row is
        table = table.pivot(columns=table.columns[0], values=table.columns[1])
    table = pd.DataFrame(table, dtype=float)
    if not is_dated:
        ranks = table.abs().max(axis=1).rank(ascending=False, method="first")
        if len(table) > _MOST_BARS:
            title += f" (the largest {_MOST_BARS} of {len(table)})"
        table = table[ranks.to_numpy() <= _MOST_BARS].iloc[::-1]
        table.index = pd.Index([_text(row, backend) for row in table.index])
    table.columns = pd.Index([_text(str(name).replace("_", " "), backend) for name in table.columns])
    more = {"barmode": "group"} if backend == "plotly" and not is_dated else {}
    return table.plot(
        kind="line" if is_dated else "barh", title=_text(title, backend), backend=backend, **more
    )


def page(title: str, tables: Mapping[str, pd.DataFrame], notes: Iterable[str] = ()) -> str:
    """HTML for a notebook. Names stay text."""
    parts = [f"<p><b>{html.escape(title)}</b></p>"]
    for heading, table in tables.items():
        parts.append(f"<p>{html.escape(heading)}</p>{_as_html(table)}")
    return "".join(parts + [f"<p>{html.escape(note)}</p>" for note in notes])


def _as_html(frame: pd.DataFrame) -> str:
    """The first rows, and how many more there are."""
    names = [name or "" for name in frame.index.names]
    shown = frame.head(_MOST_ROWS).reset_index(names=names, allow_duplicates=True)
    table = whole_frame(shown, ["z.4f" if kind.kind == "f" else "" for kind in shown.dtypes])
    rows = ["".join(f"<th>{html.escape(heading)}</th>" for heading in table.headings)]
    rows += ["".join(f"<td>{html.escape(cell.plain)}</td>" for cell in row.cells) for row in table.rows]
    if len(frame) > _MOST_ROWS:
        rows.append(f"<td>and {len(frame) - _MOST_ROWS:,} more</td>")
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"


def _text(label: Any, backend: str) -> str:
    """Plotly reads HTML in a label, and Matplotlib formulas."""
    text = ": ".join(dict.fromkeys(label)) if isinstance(label, tuple) else str(label)
    return html.escape(text, quote=False) if backend == "plotly" else text.replace("$", r"\$")


def noted(table: Labelled, notes: Iterable[Note]) -> Labelled:
    """The DataFrame or Series, with these notes, if there are any, as its `attrs["notes"]`."""
    if distinct := list(dict.fromkeys(notes)):
        table.attrs["notes"] = distinct
    return table
