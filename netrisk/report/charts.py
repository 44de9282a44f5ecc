"""Plotly figures as plain JSON. The look that they share is in page.js."""

import html
import math
from collections.abc import Iterable
from typing import Any

import pandas as pd

Json = dict[str, Any]
BLUE = "#1f5fa8"
ORANGE = "#d9822b"
GREY = "#9aa5b1"
RED = "#c23b32"
GREEN = "#2a8a6b"
PURPLE = "#7d5ba6"
INK = "#1b2530"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, RED, "#2aa7c4", "#b59a1f", GREY, "#d46aa3")
_FEW = 12  # a line of so few points gets markers, or a single one would not show
_LONGEST_LABEL = 26


def label(name: Any) -> str:
    """Plotly reads a subset of HTML in every label, and decodes entities."""
    return html.escape(str(name), quote=False)


def numbers(values: Iterable[Any]) -> list[float | None]:
    return [None if pd.isna(value) or math.isinf(value) else float(f"{value:.5g}") for value in values]


def line(
    series: pd.Series,
    name: str,
    colour: str,
    width: float = 1.8,
    shape: str = "linear",
    dash: str = "solid",
    **more: Any,
) -> Json:
    return {
        "type": "scatter",
        "mode": "lines+markers" if series.count() <= _FEW else "lines",
        "name": label(name),
        "x": [f"{day:%Y-%m-%d}" for day in series.index],
        "y": numbers(series),
        "line": {"color": colour, "width": width, "shape": shape, "dash": dash},
    } | more


def dots(series: pd.Series, name: str, colour: str, size: float) -> Json:
    return line(series, name, colour, mode="markers", marker={"color": colour, "size": size})


def through_time(traces: list[Json], title: str, ticks: str, hover: str, **y_axis: Any) -> Json:
    """`ticks` and `hover` are d3 number formats."""
    axis = {"title": {"text": label(title)}, "tickformat": ticks, "hoverformat": hover} | y_axis
    dates: Json = {"type": "date", "hoverformat": "%Y-%m-%d", "showgrid": False}
    days = sorted({day for trace in traces for day in trace["x"]})
    if len(days) <= 3:  # Plotly would count in milliseconds
        dates |= {"tickvals": days, "tickformat": "%Y-%m-%d"}
    return {"data": traces, "layout": {"hovermode": "x unified", "xaxis": dates, "yaxis": axis}}


def with_level(figure: Json, level: float, reach: float = 0) -> Json:
    """Mark the level to compare with, and a band that reaches so far on either side."""
    across = {"xref": "paper", "x0": 0, "x1": 1}
    rule = {"type": "line", "y0": level, "y1": level, "line": {"color": "#56626f", "width": 1, "dash": "dot"}}
    band = {"type": "rect", "y0": level - reach, "y1": level + reach, "line": {"width": 0}}
    figure["layout"]["shapes"] = [across | band | {"fillcolor": "#e6f1ec", "layer": "below"}, across | rule]
    return figure


def bars(table: pd.DataFrame, x_title: str, y_title: str) -> Json:
    traces = [
        {
            "type": "bar",
            "name": label(name),
            "x": list(table.index),
            "y": numbers(column),
            "marker": {"color": colour},
        }
        for (name, column), colour in zip(table.items(), (GREY, BLUE), strict=False)
    ]
    layout = {
        "hovermode": "x unified",
        "xaxis": {"title": {"text": x_title}, "type": "category"},
        "yaxis": {"title": {"text": y_title}, "tickformat": ".0%", "hoverformat": ".2%"},
    }
    return {"data": traces, "layout": layout}


def heat_map(table: pd.DataFrame, x_title: str) -> Json:
    """Rows go by position, so that names that are shortened or look like numbers stay apart."""
    names = [str(name) for name in table.index]
    short = [name if len(name) <= _LONGEST_LABEL else f"{name[: _LONGEST_LABEL - 1]}…" for name in names]
    reach = max(float(table.abs().to_numpy().max()), 1e-9)
    trace = {
        "type": "heatmap",
        "x": [label(name) for name in table.columns],
        "y": list(range(len(names))),
        "z": [numbers(row) for row in table.to_numpy()],
        "text": [[label(name)] * table.shape[1] for name in names],
        "hovertemplate": "%{text}, factor %{x}: %{z:.2f}<extra></extra>",
        "texttemplate": "%{z:.1f}" if table.shape[1] <= _FEW else "",
        "colorscale": [[0, ORANGE], [0.5, "#f7f7f5"], [1, BLUE]],
        "zmin": -reach,
        "zmax": reach,
        "showscale": False,
        "xgap": 2,
        "ygap": 2,
    }
    rows = {"tickvals": trace["y"], "ticktext": list(map(label, short)), "autorange": "reversed"}
    layout = {
        "height": max(300, 70 + 25 * len(names)),
        "xaxis": {"title": {"text": x_title}, "type": "category", "showgrid": False, "showline": False},
        "yaxis": rows | {"showgrid": False},
    }
    return {"data": [trace], "layout": layout}
