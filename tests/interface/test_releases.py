"""A program that was written against a release keeps working."""

import json

import pytest

from tests.interface.record import FOLDER, breaks, interface, signature_facts


def test_nothing_that_was_released_is_lost():
    current = interface()
    found = {path.stem: breaks(json.loads(path.read_text()), current) for path in FOLDER.glob("*.json")}
    assert "0.1.0" in found and not any(found.values()), found


@pytest.mark.parametrize(
    ("changed", "is_break"),
    [
        (lambda a, b=1, more=2, *, c=3, other=4: 0, False),
        (lambda a=0, b=1, c=3: 0, False),
        (lambda a, more=2, b=1, *, c=3: 0, True),
        (lambda a, b=2, *, c=3: 0, True),
        (lambda a, *, b=1, c=3: 0, True),
        (lambda a, b=1, *, c=3, other: 0, True),
        (lambda renamed, b=1, *, c=3: 0, True),
        (lambda a, b=1: 0, True),
    ],
)
def test_additions_pass_and_incompatible_changes_do_not(changed, is_break):
    released = {"f": signature_facts(lambda a, b=1, *, c=3: 0)}
    assert bool(breaks(released, {"f": signature_facts(changed), "g": []})) == is_break
    assert breaks(released, {}) == ["f is gone"]
