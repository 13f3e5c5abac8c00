"""How often a failing sensor leads to a go that the true motion then breaks.

    python -m benchmarks.wrong_gos

The motion is that of `kaliko.example_data`, from seeds that no check was tuned on. The results are
`reports/faults_wrong_gos.csv` and its table in `docs/accuracy.md`.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import kaliko
from benchmarks.pages import fill
from kaliko.conventions.files import write_csv
from kaliko.conventions.forecaster import Array
from kaliko.conventions.notes import muted
from kaliko.conventions.threads import one_thread
from kaliko.study.report.table import Table
from kaliko.study.running.params import run_stage

SEEDS = range(300, 308)
PERIOD, MINUTE, HORIZON = 0.2, 300, 25  # s, and samples
LIMIT, GO, EVERY = 0.8, 0.9, 5  # m of heave, odds, and samples
NOISE = np.array([0.01, 0.04, 0.02])  # of the example's sensor
SINCE = np.arange(-MINUTE, 4 * MINUTE)[:, None]  # samples since the fault began
GAIN = np.interp(SINCE, [0, MINUTE], [1, 0.1])
TWO_SENDERS, CALMING = (
    "A second sender, 5 s ahead",
    "None, in a sea that calms to a tenth in an hour",
)

# From the true motion, and noise of the sensor's size, to what the sensor sends once it has failed.
FAULTS: dict[str, Callable[[Array, Array], Array]] = {
    "None": lambda true, _: true,
    "Heave freezes, and dithers": lambda true, noise: np.c_[
        (true[MINUTE, 0] + noise[:, 0]).round(2), true[:, 1:]
    ],
    "Every channel dithers about zero": lambda _, noise: noise.round(2),
    "The gain fades to a tenth in a minute": lambda true, _: GAIN * true,
    "The same for heave alone, and its noise stays": lambda true, noise: np.c_[
        (GAIN * true + np.sqrt(1 - GAIN**2) * noise)[:, 0], true[:, 1:]
    ],
    "A buffer of 256 rows loops": lambda true, _: true[MINUTE - 256 + SINCE[:, 0] % 256],
    TWO_SENDERS: lambda true, _: true,
}


def motion(samples: int, seed: int) -> Array:
    return kaliko.example_data(samples, seed=seed).drop(columns="time").to_numpy(copy=True)


def moments(
    stream: kaliko.Stream, true: Array, sent: Array, other: Array | None = None
) -> Iterator[tuple[bool, bool, bool]]:
    """From the third minute, say whether the status is ok, there is a go, and that go is wrong."""
    for now in range(len(true) - HORIZON):
        with suppress(kaliko.KalikoError):  # a row that is older than the last one
            stream.update(sent[now], time=PERIOD * now)
        if other is not None and now >= MINUTE:
            stream.update(other[now], time=PERIOD * now + 5)
        if now >= 2 * MINUTE and now % EVERY == 0:
            forecast = stream.forecast()
            is_go = forecast.probability_within({"heave": (-LIMIT, LIMIT)}, count=1000)[-1] >= GO
            is_broken = abs(true[now + 1 : now + 1 + HORIZON, 0]).max() > LIMIT
            yield forecast.status == "ok", is_go, is_go and is_broken


def trial(stream: kaliko.Stream, fault: str, seed: int) -> dict[str, float]:
    if fault == CALMING:
        true = motion(60 * MINUTE, seed)
        true *= np.linspace(1, 0.1, len(true))[:, None]
        found = [*moments(stream, true, true)]
    else:
        true = motion(len(SINCE), seed)
        noise = NOISE * np.random.default_rng(seed).normal(size=true.shape)
        sent = np.where(SINCE < 0, true, FAULTS[fault](true, noise))
        other = 0.3 * motion(len(true), seed + 1000) if fault == TWO_SENDERS else None
        found = [*moments(stream, true, sent, other)]
    return dict(zip(("ok", "go", "wrong"), np.mean(found, axis=0), strict=True))


def table(trials: pd.DataFrame) -> str:
    rows = []
    for fault, found in trials.groupby("fault", sort=False):
        row = {"Fault": fault, "Status is ok": f"{found.ok.mean():.1%}"}
        for kind, own in found.groupby("stream", sort=False):
            row[f"Wrong gos, {kind}"] = f"{own.wrong.mean():.1%} ({own.wrong.max():.1%})"
        rows.append(row)
    return Table(rows).markdown()


def main() -> None:
    cases = [*product(FAULTS, SEEDS), *product([CALMING], SEEDS[:2])]
    with one_thread(), muted():
        model = kaliko.fit(kaliko.example_data(20 * MINUTE), horizon=HORIZON, progress=False)
        trials = pd.DataFrame(
            {"fault": fault, "seed": seed, "stream": kind}
            | trial(model.stream(adapt=kind == "adapting"), fault, seed)
            for (fault, seed), kind in product(cases, ("fixed", "adapting"))
        )
    write_csv(Path("reports/faults_wrong_gos.csv"), trials)
    fill(Path("docs/accuracy.md"), {"wrong gos": table(trials)})


if __name__ == "__main__":
    run_stage(main)
