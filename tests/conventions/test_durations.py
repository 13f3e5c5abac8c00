from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from kaliko import KalikoError
from kaliko.conventions.durations import in_samples, in_words


@pytest.mark.parametrize(
    ("length", "samples"),
    [
        (15, 15),
        ("15s", 750),
        (" 0.25 min", 750),
        ("300ms", 15),
        ("1ms", 1),
        ("0s", 0),
        (timedelta(seconds=2), 100),
        (pd.Timedelta("2s"), 100),
        (np.timedelta64(2 * 10**9, "ns"), 100),
    ],
)
def test_a_length_is_counted_in_samples(length, samples):
    assert in_samples(length, 0.02) == samples


@pytest.mark.parametrize("length", ["15", "15m", "-1s", "s", 1.5, True, timedelta(seconds=-1)])
def test_anything_else_is_refused(length):
    with pytest.raises(KalikoError, match="the horizon must be a whole number"):
        in_samples(length, 0.02, "the horizon")


def test_without_a_period_there_are_only_samples():
    assert (in_words(75, 0.02), in_words(75, None)) == ("1.5 s", "75 samples")
    with pytest.raises(KalikoError, match="--period"):
        in_samples("15s", None)
