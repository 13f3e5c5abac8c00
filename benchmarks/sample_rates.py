"""The same seas logged at 10, 50 and 100 Hz: error, band and cost, beside an earlier release.

    python -m benchmarks.sample_rates CHECKOUT

CHECKOUT holds the release 46ece99, and `data/raos.npz` comes from the pipeline's stage `bem`. The
seas are the first short-crested ones of the test split; the fit's rules were chosen on those of
the validation split. The results are `reports/sample_rates.csv` and a table in `docs/accuracy.md`.
"""

import timeit
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from time import process_time
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import kaliko
from benchmarks.other_release import in_checkout
from benchmarks.pages import fill
from kaliko.conventions.files import write_csv
from kaliko.conventions.forecaster import Array
from kaliko.conventions.threads import one_thread
from kaliko.study.report.table import Table
from kaliko.study.running.params import run_stage, section
from kaliko.study.scenario.ocean.motion import MotionSettings, measure, simulate
from kaliko.study.scenario.ocean.rao import Raos
from kaliko.study.scenario.ocean.real_seas import Waves, sample_real_seas
from kaliko.study.scenario.ocean.sea import SeaSettings
from kaliko.study.scores.bayes import BayesLimit

SEAS, RATES = 3, (10, 50, 100)  # Hz
TRAINING, TEST, WARM_UP, HORIZON, EVERY = 1200, 480, 60, 10, 4  # s
BAYES_PAST = 25  # s; the limit's grid of frequencies is too coarse for much more
HEAVE, LIMIT = "x2", (-0.5, 0.5)  # m, and m/s
ROUNDS, ROUND_SECONDS = 5, 0.02  # of the timings


class Log(NamedTuple):
    """One sea as a sensor at one rate measures it."""

    sea: Any
    sensor: MotionSettings
    rate: int
    train: Array
    test: Array

    @property
    def ends(self) -> np.ndarray:
        """The samples after which forecasts are made. They are the same moments at every rate."""
        return self.rate * np.arange(WARM_UP, TEST - HORIZON, EVERY)

    @property
    def options(self) -> dict[str, Any]:
        return {"period": 1 / self.rate, "horizon": HORIZON * self.rate}

    def cut(self, first: int, stop: int) -> Array:
        return self.test[self.ends[:, None] + np.arange(first, stop)]

    def error(self, means: Array) -> float:
        errors = means - self.cut(0, HORIZON * self.rate)
        return float(np.mean((errors / self.train.std(0)) ** 2))


