"""Files of RAOs and of spectra, with closed forms for their content."""

import numpy as np
import pandas as pd

from kaliko.study.scenario.dataset.se3 import AXES

OMEGA, HEADINGS = np.linspace(0.2, 2.6, 25), np.arange(0.0, 181, 30)
HERTZ = np.arange(0.04, 0.401, 0.01)


def raft(headings=HEADINGS):
    """It follows the water's surface in long waves, lags behind it, and ignores short ones."""
    angles, k = np.radians(headings)[:, None], OMEGA**2 / 9.81
    cos, sin = np.cos(angles), np.sin(angles)
    axes = np.broadcast_arrays(-1j * cos, -1j * sin, 1 + 0 * k, -1j * k * sin, 1j * k * cos, 0)
    return np.stack(axes, -1) / (1 + 0.5j * OMEGA - OMEGA**2 / 1.2)[:, None] ** 2


def write_wamit(path, response, header=False):
    lines = [" WAMIT Numeric Output -- Filename raft.4"] * header
    for (row, column, mode), value in np.ndenumerate(response):
        parts = (abs(value), np.angle(value, deg=True), value.real, value.imag)
        place = f"{2 * np.pi / OMEGA[column]:14.6E}{HEADINGS[row]:14.6E}{mode + 1:6}"
        lines.append(place + "".join(f"{part:14.6E}" for part in parts))
    path.write_text("\n".join(lines))


def write_table(path, response, omega=OMEGA, headings=HEADINGS):
    columns = {"omega": np.tile(omega, len(headings)), "heading": np.repeat(headings, len(omega))}
    for axis, values in zip(AXES, response.reshape(-1, 6).T, strict=True):
        columns |= {f"{axis}_amplitude": abs(values), f"{axis}_phase": np.angle(values, deg=True)}
    pd.DataFrame(columns).to_csv(path, index=False)


def energy(hs):
    """A bell at 0.12 Hz, in m²/Hz."""
    return (hs / 4) ** 2 * np.exp(-0.5 * ((HERTZ - 0.12) / 0.02) ** 2) / (0.02 * np.sqrt(2 * np.pi))


def write_ndbc(folder, heights, coming_from=300, historical=False):
    """Hourly spectra with r₁ = 0.8 and r₂ = 0.5. The lowest frequency has no directions."""
    folder.mkdir(exist_ok=True)
    times = pd.date_range("2020-06-01 00:50", periods=len(heights), freq="h")
    unit = 100 if historical else 1
    fixed = (None, coming_from, coming_from, 0.8 * unit, 0.5 * unit)
    kinds = zip("wdijk", ("data_spec", "swdir", "swdir2", "swr1", "swr2"), strict=True)
    for (letter, suffix), value in zip(kinds, fixed, strict=True):
        lines = []
        for time, hs in zip(times, heights, strict=True):
            values = energy(hs) if value is None else [999, *[value] * (len(HERTZ) - 1)]
            cells = [
                f"{v:.4f}" + f" ({f:.3f})" * (not historical)
                for v, f in zip(values, HERTZ, strict=True)
            ]
            separation = ["0.200"] * (value is None and not historical)
            lines.append(" ".join([f"{time:%Y %m %d %H %M}", *separation, *cells]))
        if historical:
            name, head = f"00000{letter}2020.txt", " ".join(f"{f:.4f}" for f in HERTZ)
        else:
            name, head, lines = f"00000.{suffix}", "< value (frequency) ... >", lines[::-1]
        (folder / name).write_text("\n".join([f"#YY  MM DD hh mm {head}", *lines, ""]))
    return folder
