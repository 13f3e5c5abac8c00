"""Reading measured directional spectra of any format, and turning them to the vessel.

A buoy tells where waves come from, clockwise from north. A heading is where they go to,
anticlockwise from the bow.
"""

import re
from collections.abc import Iterator
from functools import partial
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
from kaliko.study.scenario.site.netcdf import density_of, layout_of, may_be_radians, renamed
from kaliko.study.scenario.site.places import Place, at_place, check_one_place
from kaliko.study.scenario.site.spreading import maximum_entropy, rebinned

FORMATS = {  # wavespectra's reader for each suffix
    ".nc": "dataset",
    ".csv": "spotter",
    ".json": "spotter",
    ".spt": "datawell",
    ".dirspec": "triaxys",
    ".sp2": "swan",
    ".swn": "swan",
}
NETCDF_FORMATS = ("dataset", "era5", "ncswan", "netcdf", "wavespectra", "ww3")
NDBC_RECENT = (".data_spec", ".swdir", ".swdir2", ".swr1", ".swr2")
NDBC_HISTORICAL = re.compile(r"(\w{5})w(\d{4}.*\.txt(?:\.gz)?)")  # with d, i, j and k for the w
NDBC_STATION = re.compile(r"\w{5}(?=\.data_spec|w\d{4})")
NDBC_MISSING = 999
HEIGHTS, PERIODS = (0.01, 25.0), (1.0, 30.0)  # m and s, between which a sea's Hs and Tp lie


class Site(Settings):
    spectra: InputFile = None
    format: str | None = None  # as in wavespectra's `read_<format>`
    place: Place | None = None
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
    place: str  # the station or its position, if the file tells it


def read_spectra(site: Site) -> pd.DataFrame:
    """Return a row for each time, with `hs`, `tp`, and the spectrum as `omega` and `density`."""
    with naming(f"site.spectra: {site.spectra}"):
        table = pd.concat(map(_rows, _read(site)), ignore_index=True)
        check_one_place(table.time, table.pop("place"))
        return _sound(table)


def _sound(table: pd.DataFrame) -> pd.DataFrame:
    table = table.drop_duplicates("time").sort_values("time")
    is_sound = table.hs.between(*HEIGHTS) & table.tp.between(*PERIODS)
    if table.hs.isna().all():
        raise KalikoError("no spectrum is complete")
    if not is_sound[table.hs.notna()].mean() > 0.5:
        height, period = table.hs.median(), table.tp.median()
        raise KalikoError(
            f"a median Hs of {height:.3g} m and Tp of {period:.3g} s "
            "cannot be right; expected Hz and m²/Hz/degree"
        )
    if not is_sound.all():
        note(f"{sum(~is_sound)} of {len(table)} spectra are incomplete or impossible, and left out")
    return table[is_sound].reset_index(drop=True)


def _rows(spectra: Spectra) -> pd.DataFrame:
    times, hertz, density, place = spectra
    is_absent = np.isnan(density).all((0, 2), keepdims=True)  # a buoy may lack some frequencies
    density = np.where(is_absent, 0, density)
    energy = density.sum(-1)
    columns = {
        "time": times,
        "place": place,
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
            yield _ndbc(five, site) if five else _gridded(file, site)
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
    if site.place is not None:
        raise KalikoError("site.place: NDBC's files are of one place, so leave this key out")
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
    station = match[0].upper() if (match := NDBC_STATION.match(files[0].name)) else ""
    return Spectra(times, tables[0].columns.to_numpy(float), energy[..., None] * shares, station)


def _gridded(file: Path, site: Site) -> Spectra:
    efth, place = _opened(file, site)
    if efth.sizes.get("dir", 1) < 8:
        raise KalikoError("the spectra have no directions")
    if "time" not in efth.coords:
        raise KalikoError("the spectra have no times")
    efth = efth if "time" in efth.dims else efth.expand_dims("time")
    _check_degrees(efth.dir.to_numpy())
    efth = efth.transpose("time", "freq", "dir").sortby("freq")
    efth = efth.assign_coords(dir=efth.dir % 360).drop_duplicates("dir").sortby("dir")
    efth, directions = efth.sel(freq=efth.freq > 0), efth.dir.to_numpy().astype(float)
    step = float(np.median(np.diff(directions)))  # they may cover only a sector
    has_values = efth.notnull().any(["freq", "dir"])  # then a masked bin is an empty one
    energy = efth.fillna(0).where(has_values).to_numpy() * step
    density = _as_wave_trains(energy, site.heading_of(directions), step)
    return Spectra(pd.DatetimeIndex(efth.time.to_numpy()), efth.freq.to_numpy(), density, place)


def _check_degrees(directions: Array) -> None:
    if may_be_radians(directions):
        raise KalikoError("the directions seem to be in radians; give them in degrees")
    if len(directions) <= 72 and (np.diff(np.sort(directions)) == 1).all():
        raise KalikoError("the directions seem to be numbered; give them in degrees")


def _opened(file: Path, site: Site) -> tuple[Any, str]:
    """Return one place's density, in wavespectra's names and conventions, and its position."""
    import wavespectra  # slow to import
    import xarray as xr

    reader = _format_of(file, site)
    if reader in NETCDF_FORMATS:
        with xr.open_dataset(file) as whole:  # of a large grid, only one place is loaded
            if layout := layout_of(whole):
                found, place = at_place(renamed(whole, layout), site.place)
                return density_of(found, layout), place
    if not (read := getattr(wavespectra, f"read_{reader}", None)):
        raise KalikoError(f"site.format: wavespectra has no read_{reader}")
    if reader == "swan":  # as a grid, its places would be sorted, and their spectra would not
        read = partial(read, as_site=True)
    source = xr.load_dataset(file) if reader == "dataset" else str(file)
    found, place = at_place(read(source), site.place)
    return found.efth, place


def _as_wave_trains(energy: Array, headings: Array, step: float) -> Array:
    """A spreading with negative bins is a Fourier series, of which only the moments are kept."""
    total = energy.sum(-1, keepdims=True)
    shares = np.divide(energy, total, out=np.zeros_like(energy), where=total > 0)
    moments = (shares @ np.exp(1j * order * np.radians(headings)) for order in (1, 2))
    is_series = (energy < 0).any(-1, keepdims=True)
    return np.where(
        is_series, total.clip(0) * maximum_entropy(*moments), rebinned(energy, headings, step)
    )
