"""What `netrisk risk` prints."""

from dataclasses import dataclass
from typing import Any, cast

import pandas as pd

from netrisk.analytics import hedges
from netrisk.analytics.factors import every_description
from netrisk.analytics.simulation import MEASURES, METHODS, HistoricalRisk, historical_risk
from netrisk.analytics.what_if import WhatIf
from netrisk.cli.printing import SHOWN, print_largest, print_section, remarks, span_of
from netrisk.core.covariance_model import horizons_per_year, model_of
from netrisk.core.errors import counted
from netrisk.core.history import MarketHistory
from netrisk.core.notes import Note, collected_notes, emit
from netrisk.core.portfolio.composition import composition_of
from netrisk.core.portfolio.instruments import unfunded
from netrisk.core.portfolio.sources import SOURCE_WORDS
from netrisk.core.risk import Breakdown, Risk, measurement_of, worded_contributions
from netrisk.core.tails import RECOMMENDED_DOF

_FORMATS = dict.fromkeys(("weight", "contribution", "annualised", "marginal", "before", "after"), "z.2%")
_FORMATS |= {"exposure": "z.3f", "share": "z.1%", "change": "+z.2%", "trade": "+z.2%"}
_FORMATS |= {f"{name} {when}": "z.2%" for name in ("weight", "marginal") for when in ("before", "after")}


