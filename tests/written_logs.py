"""One short log of two channels, and ways to write it down."""

import io

import numpy as np
import pandas as pd

COUNT = 130
VALUES = np.sin(np.outer(np.arange(COUNT), [0.3, 0.5])).round(3)
STAMPS = pd.date_range("2023-12-31 23:59:30", periods=COUNT, freq="500ms")
DAYS = 45291.9 + np.arange(COUNT) / 172_800
FRAME = pd.DataFrame({"time": np.arange(COUNT) / 2, "heave": VALUES[:, 0], "roll": VALUES[:, 1]})


def rows(layout):
    return "".join(
        layout.format(n=n, t=n / 2, h=h, r=r, at=at, ms=500 * (n % 2), day=DAYS[n]) + "\n"
        for n, ((h, r), at) in enumerate(zip(VALUES, STAMPS, strict=True))
    )


def saved(write):
    write(file := io.BytesIO())
    return file.getvalue()


PLAIN = rows("{t},{h},{r}")
