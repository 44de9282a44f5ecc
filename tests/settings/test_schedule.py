import pytest

from netrisk.core.errors import SettingsError
from netrisk.settings.config import Config


def test_the_block_may_be_empty_or_a_bare_expression():
    assert Config.checked({"schedule": None}).schedule == Config().schedule
    assert Config.checked({"schedule": "@weekly"}).schedule.cron == "@weekly"


@pytest.mark.parametrize(
    ("block", "words"),
    [
        ({"cron": "0 25 * * *"}, "In schedule.cron: The hour cannot be '25'"),
        ({"timezone": "New York"}, "not a time zone"),
        ({"timezone": "America"}, "not a time zone"),
        ({"time_zone": "UTC"}, "Did you mean 'timezone'"),
        ({"retry_seconds": 0}, "greater than 0"),
        ({"webhook": "ftp://127.0.0.1/s3cr3t"}, "http or https"),
        ({"webhook": {"url": "http://127.0.0.1/s3cr3t"}}, "http or https"),
    ],
)
def test_bad_settings_are_explained_without_secrets(block, words):
    with pytest.raises(SettingsError, match=words) as error:
        Config.checked({"schedule": block})
    assert "s3cr3t" not in str(error.value)


def test_the_webhook_is_never_shown():
    config = Config.checked({"schedule": {"webhook": "http://127.0.0.1/s3cr3t"}})
    assert "s3cr3t" not in f"{config!r} {config.model_dump()} {config.model_dump_json()}"
