from pathlib import Path

import numpy as np

from kaliko.study.scenario.dataset.parquet import (
    Split,
    read_channels,
    read_records,
    read_split,
    write_dataset,
)


def test_a_dataset_of_format_1_opens_whole():
    values = np.arange(2 * 5 * 6).reshape(2, 5, 6) / 8
    for number, name in enumerate(("train", "validation", "test", "control")):
        split = read_split(Path(__file__).with_name("format-1.parquet"), name)
        assert (split.sea_states.tolist(), split.period) == ([2 * number, 2 * number + 1], 0.05)
        np.testing.assert_array_equal(split.measured, values + number)
        np.testing.assert_array_equal(split.clean, values - number)


def test_a_recording_keeps_its_names_lengths_and_gaps(tmp_path):
    rng, names = np.random.default_rng(0), ("time", "split", "=a")
    records = [rng.normal(size=(length, 3)).astype(np.float32) for length in (5, 9, 7)]
    records[1][2, 0] = np.nan
    batches = [Split("train", np.array([n]), r[None], r[None], 2.0) for n, r in enumerate(records)]
    write_dataset(tmp_path / "set", batches, 2.0, names)
    assert read_channels(tmp_path / "set") == names
    for read, written in zip(read_records(tmp_path / "set", "train"), records, strict=True):
        np.testing.assert_array_equal(read, written)
    write_dataset(tmp_path / "set", batches[:1], 2.0)
    np.testing.assert_array_equal(read_split(tmp_path / "set", "train").clean[0], records[0])
