import numpy as np
import pandas as pd
import pytest

import kaliko
from kaliko.conventions.errors import KalikoError
from kaliko.conventions.settings import Window
from kaliko.study.report.statistics import estimate
from kaliko.study.scenario.recording.settings import RecordingSettings
from kaliko.study.scenario.recording.splits import read_recording
from kaliko.study.scores.blocks import blocks_of_windows

BLOCK = dict.fromkeys(("columns", "time", "group", "period")) | {
    "inputs": [], "context": 16, "horizon": 4, "validation": 0.2, "test": 0.2, "seeds": 1,
    "training": {}, "sizes": {},
}  # fmt: skip


def read(log, **changes):
    return read_recording(RecordingSettings.parse(BLOCK | {"log": str(log)} | changes, "recording"))


def log(first, rows):
    """The channel `place` tells where a sample lies in time."""
    number = first + np.arange(rows)
    time = pd.Timestamp("2024-01-01") + pd.to_timedelta(number / 2, "s")
    return pd.DataFrame(
        {"time": time, "place": number + np.sin(number) / 4, "wave": np.sin(number)}
    )


def places(recorded, split):
    return [np.round(r[:, 0] * recorded.std[0] + recorded.mean[0]) for r in recorded.splits[split]]


def test_a_folder_is_split_by_time_with_a_context_between_the_splits(tmp_path):
    for name, first, rows in (("b", 0, 300), ("c", 300, 450), ("a", 750, 282)):
        log(first, rows).to_csv(tmp_path / f"{name}.csv", index=False)
    recorded = read(tmp_path, columns=["place"], inputs=["wave"], context="9s", horizon="2s")
    assert (recorded.window, recorded.inputs) == (Window(context=16, horizon=4), (1,))
    spans = {name: [(p[0], p[-1]) for p in places(recorded, name)] for name in recorded.splits}
    assert spans == {
        "train": [(0, 299), (300, 599)],
        "validation": [(616, 749), (750, 815)],
        "test": [(832, 1031)],
    }


def test_training_has_no_gaps_and_the_test_keeps_its_own(tmp_path):
    table = log(0, 1032).assign(still=1.0)
    table.loc[[100, 101, *range(200, 210), 900], "wave"] = np.nan
    table.to_csv(tmp_path / "log.csv", index=False)
    recorded = read(tmp_path / "log.csv", columns=["place", "wave", "still"])
    assert recorded.channels == ("place", "wave")
    assert [(p[0], p[-1]) for p in places(recorded, "train")] == [(0, 199), (210, 599)]
    missing = {name: np.isnan(np.vstack(part)).sum() for name, part in recorded.splits.items()}
    assert missing == {"train": 0, "validation": 0, "test": 1}


def test_a_fast_log_is_averaged_down_and_keeps_its_horizon_in_seconds(tmp_path):
    kaliko.example_data(30_000, rate=50).to_csv(tmp_path / "log.csv", index=False)
    recorded = read(tmp_path / "log.csv", context=None, horizon="8s")
    assert 0.1 <= recorded.period <= 0.5 and recorded.window.context <= 256
    assert recorded.window.horizon * recorded.period == pytest.approx(8, abs=recorded.period)


def test_a_short_log_is_refused_with_what_it_needs(tmp_path):
    log(0, 150).to_csv(tmp_path / "log.csv", index=False)
    with pytest.raises(KalikoError, match=r"recording\.log: it is too short.*need 80"):
        read(tmp_path / "log.csv", columns=["place", "wave"])
    with pytest.raises(KalikoError, match="too short: it has 150 samples"):
        read(tmp_path / "log.csv", columns=["wave"], context=None, horizon=None)


def test_the_interval_allows_for_windows_that_overlap():
    """The mean of n squared normals has the variance 2 / n, however many windows repeat them."""
    rng, window, widths = np.random.default_rng(0), Window(context=8, horizon=16), []
    for _ in range(10):
        blocks = blocks_of_windows([rng.normal(size=(1200, 1))], window)
        errors = np.mean(blocks[:, :, window.context :] ** 2, axis=(1, 2, 3))
        found = estimate(
            pd.DataFrame({"mse": errors}).rename_axis("sea_state").reset_index(), "mse"
        )
        widths.append(found.high - found.low)
    assert np.mean(widths) == pytest.approx(2 * 1.96 * np.sqrt(2 / 1200), rel=0.15)