@dataclass(frozen=True)
class RiskTables:
    """The choices of one `netrisk risk`, by which each of its tables is made."""

    horizon: float
    level: float
    is_active: bool
    value: float | None
    against: str  # what beta is measured against
    market: MarketHistory
    is_long_only: bool  # of the hedges
    largest_hedge: float

    @property
    def measure(self) -> str:
        return "tracking error" if self.is_active else "volatility"

    def holdings_line(self, risk: Risk) -> str:
        measured = measurement_of(risk)
        count = len(measured.direct_holdings) + risk.instruments["position"].nunique()
        worth = f", worth {self.value:,.0f}" if self.value else ""
        sizes = f"net {measured.net_weight:z.1%}, gross {measured.gross_weight:.1%}, cash {_cash(risk):z.1%}"
        return f"{counted(count, 'holding')}{worth}: {sizes}."

    def row(self, risk: Risk, is_simulated: bool) -> dict[str, Any]:
        """Every figure, for programs."""
        forecast = risk.forecast
        shares = self._part(risk).contributions("source")["share"]
        row = {
            "as_of": forecast.as_of,
            "period": forecast.calendar.noun,
            "horizon": self.horizon,
            "level": self.level,
        }
        row |= risk.summary(self.horizon, self.level).to_dict()
        row |= {
            "beta_against": self.against,
            "cash": _cash(risk),
            "value": self.value,
            "simulated": is_simulated,
        }
        year = measurement_of(risk.over("1y")).figures(self.level)
        row |= {f"year_{name}": figure for name, figure in year.items()}
        hedge = self._best_hedge(risk)
        row |= {"hedge": hedge.name, "hedge_trade": hedge["trade"], "hedge_change": hedge["change"]}
        row |= {
            "currency_share": shares.get("currencies", 0.0),
            "stand_ins": " ".join(remarks(risk.notes)) or None,
        }
        for name, figures in self._part(risk).references.iterrows():
            row |= {f"beta_to_{name}": figures["beta"], f"share_of_{name}": figures["share"]}
        past, notes = self._past(risk)
        if past.stretches:
            emit(*(note for note in notes if note.is_warning))
        row |= past.summary().add_prefix("horizon_").to_dict()
        for method in METHODS:
            days = past.worst(method)["last"].dt.strftime("%Y-%m-%d")
            row[f"{method}_worst_days"] = " ".join(days) or None
        return row | {"historical_stretches": past.stretches, "historical_notes": " ".join(notes)}

    def split(self, result: Risk | WhatIf, by: Any) -> pd.DataFrame:
        """One table of contributions, for programs."""
        part = self._part(result)
        table = part.contributions(by)
        if isinstance(part, WhatIf) and by == "holding":
            table = part.holdings.join(table)
        elif by == "holding" and not self.is_active:
            past = historical_risk(part, self.market, level=self.level, horizon=self.horizon)
            for method in METHODS:
                parts = past.contributions(method)[list(MEASURES)]
                table = table.join(parts.add_prefix(f"horizon_{method}_"))
        table["as_of"] = (part.after if isinstance(part, WhatIf) else part).forecast.as_of
        if by == "source" and not isinstance(part, WhatIf):
            table["label"] = table.rename(index=SOURCE_WORDS).index
        return table.reset_index()

    def print_risk(self, risk: Risk, only: Any) -> None:
        if only is None:
            past, notes = self._past(risk)
            self._print_figures(risk, past)
            print("", *notes, sep="\n")
            print(f"\nBeta {risk.beta:.2f}, against {self.against}.")
        part = self._part(risk)
        forecast = risk.forecast
        regions = ["region"] if forecast.regions.nunique() > 1 else []
        usual = ["source", "driver", "sector", *regions, "holding"]
        if remarks(risk.notes):
            usual.append("asset")  # what the funds and proxies come to
        for by in cast(list[Breakdown], [only] if only else usual):
            table = worded_contributions(part, by).rename(columns={"annualised_contribution": "annualised"})
            if by == "factor":
                table["leans on"] = pd.Series(every_description(forecast))
            elif by == "holding":
                table["marginal"] *= horizons_per_year(forecast) ** 0.5
            elif by == "driver" and not only:
                table = table.dropna(subset="exposure")
            is_whole = only or (by == "sector" and len(table) <= 2 * SHOWN)
            title = f"Contributions to the {self.measure} per {forecast.calendar.noun}, by {by}"
            print_largest(title, table, "contribution", _FORMATS, len(table) if is_whole else SHOWN)
        if only is None:
            self._print_instruments(part)
            self._print_references(part)
            self._print_past(past, risk)
            self._print_hedge(risk, "")

    def print_trades(self, tried: WhatIf, only: Any) -> None:
        part = self._part(tried)
        if only is None:
            self._print_changed_figures(tried)
        if only != "holding":
            title = f"Contributions to the annualised {self.measure}, by {only or 'source'}"
            print_section(title, part.contributions(only or "source").reset_index(), _FORMATS)
        if only in (None, "holding"):
            table = part.holdings.rename(columns=lambda name: name.replace("_", " "))
            shown = table if only else table.head((table["trade"] != 0).sum() + SHOWN)
            title = (
                "Active weights, trades and marginal risk" if self.is_active else "Trades and marginal risk"
            )
            print_section(title, shown.reset_index(), _FORMATS, len(table))
        if only is None:
            self._print_hedge(tried.after, " after the trades")

    def _part(self, result: Any) -> Any:
        return result.active if self.is_active else result

    def _past(self, risk: Risk) -> tuple[HistoricalRisk, list[Note]]:
        """Its notes are shown beside its figures, since they do not bear on the model's."""
        with collected_notes(quietly=True) as notes:
            past = historical_risk(risk, self.market, level=self.level, horizon=self.horizon)
        return past, notes

    def _print_instruments(self, risk: Risk) -> None:
        table = risk.instruments.rename(columns={"annualised_contribution": "annualised"})
        if len(table):
            title = f"Derivatives and bonds, and their parts of the {self.measure}"
            print_section(title, table, _FORMATS)
            print("They are linear exposures, which the tables above count under their underlyings.")

    def _print_references(self, risk: Risk) -> None:
        table = risk.references
        if table.empty:
            return
        formats = {"beta": "z.2f", "correlation": "z.2f", "share": ".1%"}
        print_section(
            f"Reference series, each taken alone, and its share of the {self.measure}",
            table.reset_index(),
            formats,
        )
        print("A beta is the return in percent for a rise of 1% in a price, or of one point in a yield.")

    def _print_past(self, past: HistoricalRisk, risk: Risk) -> None:
        if not past.stretches:
            return
        span = span_of(risk.forecast.over(self.horizon))
        parts = past.contributions()[["weight"]]
        for method in METHODS:
            parts[[f"{method} VaR", f"{method} shortfall"]] = past.contributions(method)[list(MEASURES)]
        title = f"Parts of the historical losses over {span}, by holding"
        print_largest(title, parts, "historical shortfall", dict.fromkeys(parts, "z.2%"))
        worst = pd.concat([past.worst(method).assign(method=method) for method in METHODS])
        worst = worst[["method", "first", "last", "loss"]].astype({"first": str, "last": str})
        if worst["first"].equals(worst["last"]):
            worst = worst.drop(columns="first").rename(columns={"last": "ending"})
        print_section(f"Worst losses of today's holdings over {span}", worst, {"loss": "z.2%"})

    def _titles(self) -> dict[str, str]:
        percent = f"{100 * self.level:g}%"
        fat = f"Student's t({RECOMMENDED_DOF:g})"
        return {
            "volatility": "Volatility",
            "tracking_error": "Tracking error",
            "value_at_risk": f"{percent} VaR, {fat}, recommended",
            "expected_shortfall": f"{percent} expected shortfall, {fat}",
            "normal_value_at_risk": f"{percent} VaR, normal",
            "normal_expected_shortfall": f"{percent} expected shortfall, normal",
            "historical_value_at_risk": f"{percent} VaR, historical",
            "historical_expected_shortfall": f"{percent} expected shortfall, historical",
            "filtered_value_at_risk": f"{percent} VaR, filtered historical",
            "filtered_expected_shortfall": f"{percent} expected shortfall, filtered historical",
        }

    def _spans(self, risk: Risk) -> dict[str, float]:
        """The headings of the next period, the horizon and the next year, with their periods."""
        forecast = risk.forecast
        spans = {self.horizon: f"next {span_of(forecast.over(self.horizon))}"}
        spans |= {1: f"next {forecast.calendar.noun}", forecast.periods_per_year: "next year"}
        return {spans[periods]: periods for periods in sorted(spans)}

    def _heading(self, risk: Risk) -> str:
        return next(heading for heading, periods in self._spans(risk).items() if periods == self.horizon)

    def _print_figures(self, risk: Risk, past: HistoricalRisk) -> None:
        spans = self._spans(risk)
        figures = risk.summary(1, self.level)
        table = pd.DataFrame(
            {heading: measurement_of(risk.over(h)).figures(self.level) for heading, h in spans.items()}
        )
        own = f"next {risk.forecast.calendar.noun}"
        yearly = [figures.get(f"annualised_{name}") for name in table.index]
        table.insert(table.columns.get_loc(own) + 1, "annualised", yearly)
        formats = dict.fromkeys(table.columns, ".2%")
        span = self._heading(risk)
        if past.stretches:
            table = pd.concat([table, past.summary().to_frame(span)])
        if self.value:
            table[f"money, {span}"] = table[span] * self.value
            formats[f"money, {span}"] = ",.0f"
        table = table.reindex([name for name in self._titles() if name in table.index])
        print_section("Risk", table.rename(self._titles()).rename_axis("measure").reset_index(), formats)

    def _print_changed_figures(self, tried: WhatIf) -> None:
        titles = self._titles()
        rows = {}
        figures = tried.summary(1, self.level)
        for name in ("volatility", "tracking_error"):
            if name in figures.index:
                rows[f"{titles[name]}, annualised"] = figures.loc[f"annualised_{name}"]
        for heading, periods in self._spans(tried.before).items():
            longer = tried.summary(periods, self.level)
            for name in ("volatility", "tracking_error", "value_at_risk", "expected_shortfall"):
                if name in figures.index:
                    rows[f"{titles[name].partition(',')[0]}, {heading}"] = longer.loc[f"horizon_{name}"]
        before, notes = self._past(tried.before)
        after, later_notes = self._past(tried.after)
        past = pd.DataFrame({"before": before.summary(), "after": after.summary()}).dropna(how="all")
        past["change"] = past["after"] - past["before"]
        span = self._heading(tried.before)
        rows |= {f"{titles[name]}, {span}": losses for name, losses in past.iterrows()}
        rows |= {"Net weight": figures.loc["net_weight"], "Gross weight": figures.loc["gross_weight"]}
        print_section("Risk", pd.DataFrame(rows).T.rename_axis("measure").reset_index(), _FORMATS)
        print("", *dict.fromkeys([*notes, *later_notes]), sep="\n")
        print(
            f"\nBeta {tried.before.beta:.2f} before and {tried.after.beta:.2f} after, against {self.against}."
        )

    def _best_hedge(self, risk: Risk) -> pd.Series:
        table = hedges(risk, long_only=self.is_long_only, largest=self.largest_hedge, active=self.is_active)
        untradable = [*self.market.ended(risk.forecast.as_of).index, *model_of(risk.forecast).yields]
        table.loc[table.index.isin(untradable), ["trade", "change"]] = 0.0
        return table.sort_values("change", kind="stable").iloc[0]

    def _print_hedge(self, risk: Risk, when: str) -> None:
        best = self._best_hedge(risk)
        terms = f"up to {100 * self.largest_hedge:g}%"
        if self.is_long_only:
            terms += " and with no short"
        print(f"\nMarginal is the rise in annualised {self.measure} per unit of weight bought with cash.")
        if best["trade"]:
            print(
                f"Best single hedge{when}, {terms}: "
                f"{'buy' if best['trade'] > 0 else 'sell'} {best.name}, "
                f"{abs(best['trade']):.1%} of the portfolio's value. The annualised {self.measure} goes from "
                f"{self._part(risk).annualised_volatility:.2%} to {best['annualised_volatility']:.2%}."
            )


def _cash(risk: Risk) -> float:
    """What the assets leave of 1. A holding that was dropped is not cash."""
    measured = measurement_of(risk)
    lines = measured.holdings
    dropped = composition_of(risk.forecast, lines.index).uncovered_total(lines.to_numpy())
    return 1 - float(risk.weights.sum() + dropped) + unfunded(measured.instruments)
