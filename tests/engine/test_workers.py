"""Local processes, and a Dask scheduler that fails, on loopback."""

import os
import subprocess
import sys
import threading

import pytest

from netrisk import NetriskError
from netrisk.engine.cluster import in_chains, in_order, open_cluster, open_cores
from tests.engine.dask_processes import dask_processes

SCRIPT = """
import sys
import netrisk
from pandas.testing import assert_frame_equal
from netrisk.backtest import periods
from netrisk.connectors.sources.simulated import simulate_market
import loky, resource

print("began", flush=True)
sys.modules["distributed"] = None
periods._WORTH_CORES, loky.cpu_count = 0, lambda: 2
returns, labels = simulate_market(12, 58, gaps=False)
data = returns, netrisk.Network.from_groups(labels)
spread = netrisk.backtest_risk(*data)
assert resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime > 0.2
assert_frame_equal(spread.series, netrisk.backtest_risk(*data, workers=1).series, rtol=1e-6)
"""


@pytest.mark.slow
def test_an_unguarded_script_uses_the_cores_without_dask_and_runs_once(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run(
        [sys.executable, tmp_path / "script.py"], capture_output=True, text=True, timeout=200
    )
    assert (done.returncode, done.stdout) == (0, "began\n"), done.stderr


@pytest.mark.slow
def test_a_process_that_dies_is_a_plain_error():
    with pytest.raises(NetriskError, match="lack of memory"), open_cores(2, None) as cores:
        list(in_order(cores, os._exit, [(1,)]))


@pytest.mark.slow
def test_a_scheduler_without_workers_and_then_a_lost_one_are_plain_errors(tmp_path):
    dask = pytest.importorskip("dask")
    with dask_processes(tmp_path, n_workers=0) as (address, [scheduler]):
        with (
            dask.config.set({"netrisk.worker-wait": 0.5}),
            pytest.raises(NetriskError, match=r"has had no workers for 0\.5 s"),
            open_cluster(None, address) as cluster,
        ):
            list(in_order(cluster, abs, [(1,)]))
        with pytest.raises(NetriskError, match="was lost before"), open_cluster(None, address) as cluster:
            threading.Timer(0.3, scheduler.kill).start()
            list(in_order(cluster, abs, [(1,)]))


@pytest.mark.slow
def test_chains_give_their_results_in_order_on_local_processes():
    def count_on(first):
        return [first, first + 1], first + 2

    with open_cores(2, None) as cores:
        found = list(in_chains(cores, count_on, [(0, 3), (6, 1), (8, 2), (12, 1), (14, 1)]))
    assert found == list(range(16))
