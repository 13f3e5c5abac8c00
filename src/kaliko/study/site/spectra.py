"""Reading measured directional spectra through wavespectra, and turning them to the vessel.

A buoy tells where waves come from, clockwise from north. A heading is where they go to,
anticlockwise from the bow.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import NonNegativeFloat, PositiveFloat
from tqdm import tqdm

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.conventions.notes import naming, note
from kaliko.conventions.settings import Settings
from kaliko.study.running.params import InputFile
from kaliko.study.site.spreading import maximum_entropy, rebinned

FORMATS = {  # wavespectra's reader for each suffix
    ".nc": "dataset",
    ".csv": "spotter",
    ".json": "spotter",
    ".spt": "datawell",
    ".dirspec": "triaxys",
    ".sp2": "swan",
    ".swn": "swan",
}
NDBC_RECENT = (".data_spec", ".swdir", ".swdir2", ".swr1", ".swr2")
NDBC_HISTORICAL = re.compile(r"(\w{5})w(\d{4}.*\.txt(?:\.gz)?)")  # with d, i, j and k for the w
NDBC_MISSING = 999
HEIGHTS, PERIODS = (0.01, 25.0), (1.0, 30.0)  # m and s, between which a sea's Hs and Tp lie


class Site(Settings):
    spectra: InputFile = None
    format: str | None = None  # as in wavespectra's `read_<format>`
    bow: float = 0.0  # degrees clockwise from true north
    block: PositiveFloat = 12.0  # h of spectra that go to one split
    gap: NonNegativeFloat = 3.0  # h that are left out between two splits

    def heading_of(self, coming_from: Array) -> Array:
        return self.bow + 180 - coming_from


class Spectra(NamedTuple):
    """The spectra of one file."""

    times: pd.DatetimeIndex
    hertz: Array
    density: Array  # (time, frequency, heading) of each wave train, in m²/Hz


def read_spectra(site: Site) -> pd.DataFrame:
    """Return a row for each time, with `hs`, `tp`, and the spectrum as `omega` and `density`."""
    with naming(f"site.spectra: {site.spectra}"):
        return _sound(pd.concat(map(_rows, _read(site)), ignore_index=True))


def _sound(table: pd.DataFrame) -> pd.DataFrame:
    table = table.drop_duplicates("time").sort_values("time")
    is_sound = table.hs.between(*HEIGHTS) & table.tp.between(*PERIODS)
    if table.hs.isna().all():
        raise KalikoError("no spectrum is complete")
    if not is_sound[table.hs.notna()].mean() > 0.5:
        height, period = table.hs.median(), table.tp.median()
        raise KalikoError(
            f"a median Hs of {height:.3g} m and Tp of {period:.3g} s "
            "cannot be right; wavespectra expects Hz and m²/Hz/degree"
        )
    if not is_sound.all():
        note(f"{sum(~is_sound)} of {len(table)} spectra are incomplete or impossible, and left out")
    return table[is_sound].reset_index(drop=True)


def _rows(spectra: Spectra) -> pd.DataFrame:
    times, hertz, density = spectra
    is_absent = np.isnan(density).all((0, 2), keepdims=True)  # a buoy may lack some frequencies
    density = np.where(is_absent, 0, density)
    energy = density.sum(-1)
    columns = {
        "time": times,
        "hs": 4 * np.sqrt(np.trapezoid(energy, hertz)),
        "tp": 1 / hertz[energy.argmax(1)],
        "omega": [2 * np.pi * hertz] * len(times),
        "density": list((density / (2 * np.pi)).reshape(len(times), -1).astype(np.float32)),
    }
    return pd.DataFrame(columns)


def _read(site: Site) -> Iterator[Spectra]:
    path = site.spectra
    assert path
    files = sorted(file for file in path.iterdir() if file.is_file()) if path.is_dir() else [path]
    files = [file for file in files if _ndbc_files(file) or _format_of(file, site)]
    if not files:
        raise KalikoError(
            f"expected NDBC's five files, or one of {', '.join(FORMATS)}; "
            "for any other, set site.format"
        )
    for file in tqdm(files, "spectra", delay=2, disable=None):
        try:
            five = _ndbc_files(file)
            yield _ndbc(five, site) if five else _through_wavespectra(file, site)
        except KalikoError:
            raise
        except Exception as error:  # each of wavespectra's readers fails in its own way
            cause = f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"
            raise KalikoError(f"wavespectra cannot read {file.name} ({cause})") from None


def _format_of(file: Path, site: Site) -> str | None:
    is_about_the_data = file.stem.upper() in ("README", "LICENSE") or file.name.startswith(".")
    return None if is_about_the_data else site.format or FORMATS.get(file.suffix.lower())


def _ndbc_files(file: Path) -> list[Path]:
    """If the file has NDBC's densities, return it and those of α₁, α₂, r₁ and r₂."""
    if file.suffix == NDBC_RECENT[0]:
        return [file.with_suffix(suffix) for suffix in NDBC_RECENT]
    if name := NDBC_HISTORICAL.fullmatch(file.name):
        return [file.with_name(f"{name[1]}{letter}{name[2]}") for letter in "wdijk"]
    return []


