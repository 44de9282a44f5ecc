"""A folder with data, a config and a store, and the means to operate it as a user does."""

import contextlib
import io
import json
import sys
import threading
import time
import warnings
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pandas as pd
import yaml

import netrisk
from benchmarks.kills import PRELOADED, PROCESSES, start
from netrisk.cli import main
from netrisk.cli.config import load_config
from netrisk.connectors import load_market
from netrisk.engine.rolling import roll
from netrisk.engine.run import run
from tests.support import market

MIN_PERIODS = 20
PROCESSES.set_forkserver_preload([*PRELOADED, "pytest", __name__])


def run_command(*arguments, cwd):
    """Run a command in this process, which is much quicker than starting one."""
    out, err = io.StringIO(), io.StringIO()
    with (
        contextlib.chdir(cwd),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        warnings.catch_warnings(),
        mock.patch.object(sys, "argv", ["netrisk", *map(str, arguments)]),
    ):
        try:
            main()
        except SystemExit as stop:
            return SimpleNamespace(code=stop.code, out=out.getvalue(), err=err.getvalue())
    raise AssertionError("the command line always exits")


class Site:
    """`n_periods` weeks of 12 assets; the first forecast is as of `days[19]`."""

    def __init__(self, folder, n_periods=26, is_current=False, **settings):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.store, self.settings = folder, folder / settings.get("store", "risk.duckdb"), {}
        self.returns, self.labels = market(12, n_periods)
        if is_current:
            today = pd.Timestamp.now("UTC").tz_localize(None).normalize()
            self.returns.index = pd.date_range(end=today, periods=n_periods, freq="W-FRI", name="date")
        self.write()
        self.configure(
            **{"returns": "returns.csv", "groups": "sectors.csv", "min_periods": MIN_PERIODS} | settings
        )

    @property
    def days(self):
        return list(self.returns.index)

    def write(self, returns=None):
        (self.returns if returns is None else returns).to_csv(self.folder / "returns.new")
        (self.folder / "returns.new").replace(self.folder / "returns.csv")
        self.labels.to_csv(self.folder / "sectors.csv")

    def configure(self, **settings):
        self.settings |= settings
        (self.folder / "config.yaml").write_text(yaml.safe_dump(self.settings))

    @property
    def config(self):
        return load_config(self.folder / "config.yaml")

    def run(self, until=None, restate_from=None, **options):
        """`until` and `restate_from` are rows."""
        last, first = (None if row is None else self.days[row].date() for row in (until, restate_from))
        return run(self.config, until=last, restate_from=first, **options)

    def cli(self, *arguments):
        return run_command(*arguments, cwd=self.folder)

    @contextlib.contextmanager
    def process(self, *arguments, before=None):
        """Run a command in a real process."""
        process = start(self.folder, *arguments, before=before)
        try:
            yield process
        finally:
            process.terminate()
            process.join(20)
            process.kill()

    def output(self, process):
        path = self.folder / f"output-{process.pid}.txt"
        return path.read_text() if path.exists() else ""

    def sql(self, query):
        with netrisk.open(self.store) as store:
            return store.sql(query)

    def covariances(self, **which):
        with netrisk.open(self.store) as store:
            return {forecast.as_of: forecast.covariance() for forecast in store.forecasts(**which)}

    def fresh(self, returns=None, **settings):
        """What the engine gives on the same data, with no store."""
        returns = self.returns if returns is None else returns
        network = settings.pop("network", None) or netrisk.Network.from_groups(self.labels)
        found = netrisk.forecasts(returns, network, min_periods=MIN_PERIODS, **settings)
        return {forecast.as_of: forecast.covariance() for forecast in found}


class World(Site):
    """Daily prices of 12 assets in two regions and currencies, with a characteristic. `days` are Fridays."""

    def __init__(self, folder, n_periods=26, **settings):
        daily, _ = market(12, 5 * n_periods + 1, seed=1)
        dates = pd.bdate_range("2019-12-27", periods=len(daily), name="date")
        rng = np.random.default_rng(2)
        self.prices = (100 * (1 + daily / 2).cumprod()).set_axis(dates)
        self.rates = pd.DataFrame({"EUR": 1.1 * np.exp(rng.normal(0, 0.004, len(dates)).cumsum())}, dates)
        self.scores = pd.DataFrame(rng.normal(size=(len(dates[::20]), 12)), dates[::20], daily.columns)
        self.listings = pd.DataFrame(
            {"region": ["America"] * 7 + ["Europe"] * 5, "currency": ["USD"] * 7 + ["EUR"] * 5},
            daily.columns.rename("ticker"),
        )
        self.prices.iloc[[12, 41, 77], 7:] = np.nan  # Europe's holidays
        files = {"prices": "prices.csv", "rates": "rates.csv", "characteristics": {"score": "scores.csv"}}
        files |= {"across": "listings.csv", "currencies": "listings.csv", "base_currency": "USD"}
        super().__init__(folder, n_periods, returns=None, **files | settings)

    def write(self, prices=None):
        (self.prices if prices is None else prices).to_csv(self.folder / "prices.csv")
        for name in ("rates", "scores", "listings"):
            getattr(self, name).to_csv(self.folder / f"{name}.csv")
        self.labels.to_csv(self.folder / "sectors.csv")

    def clean(self):
        """The forecasts that the files now give, with no store."""
        config = self.config
        found = load_market(config)
        with warnings.catch_warnings(action="ignore"):
            return list(roll(found.observed, found.network, config.model_settings()["default"]))

    def fresh(self):
        return {forecast.as_of: forecast.covariance() for forecast in self.clean()}


def since(covariances, day):
    return {as_of: matrix for as_of, matrix in covariances.items() if as_of >= day}


def assert_same(found, wanted, rtol=1e-6):
    assert list(found) == list(wanted) and found
    for day, matrix in found.items():
        assert sorted(matrix.index) == sorted(wanted[day].index)
        np.testing.assert_allclose(matrix, wanted[day].loc[matrix.index, matrix.index], rtol=rtol)


def identity(path):
    """Changes whenever the file is written or replaced."""
    return path.stat().st_ino, path.stat().st_mtime_ns, path.read_bytes()


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found


@contextlib.contextmanager
def webhook(answer=204):
    """A server on loopback that keeps what it is sent."""
    received = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            received.append(body | {"path": self.path, "login": self.headers["Authorization"]})
            self.send_response(answer)
            self.send_header("Location", "/moved")
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server, mock.patch.dict("os.environ", no_proxy="*"):
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield SimpleNamespace(url=f"http://127.0.0.1:{server.server_port}/hook/s3cr3t", received=received)
        finally:
            server.shutdown()
