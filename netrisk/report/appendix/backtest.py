"""The saved backtest of the forecasts."""

from netrisk.backtest.var_after_falls import FALL, falls_table
from netrisk.core.errors import counted, listed
from netrisk.core.table import tabled
from netrisk.report.blocks import Block, Section
from netrisk.report.data import ReportData
from netrisk.report.sections.record import bias_chart
from netrisk.store.backtests import StoredBacktest

_FAMILIES = {"long": "Random long", "momentum": "Momentum", "minvar": "Minimum variance"}
_COLUMNS = {
    "model": ("Model", ""),
    "loss": ("Loss", ".3f"),
    "quarter_loss": ("A quarter ahead", ".3f"),
    "minvar_volatility": ("Min-var volatility", ".1%"),
    "bias_minvar": ("Min-var bias", ".2f"),
    "bias_momentum": ("Momentum bias", ".2f"),
}
_FALL_COLUMNS = {
    "portfolio": ("Portfolio", ""),
    "model": ("Model", ""),
    "every_closes": ("Closes", ",.0f"),
    "every_breach_rate": ("Breached", ".1%"),
    "every_bias": ("Bias", ".2f"),
    "fallen_closes": ("Closes after a fall", ",.0f"),
    "fallen_breach_rate": ("Breached then", ".1%"),
    "fallen_bias": ("Bias then", ".2f"),
}


def risk_backtest(data: ReportData, backtest: StoredBacktest | None) -> Section | None:
    if backtest is None:
        return None
    summary = backtest.summary
    series = backtest.series
    reference = summary["model"].iloc[0]
    own = series[series["model"] == reference].set_index("date")
    families = {title: own[f"z2_{name}"] for name, title in _FAMILIES.items() if f"z2_{name}" in own}
    reading = (
        f"Out of sample, {span_of(backtest, data)}. A lower loss (negative log-likelihood) and a calmer "
        "minimum-variance portfolio are better; bias should be 1."
    )
    if "singular_periods" in summary and summary["singular_periods"].any():
        reading += " An estimator that was singular at times is scored on its other periods."
    blocks = [
        Block("Against other estimators", reading, table=tabled(summary, _COLUMNS)),
        *bias_chart(f"Backtest: rolling bias of {reference}", families, data),
        *_after_falls(backtest),
        in_words("The risk backtest in words", backtest),
    ]
    return Section("backtest", "Backtest of the forecasts", blocks)


def _after_falls(backtest: StoredBacktest) -> list[Block]:
    table = falls_table(backtest.summary)
    if table.empty:  # as in a backtest that an earlier release saved
        return []
    reading = (
        f"The one-{backtest.settings['var_horizon']} 99% VaR from every close, and from those at which the "
        f"market had just lost over {FALL:.0%}. About 1% should be breached, and the bias should be 1."
    )
    return [Block("VaR after falls", reading, table=tabled(table, _FALL_COLUMNS), is_wide=True)]


def in_words(title: str, backtest: StoredBacktest) -> Block:
    mark = ", on simulated data" if backtest.simulated else ""
    reading = f"Saved on {backtest.written_at:%Y-%m-%d}{mark}."
    return Block(title, reading, lines=backtest.verdict.splitlines(), is_wide=True)


def span_of(backtest: StoredBacktest, data: ReportData) -> str:
    """The days and the assets that it scored, which need not be the store's."""
    dates = backtest.series["date"]
    span = f"{dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}"
    assets = backtest.settings.get("assets")
    if assets is None:
        return span
    span += f", on {counted(len(assets), 'asset')}"
    known = set(data.question.view.market.assets)
    if others := [asset for asset in assets if asset not in known]:
        return f"{span}. That is OTHER DATA than this store's, which lacks {listed(others)}"
    return span if len(assets) == len(known) else f"{span} of this store's {len(known):,} ({listed(assets)})"
