"""The estimation universe that the settings ask for: chosen from the data, or given by the user."""

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats, Ints
from netrisk.core.errors import InputError, SettingsError, listed
from netrisk.core.notes import Note
from netrisk.core.observations import Observations
from netrisk.core.spelling import spelling_hint
from netrisk.settings.model import ModelSettings
from netrisk.strategies.risk_model.sample import Clock
from netrisk.strategies.risk_model.universe import choose_members


def estimation_universe(
    returns: Floats, clock: Clock, observed: Observations, columns: Ints, settings: ModelSettings
) -> tuple[Floats, list[Note]]:
    """The membership (p) of the assets in these `columns` of the observations, whose returns are p × T."""
    findings = _unknown_members(observed.returns.names, settings)
    given = _given_weights(observed, settings)
    if given is not None:
        if given[columns].sum() >= 2:
            return given[columns], findings
        message = (
            "In some periods fewer than two assets of estimation_universe have returns, so the members were "
            "chosen automatically there. Check its names and dates."
        )
        findings.append(Note("no_members", message))
    sizes = observed.sizes
    return choose_members(returns, clock, None if sizes is None else sizes.values[-1, columns]), findings


def style_characteristics(
    observed: Observations, columns: Ints, settings: ModelSettings
) -> dict[str, Floats]:
    """The newest values of each characteristic but the one that gives the universe."""
    return {
        name: known.values[-1, columns]
        for name, known in sorted(observed.characteristics.items())
        if name != settings.estimation_universe
    }


def _unknown_members(names: np.ndarray, settings: ModelSettings) -> list[Note]:
    """Name the listed members that the data lacks, and refuse a list that cannot be meant for it."""
    rule = settings.estimation_universe
    unknown = [] if isinstance(rule, str) else sorted(set(rule).difference(names))
    if not unknown:
        return []
    problem = f"estimation_universe names {listed(unknown)}, with no returns.{spelling_hint(unknown, names)}"
    if len(rule) - len(unknown) < 2:
        raise SettingsError(f"{problem} Name two assets of the data or more, or leave it at auto.")
    return [Note("unknown_members", f"{problem} The rest are the members.")]


def _given_weights(observed: Observations, settings: ModelSettings) -> Floats | None:
    """For all the assets, as of the newest period; None if the members are to be chosen."""
    rule = settings.estimation_universe
    names = observed.returns.names
    if rule == "auto":
        return None
    if rule == "all":
        return np.ones(len(names))
    if not isinstance(rule, str):
        return pd.Index(names).isin(rule).astype(float)
    if rule not in observed.characteristics:
        raise SettingsError(
            f"estimation_universe is {rule!r}, but no characteristic has that name. Give auto, all, a list "
            "of assets, or the name of a characteristic that is 1 for members and 0 for the rest."
        )
    weights = observed.characteristics[rule].values[-1]
    is_wrong = (weights < 0) | (weights > 1)
    if is_wrong.any():
        raise InputError(
            f"The characteristic {rule!r} gives the estimation universe, but is not between 0 and 1 for "
            f"{listed(names[is_wrong])}. Give 1 for members and 0 for the rest."
        )
    return np.where(np.isnan(weights), 0.0, weights)  # an asset that the table does not name is no member
