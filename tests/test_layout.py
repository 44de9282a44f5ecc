"""A folder stays small enough to be taken in at a glance. import-linter holds the layers."""

from collections import Counter
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "netrisk"


def test_no_folder_but_the_commands_has_more_than_18_modules():
    counts = Counter(file.parent.relative_to(PACKAGE).as_posix() for file in PACKAGE.rglob("*.py"))
    assert counts.pop("cli")
    assert {folder: count for folder, count in counts.items() if count > 18} == {}
