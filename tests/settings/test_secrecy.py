"""Whatever is wrong with the config, no secret is printed, written or sent."""

import pytest

from netrisk.settings.config import Config
from netrisk.settings.secrecy import blanked
from tests.operating import Site, webhook

URL = "postgresql://risk:Hunter22@db.invalid/m"
SECRETS = (
    URL,
    "https://chat.invalid/hooks/Hunter22",
    "risk:Hunter22@db.invalid/m",
    "host=db.invalid password=Hunter22",
)


def assert_kept(site, result):
    files = [file.read_bytes().decode("latin-1") for file in site.folder.glob("risk*")]
    assert "hunter22" not in "".join([result.out, result.err, *files]).lower(), result.err


def test_an_address_is_never_quoted_in_any_setting():
    for name in Config.model_fields:
        for secret in SECRETS:
            for value in (secret, [secret], {secret: 1}, {"path": secret}, {"a": {"holdings": secret}}):
                with pytest.raises(ValueError) as caught:
                    Config.checked({name: value, "window": "refused anyway"})
                assert "hunter22" not in str(caught.value).lower(), (name, value)


@pytest.mark.parametrize(
    "text",
    [
        f"sql: {URL}",
        f"sql:\n  - {URL}",
        f"sql:\n  - url: {URL}",
        f"sql:\n  path: {URL}\n  prices: select 1",
        f"sql:\n  url: {URL}\n  prices: select 1",
        f"sql:\n  url:{URL}",
        f"sql: {{url:{URL}, prices: select 1}}",
        f"sql:\n  url: [{URL}]",
        f"sql:\n  url: '{URL}\n  prices: select 1",
        f"sql:\n  url: {URL}\n    prices: select 1",
        "sql:\n  password: Hunter22",
        "sql: {password:Hunter22}",
        "sql: Hunter22",
        f"{URL}: 1\n{URL}: 2",
        f"store: {URL}",
        f"prices: {URL}",
        "scheduler: tcp://me:Hunter22@cluster.invalid:8786",
        "backtest:\n  start: https://a.invalid/Hunter22",
        "webhook: https://chat.invalid/Hunter22",
        "schedule: https://chat.invalid/Hunter22",
        "schedule:\n  webhook: chat.invalid/Hunter22",
        "schedule:\n  webhook: [https://chat.invalid/Hunter22]",
        "schedule:\n  webhok: https://chat.invalid/Hunter22",
        "connector:\n  name: a:B\n  options: Hunter22",
        "connector:\n  name: a:B\n  options: [Hunter22]",
        "connector:\n  options:\n    token: *Hunter22",
        "connector:\n  options:\n    token: !Hunter22!x y",
        "connector:\n  options:\n    token: &Hunter22 a\n    other: &Hunter22 b",
    ],
)
def test_a_config_that_is_wrong(tmp_path, text):
    site = Site(tmp_path)
    (tmp_path / "config.yaml").write_text(text)
    result = site.cli("run")
    assert result.code == 2
    assert_kept(site, result)


def test_a_flag_that_holds_one(tmp_path):
    site = Site(tmp_path)
    for flag in ("--prices", "--store", "--frequency", "--config"):
        result = site.cli("run", flag, URL)
        assert result.code == 2
        assert_kept(site, result)


@pytest.mark.parametrize(
    "options",
    [{"pin": "${DESK_PIN}"}, {"auth": {"words": ["Hunter22"]}}, {"address": "https://a.invalid/Hunter22"}],
)
@pytest.mark.parametrize("is_ours", [False, True])
def test_a_crash_that_quotes_a_connectors_options(tmp_path, monkeypatch, options, is_ours):
    """In the connector itself it is an error, and anywhere else a traceback."""
    monkeypatch.setenv("DESK_PIN", "Hunter22")
    (tmp_path / "leaky.py").write_text("def Source(**options):\n    raise KeyError(options)\n")
    quoted = str(options).replace("${DESK_PIN}", "Hunter22")
    if is_ours:
        monkeypatch.setattr("netrisk.service.watching.run", lambda *_, **__: {}[quoted])
    with webhook() as server:
        connector = {"name": "leaky:Source", "options": options}
        site = Site(tmp_path, returns=None, connector=connector, schedule={"webhook": server.url})
        result = site.cli("run")
    assert result.code == (1 if is_ours else 2) and ("Traceback" in result.err) == is_ours
    assert_kept(site, result)
    assert "KeyError" in server.received[0]["text"] and "Hunter22" not in str(server.received)


@pytest.mark.parametrize(
    "text",
    [
        r"C:\data\prices.csv and C:/me@desk/prices.csv",
        "postgresql://risk:${PASSWORD}@db/m?token=${TOKEN}",
        "netrisk run, at 2025-01-03 16:00:00, for group:Oil and tcp://10.0.0.1:8786",
    ],
)
def test_ordinary_text_is_left_alone(text):
    assert blanked(text + " netrisk", ["desk_key", "tris"]) == text + " netrisk"
