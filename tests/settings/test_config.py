import pytest

from netrisk import NetriskError
from netrisk.cli.config import load_config
from netrisk.settings.config import Config


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"windwo": 104}, "Did you mean 'window'"),
        ({"models": {"a": {"penalti": "none"}}}, "models.a.*Did you mean 'penalty'"),
        ({"penalty": "ridge"}, "penalty cannot be 'ridge'.*laplacian"),
        ({"sectors": "s.csv"}, "Did you mean 'groups'"),
        ({"units": "percent"}, "in a block under returns"),
        ({"prices": ["a.csv", "b.csv"]}, "for a file, one path"),
        ({"alpha": True}, "alpha cannot be true"),
        ({"alpha": -1}, "alpha cannot be -1"),
        ({"window": 20, "min_periods": 30}, "longer than window"),
        ({"window": 20, "n_factors": 20}, "20 factors are more"),
    ],
)
def test_mistakes_name_the_setting_and_the_cure(given, message):
    with pytest.raises(NetriskError, match=message):
        Config.checked(given).model_settings()


def test_defaults_follow_the_frequency_and_models_override_the_top_level():
    models = Config.checked(
        {"frequency": "monthly", "penalty": "none", "models": {"a": None, "b": {"window": 12}}}
    )
    found = {
        name: (one.penalty, one.window, one.min_periods) for name, one in models.model_settings().items()
    }
    assert found == {"a": ("none", 120, 24), "b": ("none", 12, 12)}


def test_paths_are_relative_to_the_file_and_flags_win(tmp_path):
    (tmp_path / "c.yaml").write_text("prices: p.csv\nstore: s.duckdb\nmodels:\n  a: {window: 60}\n")
    config = load_config(tmp_path / "c.yaml", window=80)
    assert (config.prices.path, config.store) == (tmp_path / "p.csv", tmp_path / "s.duckdb")
    assert config.model_settings()["a"].window == 80


def test_the_start_of_a_backtest_may_be_spelt_as_in_a_file(tmp_path):
    (tmp_path / "c.yaml").write_text("backtest:\n  start: 15 Mar 2024\n")
    assert str(load_config(tmp_path / "c.yaml").backtest.start) == "2024-03-15"


def test_a_config_in_the_folder_is_not_mixed_with_other_data(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "config.yaml").write_text("prices: p.csv\ngroups: g.csv\n")
    assert load_config(None).groups is not None
    assert load_config(None, prices=tmp_path / "other.csv").groups is None
    assert "add --config" in capsys.readouterr().err


def test_choices_may_be_in_any_case_and_other_text_keeps_its_own():
    config = Config.checked(
        {
            "penalty": "Laplacian",
            "alpha": "AUTO",
            "returns": {"path": "None.csv", "units": "Log Percent", "exclude": "LOG"},
            "models": {"Mine": {"n_factors": "One_Step", "penalty": "None"}},
            "backtest": {"baselines": ["PCA", "Ledoit-Wolf"]},
        }
    )
    mine = config.model_settings()["Mine"]
    assert (config.penalty, mine.penalty, mine.n_factors, mine.alpha) == (
        "laplacian",
        "none",
        "one-step",
        "auto",
    )
    assert (config.returns.units, config.returns.exclude) == ("log_percent", ("LOG",))
    assert config.backtest.baselines == ("pca", "ledoit_wolf")
