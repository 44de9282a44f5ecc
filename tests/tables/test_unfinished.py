"""Files that were cut short, or are still being written."""

import subprocess
import sys

import pytest

from netrisk.connectors.sources import files
from netrisk.core.errors import InputError
from netrisk.tables import unfinished
from tests.connectors.helpers import assert_returns, daily_prices, found, load, plain_returns, stacked, write

PRICES = daily_prices() * 1.01234567
EXPECTED = plain_returns(PRICES)
FORMS = {
    "four decimals": PRICES.to_csv(float_format="%.4f"),
    "decimal commas": PRICES.to_csv(float_format="%.4f", sep=";", decimal=",", lineterminator="\r\n"),
    "quoted": PRICES.to_csv(float_format="%.4f", quoting=1),
    "long": stacked(PRICES, "adj_close").to_csv(float_format="%.4f", index=False),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_cut_inside_its_last_number(tmp_path, form):
    text = FORMS[form].rstrip()
    whole = load(prices=write(tmp_path / "p", text))
    assert_returns(whole, EXPECTED, 1e-5)
    assert not whole.findings
    for lost in range(1, 9):
        assert found(load(prices=write(tmp_path / "p", text[:-lost])), "cut_short"), text[-20:-lost]


def test_numbers_of_any_length_show_a_cut_only_if_it_is_deep(tmp_path):
    text = PRICES.round(4).to_csv().rstrip()
    market = load(prices=write(tmp_path / "p", text[: text.rindex(".")]))
    assert_returns(market, EXPECTED[:-1], 1e-5)
    assert found(market, "cut_short")
    for n_rows in range(12, len(PRICES), 3):
        text = PRICES[:n_rows].round(2).to_csv(float_format="%g").rstrip()
        assert not found(load(prices=write(tmp_path / "p", text)), "cut_short")


@pytest.mark.parametrize(("n_changes", "is_held"), [(1, False), (9, True)])
def test_a_file_that_changes_is_read_again(tmp_path, monkeypatch, n_changes, is_held):
    monkeypatch.setattr(unfinished, "PAUSES", (0, 0))
    path, open_sheets = write(tmp_path / "p", PRICES[:30]), files.open_sheets
    texts = [PRICES.to_csv() + "\n" * n for n in range(n_changes)]

    def open_and_change(*arguments):
        sheets = open_sheets(*arguments)
        if texts:
            write(path, texts.pop())
        return sheets

    monkeypatch.setattr(files, "open_sheets", open_and_change)
    market = load(prices=path)
    assert_returns(market, EXPECTED)
    assert bool(found(market, "cut_short")) == is_held


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells who is writing")
def test_a_writer_that_pauses_between_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(unfinished, "PAUSES", ())
    path = write(tmp_path / "p", PRICES)
    with path.open("a") as stream:
        writer = subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=stream)
    with writer:
        assert "still being written" in load(prices=path).findings[0].text
    assert not load(prices=path).findings


def test_zero_bytes_are_padding_or_damage(tmp_path):
    text = PRICES.to_csv()
    assert_returns(load(prices=write(tmp_path / "p", text.replace("AAA", "AAA\0\0"))), EXPECTED)
    with pytest.raises(InputError, match="damaged"):
        load(prices=write(tmp_path / "p", text[:1000] + "\0" * 512 + text[1512:]))
