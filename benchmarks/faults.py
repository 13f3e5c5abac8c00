"""What a stream says when a sensor fails, and what its checks cost when none does.

    python -m benchmarks.faults [FOLDER]

Each fault is injected into the first channel of the measured test records. The results are
`reports/faults.csv`, `reports/faults_healthy.csv` and their tables in `docs/accuracy.md`. It then
runs `benchmarks.wrong_gos`.
"""

import logging
from collections.abc import Callable, Iterator
from copy import deepcopy
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

import kaliko
from benchmarks import wrong_gos
from benchmarks.own_data import LIVE_SAMPLES, live_ms
from benchmarks.pages import fill, span
from benchmarks.records import CASES, MEASURED, Task, read
from kaliko.conventions.files import write_csv
from kaliko.conventions.forecaster import Array
from kaliko.conventions.threads import one_thread
from kaliko.forecasting.monitor import Monitor
from kaliko.forecasting.status import OK, Status
from kaliko.study.report.table import Table
from kaliko.study.running.params import run_stage

ONSETS = 4  # of each fault in each case
DURING, AFTER = 3, 2  # contexts
EVERY = 4  # samples, between the forecasts of a healthy record
TIMED_BLOCKS = 50  # at least, of 50 samples each
LIMITS, GO = {"x0": (-3, 3)}, 0.95  # wide limits, so that a healthy feed often gets a go
STREAMS = {"fixed": False, "adapting": True}

