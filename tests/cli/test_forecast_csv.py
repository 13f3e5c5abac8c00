"""The forecast's CSV and plot, from a made-up prediction."""

import io
from types import SimpleNamespace

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from kaliko.cli.forecast_csv import forecast_csv
from kaliko.cli.plot import plot_forecast


def around(mean, half_width):
    mean = np.array(mean, dtype=float)
    return SimpleNamespace(mean=mean, lower=mean - half_width, upper=mean + half_width)


def test_means_then_bounds_then_time():
    times = pd.date_range("2024-03-25 10:00", periods=2, freq="500ms", tz="UTC", name="when")
    header, _, second = forecast_csv(around([[1, 2], [3, 4]], 0.5), ["a", "b"], times).split()
    assert header == "a,b,a_lower,a_upper,b_lower,b_upper,when"
    assert second.startswith("3,4,2.5,3.5,3.5,4.5,")
    assert pd.Timestamp(second.split(",")[-1]) == times[1]


def test_names_stay_distinct_and_inert():
    text = forecast_csv(around([[1, 2, 3]], 1), ["x", "x_lower", "=SUM(A1,A2)"], None)
    row = pd.read_csv(io.StringIO(text)).iloc[0]
    assert (row["x_lower"], row["x_lower_"], row["'=SUM(A1,A2)"]) == (2, 0, 3)
    assert not row.index.str.startswith("=").any()


def test_small_motion_on_a_large_offset_keeps_its_digits():
    motion = np.array([[0.0012345], [-0.0067891]])
    table = pd.read_csv(io.StringIO(forecast_csv(around(6.4e6 + motion, 0.001), ["north"], None)))
    assert_allclose(table[["north"]] - 6.4e6, motion, atol=1e-6)


def test_names_are_not_typeset_as_mathematics(tmp_path):
    path = tmp_path / "plot.png"
    plot_forecast(path, np.zeros((5, 1)), around([[1], [2]], 1), [r"$\nonsense{$"], 0.9)
    assert path.read_bytes().startswith(b"\x89PNG")
