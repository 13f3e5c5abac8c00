"""Resampling a feed row by row, on sinusoids that are known at any time."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from kaliko.conventions.errors import KalikoError
from kaliko.logs.sources import as_recording
from kaliko.logs.time import Pacer


def motion(times):
    return np.sin(0.9 * times) + 0.5 * np.cos(0.5 * times)


def paced(times, values):
    """Return the times and the samples that a pacer with a period of 1 makes of these rows."""
    values = np.reshape(values, (len(times), -1))
    pacer, samples = Pacer(1, values.shape[1], 100), []
    for time, row in zip(times, values, strict=True):
        pacer.starts_anew(time)
        samples += pacer.take(time, row)
    assert times[-1] - pacer.now < 3
    return pacer.now - np.arange(len(samples))[::-1], np.array(samples)


@pytest.mark.parametrize("ratio", [2, 2.5, 5, 10, 40])
def test_a_faster_feed_keeps_its_peaks_as_a_faster_log_does(ratio):
    times = np.arange(0, 80, 1 / ratio)
    grid, samples = paced(times, motion(times))
    assert_allclose(samples[50:, 0], motion(grid[50:]), atol=0.004)  # an average is off by 0.04


def test_a_spike_or_a_frozen_value_in_a_faster_feed_stays_what_it_is():
    times = np.arange(0, 100, 0.2)
    values = motion(times.clip(max=90))
    values[300] = 9999
    grid, samples = paced(times, values)
    assert_array_equal(np.flatnonzero(abs(samples[:90, 0] - motion(grid[:90])) > 0.05), [60])
    assert_array_equal(samples[92:], values[-1])


def topics(fast, slow, offset):
    """Return rows in which two channels come apart, each so many periods after its last."""
    times = np.arange(0, 100, fast).round(6), np.arange(offset, 100, slow).round(6)
    parts = [
        pd.DataFrame({"time": t, name: motion(t / 5)}) for name, t in zip("ab", times, strict=True)
    ]
    return pd.concat(parts).sort_values("time", kind="stable")


@pytest.mark.parametrize(
    ("fast", "slow", "offset"),
    [(1.2, 6, 0.36), (1, 5, 0), (1, 1, 0), (1, 5, 0.3), (0.2, 1, 0.06), (0.1, 0.4, 0), (3, 3, 1.1)],
)
def test_topics_at_their_own_rates_in_a_feed_and_in_a_log(fast, slow, offset):
    log = topics(fast, slow, offset)
    (record,) = as_recording(log, period=1).records
    whole = log.time.iloc[-1] - np.arange(len(record))[::-1], record
    for grid, samples in (paced(log.time.to_numpy(), log[["a", "b"]].to_numpy()), whole):
        errors = abs(samples - motion(grid / 5)[:, None])[20:-3]
        assert_allclose(np.isfinite(errors).mean(0), 1 / np.fmax([fast, slow], 1), atol=0.18)
        assert np.isfinite(errors).mean(0).min() > 0.15 and np.nanmax(errors) < 0.03


def test_rows_of_one_time_are_not_joined_if_they_share_a_channel():
    with pytest.raises(KalikoError, match="not after the last"):
        paced([0, 1, 1], [[1, 2], [3, np.nan], [4, 5]])
    with pytest.raises(KalikoError, match="duplicate time"):
        as_recording(pd.DataFrame({"time": [0, 0, 1, 1], "a": [1, 5, 2, 3], "b": [1, np.nan] * 2}))


def test_rows_in_another_unit_are_refused_and_do_not_pile_up():
    pacer = Pacer(1, 1, 100)
    for row in range(33):
        pacer.take(row / 1e6, np.zeros(1))
    for row in range(33, 100):
        with pytest.raises(KalikoError, match="another unit"):
            pacer.take(row / 1e6, np.zeros(1))
    assert len(pacer.rows) == 33
