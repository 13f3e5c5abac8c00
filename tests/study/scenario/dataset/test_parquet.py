from pathlib import Path

import numpy as np

from kaliko.study.scenario.dataset.parquet import read_split


def test_a_dataset_of_format_1_opens_whole():
    values = np.arange(2 * 5 * 6).reshape(2, 5, 6) / 8
    for number, name in enumerate(("train", "validation", "test", "control")):
        split = read_split(Path(__file__).with_name("format-1.parquet"), name)
        assert (split.sea_states.tolist(), split.period) == ([2 * number, 2 * number + 1], 0.05)
        np.testing.assert_array_equal(split.measured, values + number)
        np.testing.assert_array_equal(split.clean, values - number)
