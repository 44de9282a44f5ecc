"""A DuckDB file, and a PostgreSQL server that these tests start."""

import os
import pwd
import shutil
import subprocess
import tempfile
from pathlib import Path

import duckdb
import pandas as pd
import pytest

from netrisk.connectors.sources.sql import query_sheet
from netrisk.core.errors import InputError, NetriskError, SettingsError
from netrisk.settings.sources import SqlSource
from tests.connectors.helpers import assert_returns, daily_prices, found, load, plain_returns, stacked, write
from tests.support import netrisk_command

PRICES = daily_prices()
EXPECTED = plain_returns(PRICES)
PASSWORD = "s3cr3t@p/ss%w:rd"


@pytest.fixture
def database(tmp_path):
    path = tmp_path / "it's.duckdb"
    with duckdb.connect(path) as connection:
        connection.register("long", stacked(PRICES, "adj_close"))
        connection.register("wide", (EXPECTED / 10).reset_index())
        connection.execute("create table bars as from long; create table small as from wide")
    return path


def test_duckdb(database):
    queries = {
        "prices": "select date::date as date, ticker, adj_close::decimal(12, 2) as adj_close from bars",
        "groups": "select distinct ticker, 10 as sector, date '2024-01-05' as valid_from from bars",
        "edges": "select 'NA' as source, '0700' as target, 0.5 as weight",
    }
    market = load(sql={"path": database, **queries})
    assert_returns(market, EXPECTED)
    assert market.network.at("2024-01-05").labels["sector"].to_dict() == dict.fromkeys(PRICES, "10")
    assert market.network.at("2024-01-04").labels.empty
    assert market.network.edges.to_numpy().tolist() == [["0700", "NA", 0.5]]


def test_overrides_and_files_go_with_queries(database, tmp_path):
    market = load(sql={"path": database, "returns": "from small"}, returns={"units": "percent"})
    assert_returns(market, EXPECTED / 1000)
    market = load(sql={"path": database, "prices": "from nowhere"}, prices=write(tmp_path / "p", PRICES))
    assert_returns(market, EXPECTED)


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("from nowhere", "sql.prices failed.*nowhere"),
        ("drop table bars", "only read"),
        ("create table memory.t as pivot bars on ticker using first(adj_close)", "only read"),
        ("from bars limit 0", "no rows"),
    ],
)
def test_duckdb_refusals(database, query, words):
    with pytest.raises(NetriskError, match=words):
        load(sql={"path": database, "prices": query})


def test_a_pivot_is_a_query(database):
    query = "pivot bars on ticker using first(adj_close); -- wide"
    assert_returns(load(sql={"path": database, "prices": query}), EXPECTED)


def test_one_more_query_on_a_source(database):
    source = SqlSource(path=database)
    assert query_sheet(source, "select 'NA' as ticker, 2 as shares", "held").head == [
        ["ticker", "shares"],
        ["NA", "2"],
    ]
    with pytest.raises(InputError, match="The query held failed"):
        query_sheet(source, "from nowhere", "held")


def test_moments_have_one_date_whatever_the_machines_zone(tmp_path, monkeypatch):
    path, connect = tmp_path / "moments.duckdb", duckdb.connect
    with connect(path) as connection:
        closes = stacked(
            PRICES.shift(freq=pd.Timedelta(hours=16)).tz_localize("America/New_York"), "adj_close"
        )
        connection.from_df(closes).create("closes")
        connection.from_df(stacked(PRICES.tz_localize("Asia/Tokyo"), "adj_close")).create("midnights")
    # DuckDB reads the machine's zone once in a process, and starts each connection with it.
    monkeypatch.setattr(
        duckdb, "connect", lambda *a, **k: connect(*a, **k).execute("set TimeZone = 'Asia/Tokyo'")
    )
    for query in ("from closes", "select date::date as date, ticker, adj_close from closes"):
        market = load(sql={"path": path, "prices": query})
        assert_returns(market, EXPECTED)
        assert not market.findings
    assert found(load(sql={"path": path, "prices": "from midnights"}), "time_zone")
    local = "select (date at time zone 'Asia/Tokyo')::date as date, ticker, adj_close from midnights"
    assert_returns(load(sql={"path": path, "prices": local}, frequency="daily"), plain_returns(PRICES, "B"))


@pytest.mark.parametrize(
    "source",
    [
        {"path": "postgresql://risk:hunter2@db.invalid/m"},
        {"path": "host=db.invalid password=hunter2"},
        {"url": "risk:hunter2@db.invalid/m"},
        {"url": "host=db.invalid password = hunter2"},
        {"url": "sqlite:///none?api_key=hunter2"},
    ],
)
def test_a_misplaced_password_is_not_repeated(source):
    with pytest.raises(SettingsError) as refusal:
        load(sql=source | {"prices": "select 1"})
    assert "hunter2" not in str(refusal.value)


