import pytest

from netrisk.core.notes import NetriskWarning
from netrisk.service import journal
from netrisk.service.journal import Attempt, read_attempts, record


def test_a_torn_line_costs_only_itself(tmp_path):
    store, first, second = tmp_path / "risk.duckdb", Attempt("run"), Attempt("run")
    record(store, first)
    with (tmp_path / "risk.duckdb.runs.jsonl").open("ab") as file:
        file.write(b'[1]\n\xff\x00\n{"by": "ru')
    record(store, second.ended("failed", "two\nlines"))
    assert [(one.id, one.message) for one in read_attempts(store)] == [
        (first.id, ""),
        (second.id, "two\nlines"),
    ]


def test_the_journal_stays_small_and_keeps_the_latest(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "_LARGEST", 2000)
    for number in range(100):
        record(tmp_path / "risk.duckdb", Attempt("run").ended("ok", str(number)))
    numbers = [int(one.message) for one in read_attempts(tmp_path / "risk.duckdb")]
    assert numbers == list(range(numbers[0], 100)) and 5 < len(numbers) < 20


def test_a_journal_that_cannot_be_used_is_only_a_warning(tmp_path):
    (tmp_path / "risk.duckdb.runs.jsonl").mkdir()
    with pytest.warns(NetriskWarning, match="could not be noted"):
        record(tmp_path / "risk.duckdb", Attempt("run"))
    with pytest.warns(NetriskWarning, match="cannot be read"):
        assert read_attempts(tmp_path / "risk.duckdb") == []
