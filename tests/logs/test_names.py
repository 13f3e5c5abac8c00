import pandas as pd
import pytest

import kaliko
from kaliko.logs.names import find_name


@pytest.mark.parametrize(
    ("names", "place"),
    [
        (["roll", "heave m"], 1),
        (["HEAVE M", "heave m"], 1),
        (["heave  m", "Heave M"], 1),
        (["roll", " ｈeave\N{NO-BREAK SPACE}m"], 1),
        (["roll", "heave"], None),
    ],
)
def test_the_nearest_spelling_wins(names, place):
    assert find_name("heave m", names) == place


def test_two_equally_near_spellings_are_refused():
    with pytest.raises(kaliko.KalikoError, match="2 columns are named 'heave'"):
        find_name("heave", ["Heave", "HEAVE"])


def test_frames_and_streams_take_the_same_names(model, values):
    frame = pd.DataFrame(values[:64], columns=[" Heave", "ＲＯＬＬ", "pitch"]).iloc[:, ::-1]
    stream = model.stream()
    for _, row in frame.iterrows():
        stream.update(row)
    expected = model.forecast(values[:64]).mean
    assert model.forecast(frame).mean == pytest.approx(expected)
    assert stream.forecast().mean == pytest.approx(expected)
