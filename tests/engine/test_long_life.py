"""A store is driven through random good weeks, bad feeds, corrections, kills and restatements."""

import os
import signal

import numpy as np
import pandas as pd
import pytest

from tests.engine.test_merged_input import half_the_labels, shifted_header
from tests.operating import World, assert_same, since

N_PERIODS = 30


def die_at_the_rename():
    os.replace = lambda *_: os.kill(os.getpid(), signal.SIGKILL)


def spoil(world, row, rng, kind):
    week = slice(5 * row + 1, 5 * row + 6)
    if kind == "all x 100":
        world.prices.iloc[week.start :] *= 100
    elif kind == "late assets":
        world.prices.iloc[week, 2:9] = np.nan
    elif kind == "wrong price":
        world.prices.iloc[rng.integers(1, week.stop), rng.integers(12)] *= 1.1
    elif kind == "wrong label":
        world.labels.iloc[rng.integers(12)] = ["S9", "I9"]
    else:
        {"shifted header": shifted_header, "half the labels": half_the_labels}[kind](world)
    world.write()


@pytest.mark.slow
def test_a_long_and_troubled_life_ends_as_one_clean_backfill(tmp_path):
    rng = np.random.default_rng(int(os.environ.get("NETRISK_SEED", 0)))
    world = World(tmp_path, N_PERIODS)
    clean = world.fresh()
    world.run(19)
    published = [(pd.Timestamp.now("UTC"), world.covariances())]
    held = ["all x 100", "late assets", "shifted header", "half the labels"]
    events = [*held, "wrong price", "wrong label", "kill", "restate", "good"]
    for row, event in enumerate([*rng.permutation(events), "good"], 20):
        is_clean = event in ("kill", "restate", "good")
        if event == "kill":
            with world.process("run", "--until", world.days[row].date(), before=die_at_the_rename) as process:
                process.join()
            assert process.exitcode == -signal.SIGKILL
        elif not is_clean:
            spoil(world, row, rng, event)
        report = world.run(row, restate_from=int(rng.integers(19, row)) if event == "restate" else None)
        assert report.is_waiting == (event in held), event
        if event in held and event != "late assets":
            world.run(row, force=True)
        found = world.covariances()
        if is_clean:
            assert_same(since(found, world.days[row]), {world.days[row]: clean[world.days[row]]})
        if event != "restate":
            assert_same({day: found[day] for day in published[-1][1]}, published[-1][1], rtol=0)
        published.append((pd.Timestamp.now("UTC"), found))
        world = World(tmp_path, N_PERIODS)  # the source is corrected

    world.run(restate_from=0)
    assert_same(world.covariances(), clean)
    for moment, covariances in published:
        assert_same(world.covariances(known_at=moment), covariances, rtol=0)
    assert world.cli("verify").code == 0
