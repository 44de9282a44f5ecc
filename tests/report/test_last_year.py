"""Years that cancel must not make the verdict green."""

import pandas as pd
import pytest

from netrisk.report.blocks import Answer
from netrisk.report.sections.record import with_the_last_year


@pytest.mark.parametrize(
    ("total", "active", "headline", "tone"),
    [
        (1.1, 0.9, "Yes, so far", "good"),
        (0.76, 1.0, "Not lately: volatility was overstated", ""),
        (1.0, 1.3, "Not lately: tracking error was understated", "bad"),
        (1.3, 1.3, "Not lately: risk was understated", "bad"),
    ],
)
def test_the_last_year_has_a_say(total, active, headline, tone):
    squares = {"total": [1.0] * 156 + [total**2] * 52, "active": [1.0] * 156 + [active**2] * 52}
    green = Answer("Yes, so far", "All years.", "good")
    answer = with_the_last_year(green, dict(pd.DataFrame(squares)), 52, "week")
    assert (answer.headline, answer.tone) == (headline, tone)
    assert f"{total:.2f} for volatility and {active:.2f} for tracking error" in answer.detail
