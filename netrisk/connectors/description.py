"""What `netrisk inspect` says about a market."""

import re

import numpy as np

from netrisk.connectors.loading import Market
from netrisk.connectors.prices.suspicious import HEADINGS, by_kind
from netrisk.core.errors import listed
from netrisk.core.frequency import CADENCES, Frequency
from netrisk.core.network import Network
from netrisk.core.notes import Note
from netrisk.core.panel import Panel, period_text

_SHOWN = {"suspected_split": 12, "jump": 12, "near_miss": 12}  # of any other kind, five
_ONLY_NAMED = ("no_label", "no_asset")


def describe(market: Market, frequency: Frequency, everything: bool = False) -> str:
    """How the input was read, its coverage, and its findings: the worst of each kind, or `everything`."""
    returns = market.returns
    cadence = CADENCES[frequency]
    first = period_text(returns.periods[0])
    last = period_text(returns.periods[-1])
    topics = {"Source": f"{market.source} (a simulated market)" if market.simulated else market.source}
    network = {
        topic: text for topic, text in market.reading.items() if topic in ("Labels", "Edges", "Across")
    }
    topics |= {topic: text for topic, text in market.reading.items() if topic not in network}
    topics["Returns"] = (
        f"{len(returns):,} {frequency} returns of {len(returns.assets):,} assets, {first} to {last}"
    )
    if len(returns) < cadence.min_periods:
        topics["Returns"] += f"; by default, forecasts need {cadence.min_periods}"
    topics |= _coverage(returns) | network | _network(market.network, returns)
    lines = [f"{topic:<10}{text}" for topic, text in topics.items() if text]

    groups = by_kind(market.findings)
    for kind, findings in groups.items():
        lines += ["", *_section(kind, findings, everything)]
    if not groups:
        lines += ["", "Nothing looks wrong."]
    # Names come from files, and control characters in them would steer the terminal.
    return "\n".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", line) for line in lines)


def _coverage(returns: Panel) -> dict[str, str]:
    given = ~np.isnan(returns.values)
    counts = given.sum(axis=0)
    starts = given.argmax(axis=0)
    ends = len(given) - given[::-1].argmax(axis=0)
    lacking = {
        "Late": (starts > 0, "starting late"),
        "Ended": (ends < len(given), "ending early"),
        "Gaps": ((counts < ends - starts) & (counts > 0), "with gaps"),
        "Empty": (counts == 0, "without a whole period"),
    }
    whole = int((counts == len(given)).sum())
    topics = {"Coverage": f"{given.mean():.1%} of returns are present; assets with all of them: {whole:,}"}
    for topic, (which, words) in lacking.items():
        if which.any():
            topics[topic] = f"{which.sum():,} {words}: {listed(returns.names[which])}"
    return topics


def _network(network: Network | None, returns: Panel) -> dict[str, str]:
    if network is None:
        return {"Network": "none; --groups or --edges gives one"}
    current = network.at(returns.periods[-1])
    names = set(returns.names)
    parts = []
    if current.labels is not None:
        labels = current.labels[current.labels.index.isin(names)]
        parts.append(f"{len(labels):,} of {len(names):,} assets labelled")
        for depth, level in enumerate(current.levels, 1):
            groups = labels[current.levels[:depth]].dropna(subset=level).drop_duplicates()
            shown = f" ({listed(sorted(groups[level]), 3)})" if depth == 1 and len(groups) else ""
            noun = "group" if len(groups) == 1 else "groups"
            parts.append(f"{len(groups):,} {noun} by {level}{shown}")
    if current.edges is not None:
        edges = current.edges[current.edges["source"].isin(names) & current.edges["target"].isin(names)]
        parts.append(f"{len(edges):,} edges among {len({*edges['source'], *edges['target']}):,} assets")
    when = f"on {period_text(returns.periods[-1])}: " if network.is_dated else ""
    return {"Network": when + "; ".join(parts)}


def _section(kind: str, findings: list[Note], everything: bool) -> list[str]:
    most = len(findings) if everything else _SHOWN.get(kind, 5)
    if kind in _ONLY_NAMED:
        return [
            f"{HEADINGS[kind]} ({len(findings):,})",
            "  " + listed((one.asset for one in findings), max(most, 12)),
        ]
    lines = [finding.text for finding in findings[:most]]
    if len(findings) > most:
        lines.append(f"… and {len(findings) - most:,} more, which --all lists")
    if kind not in HEADINGS:
        return lines
    return [f"{HEADINGS[kind]} ({len(findings):,})", *(f"  {line}" for line in lines)]
