"""How the rivals are measured. A random walk's forecaster stands in for Chronos-2's weights."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from benchmarks import chronos_2
from benchmarks.own_data import measure, ratio_error
from benchmarks.records import Task
from kaliko.conventions.errors import KalikoError
from kaliko.conventions.settings import Window


class LastValue:
    """Gives the quantiles of a unit normal about the last value, in the pipeline's shapes."""

    quantiles = (0.05, 0.25, 0.5, 0.75, 0.95)

    def predict(self, series, prediction_length, batch_size):
        spread = np.outer(norm.ppf(self.quantiles), np.ones(prediction_length))
        return [each[:, -1, None, None] + spread for each in series]


@pytest.mark.parametrize("joint", [True, False])
def test_each_channel_gets_its_own_mean_and_band(monkeypatch, joint):
    monkeypatch.setattr(chronos_2, "pipeline", LastValue)
    contexts = np.arange(42.0).reshape(2, 7, 3)
    mean, lower, upper = chronos_2.forecast(contexts, 4, joint)
    np.testing.assert_allclose(mean, contexts[:, [-1] * 4])
    np.testing.assert_allclose([mean - lower, upper - mean], 1.645, atol=1e-3)


@pytest.mark.parametrize("held_out", [True, False])
@pytest.mark.parametrize("continues", [True, False])
def test_a_long_past_ends_where_the_future_begins_and_stays_in_its_record(held_out, continues):
    records = np.split(np.arange(600.0)[:, None], [400] if continues else [200, 400, 500])
    seen = 1 if continues else 2
    task = Task(records[:seen], records[seen:], Window(context=8, horizon=4), continues)
    pasts, futures = chronos_2.windows(task, held_out, length=450)
    assert (futures < 400).all() if held_out else (futures >= 400).all()
    for past, origin in zip(pasts[..., 0], futures[:, 0, 0], strict=True):
        began = 0 if continues else max(first for first in (200, 400, 500) if first < origin)
        expected = np.arange(origin - 450, origin)
        np.testing.assert_array_equal(past, np.where(expected < began, np.nan, expected))


def test_the_error_of_a_ratio_to_a_constant_is_that_of_a_mean():
    values = np.random.default_rng(0).normal(size=10)
    assert ratio_error(values, np.ones(10)) == pytest.approx(values.std(ddof=1) / 10**0.5)


def test_only_the_named_forecasters_are_measured_again(tmp_path):
    file, forecasters = tmp_path / "results.csv", dict.fromkeys("ab", lambda x: {"error": x})
    measure(file, {"sea": 1}, forecasters, [])
    measure(file, {"sea": 2}, forecasters, ["a"])
    assert pd.read_csv(file).to_numpy().tolist() == [["sea", "a", 2], ["sea", "b", 1]]
    with pytest.raises(KalikoError, match=r"no forecaster is named 'c'; choose from \['a', 'b'\]"):
        measure(file, {"sea": 3}, forecasters, ["a", "c"])
