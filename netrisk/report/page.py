"""Put the page together and write it."""

import datetime
import warnings
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Any

from netrisk.analytics.age import staleness
from netrisk.analytics.files import replacing
from netrisk.connectors import Holdings, read_holdings
from netrisk.core.errors import InputError, NetriskWarning, warn
from netrisk.core.risk import Weights
from netrisk.core.version import VERSION
from netrisk.report.blocks import counted
from netrisk.report.model import data_warnings, inside_the_model
from netrisk.report.network import does_the_network_help
from netrisk.report.portfolio import how_risky, what_changed, what_drives_it
from netrisk.report.record import has_it_been_right
from netrisk.report.subject import Subject, read_subject
from netrisk.store.reader import Store, When

_FINDINGS = """
SELECT kind, asset, message FROM warnings WHERE date IS NULL OR date <= ?
GROUP BY ALL ORDER BY max(date) DESC NULLS FIRST, message
"""


def write_report(
    store: Store | str | PathLike[str],
    path: str | PathLike[str],
    holdings: Weights | Holdings | str | PathLike[str] | None = None,
    model: str | None = None,
    *,
    date: When = None,
    drop_uncovered: bool = False,
) -> Path:
    """Write one HTML page that needs no network, and return its path.

    `holdings` is a file, or weights by asset; without it the page is about equal weights on all assets.
    The page is as of the latest forecast on or before `date`. Saved backtests are shown whatever their dates.
    """
    if not isinstance(store, Store):
        with Store(store) as opened:
            return write_report(opened, path, holdings, model, date=date, drop_uncovered=drop_uncovered)
    target = Path(path).expanduser()
    if target.is_file() and target.suffix.lower() not in (".html", ".htm") and target.stat().st_size:
        raise InputError(f"{target} exists and is not a page, so it would be lost. End the name in .html.")
    if isinstance(holdings, str | PathLike):
        holdings = read_holdings(Path(holdings))
    weights, value = (
        (holdings.weights, holdings.value) if isinstance(holdings, Holdings) else (holdings, None)
    )

    # Whoever receives the page must see each caveat too, not only whoever made it.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", NetriskWarning)
        subject = read_subject(store, model, date, weights, value, drop_uncovered)
        sections = [how_risky(subject), what_drives_it(subject), what_changed(subject)]
    notices = [str(each.message) for each in caught if each.category is NetriskWarning]
    if date or not store.is_simulated:
        notices += filter(None, [staleness(subject.forecast, date or datetime.date.today())])
    for notice in notices:
        warn(notice)
    sections += [
        has_it_been_right(subject, store.backtest("risk")),
        inside_the_model(subject),
        does_the_network_help(subject, store.backtest("factors")),
        data_warnings(store.sql(_FINDINGS, [subject.forecast.as_of.date()]), subject),
    ]
    page = _render(
        sections=sections,
        notices=notices,
        facts=_facts(subject, model or ("default" if len(store.models()) > 1 else None)),
        as_of=f"{subject.forecast.as_of.day} {subject.forecast.as_of:%B %Y}",
        is_simulated=store.is_simulated,
    )
    with replacing(target) as draft:
        draft.write_text(page, encoding="utf-8")
    return target


def _facts(subject: Subject, model: str | None) -> list[str]:
    covered = counted(len(subject.forecast.assets), "asset")
    facts = [f"Equal weights on all {covered}"]
    if subject.weights is not None:
        worth = f" worth {subject.value:,.0f}" if subject.value else ""
        facts = [counted(len(subject.weights), "holding") + worth, f"{covered} covered"]
    facts.append(f"{subject.forecast.frequency.capitalize()} returns")
    return facts + [f"Model: {model}"] * (model is not None)


def _render(**content: Any) -> str:
    from jinja2 import Environment, StrictUndefined
    from plotly.offline import get_plotlyjs

    def own(name: str) -> str:
        return resources.files("netrisk.report").joinpath(name).read_text(encoding="utf-8")

    jinja = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    assets = {"style": own("page.css"), "script": own("page.js"), "plotly": get_plotlyjs()}
    made = {"version": VERSION, "today": datetime.date.today().isoformat()}
    return jinja.from_string(own("page.html")).render(**content, **assets, **made)