def logs(sea: Any, raos: Raos) -> Iterator[Log]:
    rng, dataset = np.random.default_rng(sea.seed), section("dataset", MotionSettings)
    fastest = {"rate": max(RATES), "samples": max(RATES) * (TRAINING + TEST)}
    motion = simulate(sea, raos, dataset.model_copy(update=fastest), rng)
    for rate in RATES:
        measured = measure(motion[:: max(RATES) // rate], dataset.noise, rng)
        sensor = dataset.model_copy(update={"rate": rate})
        yield Log(sea, sensor, rate, *np.split(measured, [TRAINING * rate]))


def scored(log: Log, raos: Raos) -> tuple[dict[str, float], dict[str, Callable[[], Any]]]:
    """Fit a log and stream its test data. Return the scores, and the calls to be timed."""
    model = kaliko.fit(log.train, **log.options, progress=False)
    stream, live, ends = model.stream(), [], set(log.ends.tolist())
    for count, sample in enumerate(log.test, start=1):
        stream.update(sample)
        if count in ends:
            live.append(stream.forecast())
    future, contexts = log.cut(0, model.horizon), log.cut(-BAYES_PAST * log.rate, 0)
    inside = [(f.lower <= true) & (true <= f.upper) for f, true in zip(live, future, strict=True)]
    best = BayesLimit(log.sea, raos, log.sensor).forecast(contexts, model.horizon).mean
    scores = {
        "working_rate": log.rate / model.decimation,
        "context_s": model.context / log.rate,
        "error": log.error(np.array([forecast.mean for forecast in live])),
        "bayes_limit": log.error(best),
        "covered_live": float(np.mean(inside)),
        "covered_evaluate": model.evaluate(log.test)["model"]["coverage_90"],
        "ok": float(np.mean([forecast.status == "ok" for forecast in live])),
    }
    return scores, {
        "stream_ms": stream.forecast,
        "odds_ms": lambda: stream.forecast().probability_within({HEAVE: LIMIT}),
        "rate_odds_ms": lambda: stream.forecast().probability_within(rates={HEAVE: LIMIT}),
        "model_ms": partial(model.forecast, log.test[: 2 * WARM_UP * log.rate]),
    }


def in_turns(calls: list[Callable[[], Any]]) -> Array:
    """Return each call's median CPU time in ms. They take turns, and so share any disturbance."""
    timers = [timeit.Timer(call, timer=process_time) for call in calls]
    number = int(ROUND_SECONDS / min(timer.timeit(2) / 2 for timer in timers)) + 1
    rounds = [[timer.timeit(number) for timer in timers] for _ in range(ROUNDS)]
    return 1000 * np.median(rounds, axis=0) / number


def compare(sea: Any, raos: Raos, checkout: Path) -> pd.DataFrame:
    own = list(logs(sea, raos))
    scores, calls = zip(*(scored(log, raos) for log in own), strict=True)
    times = {name: in_turns([each[name] for each in calls]) for name in calls[0]}
    means = in_checkout(checkout, [([log.train], log.test, log.ends, log.options) for log in own])
    before = [log.error(mean) for log, mean in zip(own, means, strict=True)]
    rows = pd.DataFrame(scores).assign(release_error=before, **times)
    return pd.concat([pd.DataFrame({"sea": sea.Index, "rate": RATES}), rows], axis=1)


def table(results: pd.DataFrame) -> str:
    slowest = results.groupby("sea").transform("first")

    def ratio(column: str, other: pd.Series, layout: str) -> pd.Series:
        mean = results[column].groupby(results.rate).mean().map(layout.format)
        return mean + (results[column] / other).groupby(results.rate).max().map(" ({:.2f}×)".format)

    def span(values: pd.Series, layout: str) -> pd.Series:
        return values.groupby(results.rate).apply(
            lambda each: layout.format(each.min(), each.max())
        )

    rows = {
        "Working rate (Hz)": span(results.working_rate, "{:.1f}–{:.1f}"),
        "Context (s)": span(results.context_s, "{:.0f}–{:.0f}"),
        "Error": ratio("error", slowest.error, "{:.3f}"),
        "Error, as a share of release 46ece99's": span(
            results.error / results.release_error, "{:.2f}–{:.2f}"
        ),
        "The Bayes limit for 25 s of past, as the same share": span(
            results.bayes_limit / results.release_error, "{:.2f}–{:.2f}"
        ),
        "90% band covers, live": span(results.covered_live, "{:.1%}–{:.1%}"),
        "90% band covers, in evaluate": span(results.covered_evaluate, "{:.1%}–{:.1%}"),
    }
    for column, label in {
        "stream_ms": "A stream's forecast (ms)",
        "odds_ms": "With the odds of a limit (ms)",
        "rate_odds_ms": "With the odds of a rate limit (ms)",
        "model_ms": "A forecast from two minutes of log (ms)",
    }.items():
        rows[label] = ratio(column, slowest[column], "{:.3g}")
    cells = pd.DataFrame(rows).T.rename(columns="{} Hz".format).rename_axis("Log's rate")
    return Table(cells.reset_index().to_dict("records")).markdown()


def main(checkout: str) -> None:
    seas = sample_real_seas(section("sea", SeaSettings), section("real_seas.waves", Waves))
    raos, found = Raos.load(Path("data/raos.npz")), []
    with one_thread():
        for sea in seas[seas.split == "test"].head(SEAS).itertuples():
            found.append(compare(sea, raos, Path(checkout)))
            print(found[-1].to_string(), flush=True)
    write_csv(Path("reports/sample_rates.csv"), results := pd.concat(found, ignore_index=True))
    fill(Path("docs/accuracy.md"), {"sample rates": table(results)})


if __name__ == "__main__":
    run_stage(main)