def _ndbc(files: list[Path], site: Site) -> Spectra:
    """Only the parser is wavespectra's: its spectra ignore NDBC's codes, and go negative."""
    from wavespectra.input.ndbc_ascii import read_file  # slow to import

    if absent := [file.name for file in files if not file.exists()]:
        raise KalikoError(f"the directions need {absent[0]} beside {files[0].name}")
    tables = [read_file(file).drop(columns="Sep_Freq", errors="ignore") for file in files]
    tables = [table[~table.index.duplicated()] for table in tables]
    times = pd.concat(tables, axis=1, join="inner").index  # that all five have
    values = np.array([table.loc[times] for table in tables], float)
    energy, alpha1, alpha2, r1, r2 = np.where(values == NDBC_MISSING, np.nan, values)
    unit = 100 if np.nanmedian(r1) > 1 else 1  # historical files have r₁ and r₂ in hundredths
    first = r1 / unit * np.exp(1j * np.radians(site.heading_of(alpha1)))
    second = r2 / unit * np.exp(2j * np.radians(site.heading_of(alpha2)))
    first, second = np.nan_to_num(first), np.where(np.isnan(second), first**2, second)
    shares = maximum_entropy(first, np.nan_to_num(second))
    return Spectra(times, tables[0].columns.to_numpy(float), energy[..., None] * shares)


def _through_wavespectra(file: Path, site: Site) -> Spectra:
    efth = _opened(file, _format_of(file, site)).efth
    if efth.sizes.get("dir", 1) < 8:
        raise KalikoError("the spectra have no directions")
    if "time" not in efth.coords:
        raise KalikoError("the spectra have no times")
    efth = efth if "time" in efth.dims else efth.expand_dims("time")
    others = [dim for dim in efth.dims if dim not in ("time", "freq", "dir")]
    if several := [dim for dim in others if efth.sizes[dim] > 1]:
        raise KalikoError(f"there is more than one {several[0]}; keep the spectra of one place")
    efth = efth.squeeze(others).transpose("time", "freq", "dir").sortby("freq")
    efth = efth.assign_coords(dir=efth.dir % 360).drop_duplicates("dir").sortby("dir")
    efth, directions = efth.sel(freq=efth.freq > 0), efth.dir.to_numpy().astype(float)
    if np.ptp(directions) <= 2 * np.pi:
        raise KalikoError("the directions seem to be in radians; give them in degrees")
    step = float(np.median(np.diff(directions)))  # they may cover only a sector
    has_values = efth.notnull().any(["freq", "dir"])  # then a masked bin is an empty one
    energy = efth.fillna(0).where(has_values).to_numpy() * step
    density = _as_wave_trains(energy, site.heading_of(directions), step)
    return Spectra(pd.DatetimeIndex(efth.time.to_numpy()), efth.freq.to_numpy(), density)


def _opened(file: Path, reader: str | None) -> Any:
    import wavespectra  # slow to import
    import xarray as xr

    if reader == "dataset":
        found = xr.load_dataset(file)
        if {"efth", "freq", "dir"} <= {*found.variables}:
            return found
        if "d2fd" not in found:
            return wavespectra.read_dataset(found)
        reader = "era5"
    if not hasattr(wavespectra, f"read_{reader}"):
        raise KalikoError(f"site.format: wavespectra has no read_{reader}")
    return getattr(wavespectra, f"read_{reader}")(str(file))


def _as_wave_trains(energy: Array, headings: Array, step: float) -> Array:
    """A spreading with negative bins is a Fourier series, of which only the moments are kept."""
    total = energy.sum(-1, keepdims=True)
    shares = np.divide(energy, total, out=np.zeros_like(energy), where=total > 0)
    moments = (shares @ np.exp(1j * order * np.radians(headings)) for order in (1, 2))
    is_series = (energy < 0).any(-1, keepdims=True)
    return np.where(
        is_series, total.clip(0) * maximum_entropy(*moments), rebinned(energy, headings, step)
    )
