"""The library inside somebody else's program."""

import io
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_array_equal
from signals import fed, resonance
from threadpoolctl import threadpool_info, threadpool_limits

import kaliko

DATA = resonance(400)


def published(seed=0):
    options = {"context": 16, "steps": 6, "progress": False, "seed": seed}
    return kaliko.fit(DATA, method="kaliko", **options)


def test_nothing_touches_the_global_generators(tmp_path):
    before = torch.get_rng_state(), np.random.get_state()[1].copy()
    published().save(tmp_path / "model")
    stream = fed(kaliko.load(tmp_path / "model").stream(adapt=True), DATA)
    stream.forecast().sample(3)
    assert torch.get_rng_state().equal(before[0]) and (np.random.get_state()[1] == before[1]).all()


def test_fits_in_parallel_threads_give_what_they_give_alone():
    def threads():
        pools = {pool["filepath"]: pool["num_threads"] for pool in threadpool_info()}
        return torch.get_num_threads(), pools

    alone = [published(seed) for seed in (0, 1, 0)]
    torch.set_num_threads(2)
    try:
        with threadpool_limits(2), ThreadPoolExecutor(3) as pool:
            before = threads()
            together = list(pool.map(published, [0, 1, 0]))
            list(pool.map(lambda model: fed(model.stream(adapt=True), DATA[:262]), together))
            assert threads() == before
    finally:
        torch.set_num_threads(1)
    found, expected = ([m.forecast(DATA).mean for m in models] for models in (together, alone))
    assert_array_equal(found, expected)
    assert (found[0] != found[1]).any()


@pytest.mark.parametrize("mode", [torch.inference_mode, torch.no_grad])
def test_it_works_in_any_mode_of_torch(mode):
    file = io.BytesIO()
    with mode():
        published().save(file)
        model = kaliko.load(io.BytesIO(file.getvalue()))
        stream = fed(model.stream(adapt=True), DATA[:300])
    assert_array_equal(model.smooth(DATA), published().smooth(DATA))
    assert np.isfinite(fed(stream, DATA[300:]).forecast().mean).all()


@pytest.mark.parametrize(
    "convert",
    [
        lambda values: torch.tensor(values, requires_grad=True),
        lambda values: list(torch.tensor(values, requires_grad=True)),
        list,
        np.ndarray.tolist,
        lambda values: np.where(np.isnan(values), pd.NA, values),
        lambda values: np.where(np.isnan(values), pd.NA, values).tolist(),
        np.ma.masked_invalid,
    ],
)
def test_the_same_numbers_in_any_container(model, values, convert):
    values = values[:200].copy()
    values[-3, 1] = np.nan
    assert_array_equal(astuple(model.forecast(convert(values))), astuple(model.forecast(values)))
    streamed = [fed(model.stream(), data).forecast().mean for data in (convert(values), values)]
    assert_array_equal(*streamed)
    assert kaliko.fit(convert(values), progress=False).channels == ("x0", "x1", "x2")


def test_misuse_names_its_cause(model, values):
    for cause, action in [
        ("transpose", lambda: kaliko.fit(values.T)),
        ("transpose", lambda: model.forecast(values.T)),
        ("an array has none", lambda: kaliko.fit(values, time="x0")),
        ("an array has none", lambda: kaliko.fit([values], group="x0")),
        ("binary file open for writing", lambda: model.save(io.StringIO())),
        ("binary file open for reading", lambda: kaliko.load(io.StringIO("text"))),
        ("not a kaliko model", lambda: kaliko.load(io.BytesIO(b"12345678{"))),
    ]:
        with pytest.raises(kaliko.KalikoError, match=cause):
            action()
