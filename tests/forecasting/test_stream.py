import gc
import tracemalloc
from dataclasses import astuple
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from signals import fed

import kaliko


@pytest.mark.parametrize("name", ["linear", "refined", "published"])
def test_after_one_context_it_equals_the_batch_forecast(request, name, values):
    model, context = request.getfixturevalue(name), values.copy()
    context[5, 1] = context[20] = np.nan
    context = context[: model.context]
    streamed, batch = fed(model.stream(), context).forecast(30), model.forecast(context, 30)
    assert_allclose(astuple(streamed), astuple(batch), atol=1e-7)


def test_inside_a_chunk_the_rest_of_it_is_missing(refined, values):
    assert refined.chunk > 1
    seen = values[: refined.context - 1]
    streamed = fed(refined.stream(), seen).forecast(11)
    padded = refined.forecast(np.vstack([seen, np.full(3, np.nan)]), 10)
    assert_allclose(streamed.mean[1:], padded.mean, atol=1e-7)
    assert_allclose(streamed.std[1:], padded.std, rtol=0.1)


def test_it_forecasts_well_from_every_sample(model, values):
    stream, errors = model.stream(), []
    for now, sample in enumerate(values[:300]):
        stream.update(dict(zip(("heave", "ROLL", "Pitch"), sample, strict=True)))
        errors.append(abs(stream.forecast(1).mean[0] - values[now + 1]) / values.std(0))
    by_phase = np.reshape(errors[60:], (-1, 8, 3)).mean(axis=(0, 2))
    assert by_phase.max() < 0.06


def test_it_recovers_from_a_long_outage_and_a_bad_sample(model, values):
    stream = fed(model.stream(), [*values[:64], *[None] * 3200])
    with pytest.raises(kaliko.KalikoError, match="infinite"):
        stream.update([0, np.inf, 0])
    fed(stream, values[:128])
    assert_allclose(stream.forecast(4).mean, values[128:132], atol=0.3)


def test_it_follows_a_trend():
    time = np.arange(5000)
    data = 0.02 * time + np.sin(0.3 * time) + 0.02 * np.random.default_rng(0).normal(size=5000)
    model = kaliko.fit(data[:1500], context=32, horizon=8, steps=0, progress=False)
    assert_allclose(fed(model.stream(), data[:-11]).forecast().mean[:, 0], data[-11:-3], atol=0.15)


def bytes_kept(stream, samples):
    """Count what the package allocates for these samples and does not free.

    The size of the whole process would also count what other tests left running.
    """
    ours = tracemalloc.Filter(True, str(Path(kaliko.__file__).with_name("*")), all_frames=True)
    tracemalloc.start(3)
    try:
        fed(stream, samples)
        gc.collect()
        return sum(trace.size for trace in tracemalloc.take_snapshot().filter_traces([ours]).traces)
    finally:
        tracemalloc.stop()


def test_a_long_feed_leaves_memory_flat_and_the_covariance_positive_definite():
    rng = np.random.default_rng(0)
    data = np.sin(0.02 * np.arange(100_008)) + 0.01 * rng.normal(size=100_008)
    model = kaliko.fit(data[:4000], context=512, horizon=8, steps=0, progress=False)
    stream = fed(model.stream(), data[:95_000])
    assert bytes_kept(stream, data[95_000:-8]) < 5000 * 6  # less than a pointer for each sample
    assert np.linalg.eigvalsh(stream.covariance).min() > 0
    assert_allclose(stream.forecast().mean[:, 0], data[-8:], atol=0.06)


def test_a_stream_gives_the_samples_that_a_row_completed_and_ends_a_record_at_a_new_label():
    log = kaliko.example_data()
    stream = kaliko.fit(log[:1500], method="linear", progress=False).stream()
    for _, row in log[:200].iterrows():
        stream.update(row, time=row.time, group="a")
    stream.update([1e-3, 2e-3, 3e-3], time=log.time[202], group="a")
    np.testing.assert_array_equal(stream.latest, [[np.nan] * 3] * 2 + [[1e-3, 2e-3, 3e-3]])
    assert stream.forecast().status != "warming_up"
    stream.update(log.iloc[203], time=log.time[203], group="b")
    assert stream.forecast().status == "warming_up"


@pytest.mark.parametrize(
    "start",
    [
        pd.Timestamp("2023-11-14 22:30"),
        pd.Timestamp("2024-03-31 01:59:59", tz="Europe/Oslo"),
        pd.Timestamp("2024-01-01T00:00+05:30").to_pydatetime(),
        pd.Timedelta(hours=3),
    ],
)
def test_a_resumed_stream_writes_its_times_as_before(linear, values, tmp_path, start):
    stream = linear.stream()
    for count, sample in enumerate(values[:3]):
        stream.update(sample, time=start + count * timedelta(seconds=0.2))
    stream.save(tmp_path / "stream")
    before, after = (
        s.forecast().to_frame().time for s in (stream, kaliko.resume(tmp_path / "stream"))
    )
    assert [*map(str, after)] == [*map(str, before)] and after[0] == start + timedelta(seconds=0.6)
