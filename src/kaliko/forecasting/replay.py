"""Forecasting the windows of a log as a live feed would have."""

from collections.abc import Sequence

import numpy as np
from tqdm import tqdm

from kaliko.conventions.forecaster import Array
from kaliko.conventions.settings import Window
from kaliko.forecasting.adaptation import Adaptation
from kaliko.forecasting.feed import Feed
from kaliko.forecasting.predictor import Outlook


def replay(
    source: Feed | Adaptation,
    records: Sequence[Array],
    starts: np.ndarray,
    window: Window,
    inputs: Array | None,
) -> Outlook:
    """`starts` are counted through all the records. `inputs` are as in `Predictor.after`."""
    origins, taken = set((starts + window.context).tolist()), 0
    forecasts: list[Outlook] = []
    with tqdm(desc="replaying", total=sum(map(len, records)), unit=" samples", disable=None) as bar:
        for record in records:
            for sample in record:
                source.update(sample)
                taken += 1
                if taken in origins:
                    known = None if inputs is None else inputs[len(forecasts)]
                    forecasts.append(source.outlook(window.horizon, known))
                bar.update()
            source.interrupt()
    return Outlook(*np.swapaxes(forecasts, 0, 1))
