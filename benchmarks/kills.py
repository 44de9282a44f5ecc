"""Kill `netrisk run` with SIGKILL at random moments, and check what it leaves. POSIX only.

    python benchmarks/kills.py [--kills 100] [--seed 0]

The runs are backfills, updates and restatements of two models on a simulated market, and the migration of a
format 1 store. After each kill the store must be sound and hold whole periods only, and the next run must
clean up and end as an undisturbed one.
"""

import argparse
import json
import lzma
import multiprocessing
import os
import shutil
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

import netrisk
from netrisk.cli import main as command_line
from netrisk.connectors.sources.simulated import simulate_market
from netrisk.store.upkeep import verify

# Forked from a server that has done the imports, so that kills land in the work and not in start-up.
PROCESSES = multiprocessing.get_context("forkserver")
PRELOADED = ["netrisk.service.scheduler", "netrisk.cli.config"]
PROCESSES.set_forkserver_preload(PRELOADED)
_CONFIG = """
returns: returns.csv
groups: sectors.csv
min_periods: 20
publish_seconds: 0
models: {network: {}, plain: {penalty: none}}
"""
_KEPT = {"risk.duckdb", "risk.duckdb.previous", "risk.duckdb.lock", "risk.duckdb.runs.jsonl"}


def start(folder, *arguments, before=None):
    """Start a command in `folder`, after calling `before` in its process. Output goes to output-PID.txt."""
    process = PROCESSES.Process(target=_command, args=(folder, arguments, before))
    process.start()
    return process


def _command(folder, arguments, before):
    os.chdir(folder)
    output = os.open(f"output-{os.getpid()}.txt", os.O_WRONLY | os.O_CREAT | os.O_APPEND)
    os.dup2(output, 1)
    os.dup2(output, 2)
    sys.argv = ["netrisk", *map(str, arguments)]
    if before:
        before()
    command_line()


def contents(folder):
    """Each covariance by model and date, the returns, and the number of versions."""
    if not (folder / "risk.duckdb").exists():
        return {}, pd.DataFrame(), 0
    with netrisk.open(folder / "risk.duckdb") as store:
        found = {
            (model, forecast.as_of): forecast.covariance()
            for model in store.models()
            for forecast in store.forecasts(model=model)
        }
        return found, store.returns(), len(store.sql("FROM estimates_versions"))


def _agree(found, wanted):
    return all(
        key in wanted
        and matrix.index.equals(wanted[key].index)
        and np.allclose(matrix, wanted[key], rtol=1e-6, atol=0)
        for key, matrix in found.items()
    )


def _finish(folder, *arguments):
    """Run to the end, and return the seconds that it took."""
    process, started = start(folder, "run", *arguments), time.perf_counter()
    process.join()
    assert process.exitcode == 0, (folder / f"output-{process.pid}.txt").read_text()
    return time.perf_counter() - started


class Scenario:
    """A folder that is ready for a run, and what the run leaves if nothing disturbs it."""

    def __init__(self, folder, *arguments):
        self.folder, self.arguments, self.before = folder, arguments, contents(folder)
        self.undisturbed = shutil.copytree(folder, folder.with_name(f"{folder.name}-undisturbed"))
        self.seconds = _finish(self.undisturbed, *arguments)
        self.after = contents(self.undisturbed)

    def kill(self, share):
        """Kill a run after this share of its usual time. Returns what it left, or None if it had ended."""
        folder = self.folder.with_name("trial")
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(self.folder, folder)
        process = start(folder, "run", *self.arguments)
        process.join(share * self.seconds)
        process.kill()
        process.join()
        if process.exitcode == 0:
            self.seconds *= 0.9
            return None
        was_writing = (folder / "risk.duckdb.next").exists()
        for path in (folder / "risk.duckdb", folder / "risk.duckdb.previous"):
            assert not (path.exists() and verify(path)), f"{path.name} is damaged"
        progress = self._check_whole(*contents(folder))

        _finish(folder, *self.arguments * (progress != "all"))
        found, returns, n_versions = contents(folder)
        assert found.keys() == self.after[0].keys() and _agree(found, self.after[0]), "the result differs"
        assert returns.equals(self.after[1]) and n_versions == self.after[2], "the records differ"
        assert {path.name for path in folder.glob("risk.duckdb*")} <= _KEPT, "something was left behind"
        return progress, was_writing

    def _check_whole(self, found, returns, n_versions):
        if n_versions == self.before[2]:
            assert found.keys() == self.before[0].keys() and _agree(found, self.before[0]), "history changed"
            return "none"
        assert _agree(found, self.after[0]) and found.keys() >= self.before[0].keys(), "a period is not whole"
        assert list(found) == sorted(found) and returns.index[-1] == max(day for _, day in found)
        for model, day in self.after[0]:
            is_due = any(name == model and later > day for name, later in found)
            assert (model, day) in found or not is_due, "a period is missing"
        return "all" if n_versions == self.after[2] else "some"


def format_1_folder(folder):
    sample = Path(__file__).parents[1] / "tests/store/fixtures/format-1"
    record = json.loads(sample.with_suffix(".json").read_text())
    folder.mkdir()
    (folder / "risk.duckdb").write_bytes(lzma.decompress(sample.with_suffix(".duckdb.xz").read_bytes()))
    (folder / "config.yaml").write_text(json.dumps(record["settings"]))
    for name in ("returns.csv", "sectors.csv"):
        (folder / name).write_text(record[name])
    return folder


def scenarios(root, n_assets, n_forecasts):
    returns, labels = simulate_market(n_assets, 19 + n_forecasts)
    backfill = root / "backfill"
    backfill.mkdir()
    (backfill / "config.yaml").write_text(_CONFIG)
    returns.to_csv(backfill / "returns.csv")
    labels.to_csv(backfill / "sectors.csv")
    update = shutil.copytree(backfill, root / "update")
    _finish(update, "--until", returns.index[-2].date())
    found = {"backfill": Scenario(backfill), "update": Scenario(update)}
    restatement = shutil.copytree(found["update"].undisturbed, root / "restatement")
    returns.iloc[-3] += 0.01
    returns.to_csv(restatement / "returns.csv")
    found["restatement"] = Scenario(restatement, "--restate-from", returns.index[-3].date())
    return found | {"migration": Scenario(format_1_folder(root / "migration"))}


def kill_many(root, kills, seed, n_assets=60, n_forecasts=4):
    """Counts by kind of run, how much of it was published, and whether a private copy was being written."""
    rng, counts = np.random.default_rng(seed), Counter()
    kinds = list(scenarios(root, n_assets, n_forecasts).items())
    while (done := counts.total()) < kills:
        name, scenario = kinds[done % len(kinds)]
        if left := scenario.kill(rng.uniform()):
            counts[name, *left] += 1
    return counts


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        counts = kill_many(Path(folder), options.kills, options.seed)
    table = pd.Series(counts, name="kills").rename_axis(["run", "published", "mid-write"]).sort_index()
    print(table.reset_index().to_string(index=False))
    print(f"{counts.total()} kills: every store was whole, and every next run ended as an undisturbed one.")