# From the true values, in standard deviations of the training data, to what the sensor sends.
FAULTS: dict[str, Callable[[Array], Array]] = {
    "Frozen": lambda x: np.full_like(x, x[0]),
    "Zeroed": np.zeros_like,
    "Dithering": lambda x: x[0] + 0.02 * np.random.default_rng(0).integers(-1, 2, len(x)),
    "Fading": lambda x: x * np.interp(np.linspace(0, DURING, len(x)), [0, 0.5], [1, 0.1]),
    "Looping": lambda x: np.resize(x[: len(x) // (2 * DURING)], len(x)),
    "Empty": lambda x: x * np.nan,
    "Spike": lambda x: x + 20 * (np.arange(len(x)) == 0),
    "Units × 57.3": np.degrees,
    "Units × 3.28": lambda x: x / 0.3048,
    "Units ÷ 57.3": np.radians,
    "Tide": lambda x: x + 4 * np.minimum(np.linspace(0, DURING, len(x)), 1),
}
NOTES = BufferingHandler(capacity=10**6)  # a spike is flagged by a note, and not by the status


class Unchecked(Monitor):
    def screen(self, sample: Array, *_: Any, **__: Any) -> Array:
        return sample[None]

    def status(self, *_: Any, **__: Any) -> Status:
        return OK


def unchecked(model: kaliko.Model, adapt: bool) -> kaliko.Stream:
    with patch("kaliko.forecasting.feed.Monitor", Unchecked):
        return model.stream(adapt=adapt)


def injected(record: Array, fault: str, start: int, length: int) -> Array:
    faulty = record.copy()
    faulty[start : start + length, 0] = FAULTS[fault](record[start : start + length, 0])
    return faulty


def first(flags: Any) -> float:
    """Count the samples up to the first true flag, with that one."""
    return float(np.argmax(flags) + 1) if np.any(flags) else np.inf


def trial(stream: kaliko.Stream, true: Array, fault: str, task: Task) -> dict[str, float]:
    """Follow a stream from the first sample of a fault until some time after its last."""
    context, horizon = task.window.context, task.window.horizon
    length = 1 if fault == "Spike" else DURING * context
    sent, rows = injected(true, fault, 0, length), []
    for now, sample in enumerate(sent, start=1):
        NOTES.flush()
        stream.update(sample)
        forecast, future = stream.forecast(), sent[now : now + horizon, 0]
        go = now <= length and forecast.probability_within(LIMITS, count=1000)[-1] >= GO
        covered = np.nan
        if forecast.status == "ok" and 2 * context <= now <= length - horizon:
            covered = ((forecast.lower[:, 0] <= future) & (future <= forecast.upper[:, 0])).mean()
        rows.append((forecast.status == "ok", bool(NOTES.buffer), go, covered))
    ok, noted, gos, coverage = map(np.array, zip(*rows, strict=True))
    to_flag, to_ok = first((noted if fault == "Spike" else ~ok)[:length]), first(ok[length:])
    before, after = np.split(gos[:length], [int(min(to_flag - 1, length))])
    recovered = ok[length:][int(min(to_ok - 1, len(ok))) :]
    return {
        "to_flag": to_flag,
        "flagged_in_time": to_flag <= 2 * context,
        "gos_before": before.sum(),
        "gos_after": after.sum(),
        "scored": np.isfinite(coverage).sum(),
        "covered": np.nansum(coverage),
        "to_ok": to_ok,
        "false_alarms": (~recovered).sum(),
        "moments": len(recovered),
    }


def trials(model: kaliko.Model, task: Task, adapt: bool) -> Iterator[dict[str, Any]]:
    """Replay the test records, and give each fault to a copy of the stream at a few moments."""
    context, stream = task.window.context, model.stream(adapt=adapt)
    length = (DURING + AFTER) * context
    places = [(n, now) for n, r in enumerate(task.test) for now in range(context, len(r) - length)]
    onsets = {places[(2 * n + 1) * len(places) // (2 * ONSETS)] for n in range(ONSETS)}
    for number, record in enumerate(task.test):
        for now, sample in enumerate(record):
            for fault in FAULTS if (number, now) in onsets else ():
                found = trial(deepcopy(stream), record[now : now + length], fault, task)
                yield {"fault": fault, "test_record": number, "onset": now, **found}
            stream.update(sample)
        stream.interrupt()


def replay(stream: kaliko.Stream, task: Task) -> dict[str, float]:
    """Score forecasts along the healthy test records, after the first context of each."""
    context, horizon, rows = task.window.context, task.window.horizon, []
    for record in task.test:
        for now, future in enumerate(sliding_window_view(record[1:], horizon, 0).mT, start=1):
            stream.update(record[now - 1])
            if now >= context and now % EVERY == 0:
                forecast = stream.forecast()
                inside = (forecast.lower <= future) & (future <= forecast.upper)
                error = np.mean((forecast.mean - future) ** 2)
                rows.append((forecast.status != "ok", inside.mean(), error))
        stream.interrupt()
    alarms, coverage, errors = np.transpose(rows)
    counts = {"false_alarms": alarms.sum(), "moments": len(rows)}
    return counts | {"coverage_90": coverage.mean(), "mse": errors.mean()}


def healthy(model: kaliko.Model, task: Task, adapt: bool) -> dict[str, float]:
    """Compare a stream with one that has no checks. They are timed in turns, on short blocks."""
    found = replay(model.stream(adapt=adapt), task)
    found["mse_unchecked"] = replay(unchecked(model, adapt), task)["mse"]
    live, times = task.test[0], list[list[float]]()
    blocks = np.split(live, range(50, min(len(live), LIVE_SAMPLES), 50))[:-1]
    while len(times) < TIMED_BLOCKS:  # a short record is replayed several times
        pair = model.stream(adapt=adapt), unchecked(model, adapt)
        times += [[live_ms(stream, block)["live_ms"] for stream in pair] for block in blocks]
    return found | {"time_added": float(np.median(np.divide(*np.transpose(times)))) - 1}


def fitted_through_faults(model: kaliko.Model, task: Task) -> float:
    """Give the test error of a fit on faulty records, as a multiple of the clean fit's."""
    seen = []
    for record in task.seen:
        step, faulty = len(record) // 20, record
        for fault, start in (("Frozen", 3), ("Zeroed", 8), ("Empty", 13)):
            faulty = injected(faulty, fault, start * step, step)
        for start in (6, 11, 18):
            faulty = injected(faulty, "Spike", start * step, 1)
        seen.append(faulty)
    through, clean = (m.evaluate(task.test) for m in (task._replace(seen=seen).fit(), model))
    return float(through["model"]["mse"] / clean["model"]["mse"])


def spread(samples: pd.Series) -> str:
    came = samples[np.isfinite(samples)]
    never = f"never in {len(samples) - len(came)}" * (len(came) < len(samples))
    seen = f"{came.median():.0f} ({came.max():.0f})" if len(came) else ""
    return ", ".join(filter(None, [seen, never]))


def fault_table(faulty: pd.DataFrame) -> str:
    rows = [
        {
            "Fault": str(fault),
            "Samples until the flag": spread(found.to_flag),
            "Gos before it": f"{found.gos_before.sum():,}",
            "Gos after it": f"{found.gos_after.sum():,}",
            "Samples until ok": spread(found.to_ok),
            "False alarms": f"{found.false_alarms.sum() / found.moments.sum():.0%}",
        }
        for fault, found in faulty.groupby("fault", sort=False)
    ]
    return Table(rows).markdown()


def healthy_table(sound: pd.DataFrame) -> str:
    row = {
        "Status is ok": span(1 - sound.false_alarms / sound.moments, "{:.2%}"),
        "Band covers": span(sound.coverage_90, "{:.1%}"),
        "Error added": span(sound.mse / sound.mse_unchecked - 1, "{:.2%}"),
        "Time added": span(sound.time_added, "{:.0%}"),
        "Fitted through faults": span(sound.faulty_fit, "{:.2f}×"),
    }
    return Table([row]).markdown()


def main(folder: str | Path = MEASURED) -> None:
    logging.getLogger("kaliko").addHandler(NOTES)
    faulty, sound = [], []
    with one_thread():
        for name, case in CASES.items():
            model = (task := read(Path(folder), case)).fit()
            for kind, adapt in STREAMS.items():
                labels = {"record": name, "stream": kind}
                faulty += [labels | row for row in trials(model, task, adapt)]
                fit = np.nan if adapt else fitted_through_faults(model, task)
                sound.append({**labels, **healthy(model, task, adapt), "faulty_fit": fit})
                print(*sound[-1].values(), flush=True)
    write_csv(Path("reports/faults.csv"), of_faults := pd.DataFrame(faulty))
    write_csv(Path("reports/faults_healthy.csv"), of_health := pd.DataFrame(sound))
    tables = {"faults": fault_table(of_faults), "healthy": healthy_table(of_health)}
    fill(Path("docs/accuracy.md"), tables)
    wrong_gos.main()


if __name__ == "__main__":
    run_stage(main)
