"""The gate holds a forecast whose level the returns cannot explain."""

from dataclasses import replace

import numpy as np
import pytest

from netrisk.core.covariance_model import model_of, with_model
from netrisk.engine import rolling
from netrisk.engine.forecast_check import FREE_CHANGE
from tests.operating import Site


def miscalculate(monkeypatch, since, multiple):
    """Stand in for a fault in the model: from that day on, every volatility is multiplied."""
    step = rolling.step

    def faulty(*arguments, **options):
        estimation, forecast, state = step(*arguments, **options)
        if forecast.as_of >= since:
            form = model_of(forecast).form.with_residuals_scaled(np.full(len(forecast.assets), multiple**2))
            forecast = with_model(forecast, form=replace(form, dense_loadings=form.dense_loadings * multiple))
        return estimation, forecast, state

    monkeypatch.setattr(rolling, "step", faulty)


@pytest.mark.parametrize(("multiple", "words"), [(4, "would rise to"), (0.25, "would fall to")])
@pytest.mark.parametrize("is_resumed", [False, True])
def test_a_jump_with_no_cause_is_held_until_it_is_forced(tmp_path, monkeypatch, multiple, words, is_resumed):
    site = Site(tmp_path, 30)
    last_good, *suspect = site.days[27:30]
    if is_resumed:
        site.run(until=27)
    miscalculate(monkeypatch, suspect[0], multiple)
    report = site.run().models[0]
    assert report.latest == last_good
    assert list(report.held) == suspect
    assert words in report.held[suspect[0]]
    assert site.run(force=True).models[0].added == suspect


def test_a_crash_explains_its_jump(tmp_path):
    site = Site(tmp_path, 30)
    site.returns.iloc[29] -= 0.3
    site.write()
    assert not site.run().models[0].held
    before, after = (np.median(np.diag(site.covariances()[day])) ** 0.5 for day in site.days[28:])
    assert after / before > FREE_CHANGE
