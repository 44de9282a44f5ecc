"""A small market whose last week is run day by day."""

import numpy as np
import pandas as pd

import netrisk
from tests.operating import World

FRIDAY, MONDAY, TUESDAY, WEDNESDAY, _, NEXT_FRIDAY = pd.bdate_range("2020-05-22", periods=6)


def falling_world(folder):
    """Its market falls by 12% on Monday, and Europe is shut on Tuesday."""
    world = World(folder, 22)
    world.prices.loc[MONDAY:] *= 0.88
    world.prices.loc[TUESDAY, world.prices.columns[7:]] = np.nan
    return world


def run_to(world, day, prices=None, **options):
    world.write((world.prices if prices is None else prices).loc[:day])
    return project_of(world).run(**options)


def project_of(world):
    return netrisk.Project(world.folder / "config.yaml")


def in_dollars(world):
    prices = world.prices.copy()
    prices.iloc[:, 7:] = prices.iloc[:, 7:].mul(world.rates["EUR"], axis=0)
    return prices
