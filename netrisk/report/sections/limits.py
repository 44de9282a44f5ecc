"""The portfolio against its limits."""

import math

import pandas as pd

from netrisk.analytics.standing.limits import Check, checks
from netrisk.core.errors import counted
from netrisk.core.table import tabled
from netrisk.report.blocks import Answer, Block, Section, capital
from netrisk.report.data import ReportData
from netrisk.settings.portfolios import HorizonLimit, LossLimit

_BREACH = "Breached"
_UNKNOWN = "Not checked"
_WITHIN = "Within"


def against_limits(data: ReportData) -> Section | None:
    found = checks(data.risk, data.limits)
    if not found:
        return None
    found.sort(key=lambda check: (_BREACH, _UNKNOWN, _WITHIN).index(_status(check)))
    table = pd.DataFrame(
        {
            "name": [capital(_name(check, data)) for check in found],
            "status": list(map(_status, found)),
            "value": [check.value for check in found],
            "bound": [check.bound for check in found],
            "room": [abs(check.bound - check.value) * (-1 if check.breached else 1) for check in found],
        }
    )
    specs = ["z.2%" if check.is_fraction else "z.2f" for check in found]
    columns = {"name": ("Measure", ""), "status": ("Status", "")}
    figures = {"value": ("Now", specs), "bound": ("Limit", specs), "room": ("Room", specs)}
    reading = (
        "A range shows its nearer end. A limit on every position, sector or style shows each breach, or else "
        "the one that is closest."
    )
    kinds = ["" if status == _WITHIN else "bad" for status in table["status"]]
    if _UNKNOWN in set(table["status"]):
        reading += " A sector or style that the forecast lacks cannot be checked: look at its spelling."
    block = Block("Limits", reading, table=tabled(table, {**columns, **figures}, kinds=kinds), is_wide=True)
    return Section("limits", "Limits", [block], _answer(found), "Is it within its limits?")


def _status(check: Check) -> str:
    if check.breached:
        return _BREACH
    return _UNKNOWN if math.isnan(check.value) else _WITHIN


def _name(check: Check, data: ReportData) -> str:
    limit = getattr(data.limits, check.measure)
    is_loss = isinstance(limit, LossLimit)
    if not is_loss and not (isinstance(limit, HorizonLimit) and limit.horizon != "1"):
        is_floor = not math.isnan(check.value) and (check.value < check.bound) == check.breached
        return f"{check.name} (lower limit)" if is_floor else check.name
    span = counted(int(limit.horizon), data.noun) if limit.horizon.isdigit() else limit.horizon
    level = f"{100 * limit.level:g}% " if is_loss else ""
    return f"{level}{check.name} over {span}"


def _answer(found: list[Check]) -> Answer:
    troubles = [check for check in found if _status(check) != _WITHIN]
    if not troubles:
        return Answer("Yes", f"No breach in {counted(len(found), 'check')}.", "good")
    breaches = sum(check.breached for check in found)
    detail = " ".join(f"{capital(check.describe())}." for check in troubles[:2])
    if len(troubles) > 2:
        detail += f" {len(troubles) - 2} more below."
    return Answer(f"No: {counted(breaches, 'breach')}" if breaches else "Not all were checked", detail, "bad")
