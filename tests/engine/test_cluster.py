"""Dask, against a real scheduler and real workers on loopback."""

import numpy as np
import pandas as pd
import pytest

import netrisk
from netrisk.connectors.sources.simulated import simulate_market
from netrisk.core.observations import Observations
from netrisk.core.panel import as_panel
from netrisk.engine.cluster import open_cluster
from netrisk.engine.rolling import roll
from netrisk.settings.model import ModelOptions
from tests.engine.dask_processes import dask_processes
from tests.support import netrisk_command

pytest.importorskip("distributed")


@pytest.fixture
def scheduler(tmp_path):
    with dask_processes(tmp_path, n_workers=2) as (address, processes):
        yield address, processes[1:]


@pytest.mark.slow
def test_a_cluster_gives_the_serial_result_even_if_a_worker_is_killed(scheduler):
    address, workers = scheduler
    returns, labels = simulate_market(60, 330)
    arguments = (
        Observations(as_panel(returns)),
        netrisk.Network.from_groups(labels),
        ModelOptions(window=104).resolved("weekly"),
    )
    with open_cluster(None, address) as cluster:
        cluster.client.wait_for_workers(2, timeout=120)
        parallel = []
        for forecast in roll(*arguments, cluster):
            if not parallel:
                workers[0].kill()  # while later years are running, or are held in its memory
            parallel.append(forecast)
        assert cluster.size() == 1
    for found, expected in zip(parallel, roll(*arguments), strict=True):
        assert found.factors == expected.factors
        assert np.allclose(found.covariance(), expected.covariance(), rtol=1e-9, atol=1e-14)
        assert np.allclose(found.loadings, expected.loadings, atol=1e-7)


@pytest.mark.slow
def test_local_workers_resume_a_store_in_mid_year(tmp_path):
    returns, labels = simulate_market(55, 130)
    returns.to_csv(tmp_path / "returns.csv")
    labels.to_csv(tmp_path / "sectors.csv")
    for flags in (["--until", f"{returns.index[60]:%Y-%m-%d}"], ["--workers", 2]):
        done = netrisk_command(
            "run", "--returns", "returns.csv", "--groups", "sectors.csv", *flags, cwd=tmp_path
        )
        assert done.returncode == 0, done.stderr
    *_, expected = netrisk.forecasts(returns, netrisk.Network.from_groups(labels))
    with netrisk.open(tmp_path / "risk.duckdb") as store:
        assert len(store.dates()) == 79
        pd.testing.assert_frame_equal(
            store.forecast().covariance(), expected.covariance(), rtol=1e-6, atol=1e-12
        )


def test_workers_and_a_scheduler_exclude_each_other():
    with pytest.raises(netrisk.NetriskError, match="only one"), open_cluster(2, "tcp://127.0.0.1:1"):
        pass