def test_a_missing_database_is_not_created(tmp_path):
    for source in ({"path": tmp_path / "none"}, {"url": f"sqlite:///{tmp_path}/none"}):
        with pytest.raises(InputError, match=r"no (such )?file"):
            load(sql=source | {"prices": "select 1"})
    assert not list(tmp_path.iterdir())


def test_secrets_must_come_from_the_environment():
    with pytest.raises(SettingsError, match="holds a password") as refusal:
        load(sql={"url": "sqlite://me:hunter2@/none", "prices": "select 1"})
    assert "hunter2" not in str(refusal.value)
    with pytest.raises(SettingsError, match="NETRISK_UNSET"):
        load(sql={"url": "${NETRISK_UNSET}", "prices": "select 1"})


@pytest.fixture(scope="module")
def postgres():
    """The folder of a new server's socket. It listens on no network address."""
    psycopg = pytest.importorskip("psycopg")
    programs = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if programs is None:
        pytest.skip("PostgreSQL is not installed")
    folder = Path(tempfile.mkdtemp(prefix="pg"))  # a socket's path must be short
    user = pwd.getpwnam("nobody").pw_uid if os.geteuid() == 0 else None  # the server refuses root
    secret = write(folder / "password", PASSWORD)
    for path in (folder, secret) if user else ():
        os.chown(path, user, -1)

    def run(program, *arguments):
        command = [Path(programs).resolve().parent / program, "-D", folder / "data", *arguments]
        subprocess.run(command, check=True, capture_output=True, user=user, cwd=folder, timeout=120)

    try:
        run(
            "initdb",
            "-U",
            "risk",
            "-A",
            "scram-sha-256",
            f"--pwfile={secret}",
            "--no-sync",
            "-E",
            "UTF8",
            "--no-locale",
        )
        run(
            "pg_ctl",
            "-l",
            folder / "log",
            "-o",
            f"-h '' -k {folder} -p 5432 -F -c timezone=Asia/Tokyo",
            "-w",
            "start",
        )
        with psycopg.connect(
            host=str(folder), port=5432, user="risk", password=PASSWORD, dbname="postgres"
        ) as connection:
            connection.execute("create table bars (date timestamptz, ticker text, adj_close numeric)")
            rows = stacked(PRICES, "adj_close").itertuples(index=False)
            connection.cursor().executemany("insert into bars values (%s, %s, %s)", list(rows))
        yield folder
    finally:
        if (folder / "data" / "postmaster.pid").exists():
            run("pg_ctl", "-m", "immediate", "-w", "stop")
        shutil.rmtree(folder)


@pytest.mark.slow
def test_postgresql(postgres, monkeypatch, tmp_path):
    """One test, so that parallel workers start one server between them."""
    url = f"postgresql+psycopg://risk:${{RISK_PASSWORD}}@/postgres?host={postgres}&port=5432"
    prices = "select * from bars where ticker not like '%:x'"
    groups = "select distinct ticker, left(ticker, 1)::text as sector from bars"
    monkeypatch.setenv("RISK_PASSWORD", PASSWORD)
    market = load(sql={"url": url, "prices": prices, "groups": groups})
    assert_returns(market, EXPECTED)
    assert market.network.labels["sector"].to_dict() == {"0700": "0", "AAA": "A", "NA": "N"}
    assert "s3cr3t" not in repr(market)

    with pytest.raises(InputError, match="read-only"):
        load(sql={"url": url, "prices": "delete from bars returning *"})
    with pytest.raises(InputError, match=r"failed.*integer: \"\$\{RISK_PASSWORD\}\""):
        load(sql={"url": url, "prices": f"select '{PASSWORD}'::int"})

    config = write(
        tmp_path / "config.yaml",
        f"sql:\n  url: {url}\n  prices: select * from bars\nmin_periods: 8\nn_factors: 1\n",
    )
    done = netrisk_command("run", "--config", config)
    assert done.returncode == 0, done.stderr
    assert "s3cr3t" not in done.stdout + done.stderr
    with duckdb.connect(tmp_path / "risk.duckdb", read_only=True) as store:
        store.execute(f"export database '{tmp_path / 'dump'}'")
    dump = "".join(file.read_text() for file in (tmp_path / "dump").iterdir())
    assert "${RISK_PASSWORD}" in dump
    assert "s3cr3t" not in dump

    monkeypatch.setenv("WHOLE", url.replace("${RISK_PASSWORD}", "s3cr3t-wrong"))
    with pytest.raises(InputError, match=r"cannot be reached.*authentication failed") as refusal:
        load(sql={"url": "${WHOLE}", "prices": prices})
    assert "s3cr3t" not in str(refusal.value)
    assert refusal.value.__context__ is None
