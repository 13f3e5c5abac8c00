"""Keeping the spectra of one place, from a file or a folder that has several."""

import math
from typing import Any

import numpy as np
import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.notes import listing, note

Place = int | tuple[float, float]  # its number from 1, or a latitude and a longitude in degrees
POSITION = {"latitude": "lat", "longitude": "lon"} | {name: name for name in ("lat", "lon", *"xy")}
FARTHEST = 1.0  # degrees of arc, between the position asked for and the nearest place


def at_place(found: Any, place: Place | None) -> tuple[Any, str]:
    """Return a dataset of `efth` at one place, and that place's position, if the file tells it."""
    sizes = {dim: n for dim, n in found.efth.sizes.items() if dim not in ("time", "freq", "dir")}
    positions = _positions(found, sizes)
    if isinstance(place, tuple):
        index = _nearest(positions, *place)
    elif place is None and len(positions) > 1:
        raise KalikoError(
            f"there are spectra of {len(positions)} places: {_listed(positions)}; "
            "set site.place to the number of one, or to [latitude, longitude]"
        )
    elif (index := 0 if place is None else place - 1) not in positions.index:
        raise KalikoError(f"site.place: there is no place {place}, but only {_listed(positions)}")
    chosen = dict(zip(sizes, np.unravel_index(index, tuple(sizes.values())), strict=True))
    return found.isel(chosen), _label(positions.iloc[index].round(2))


def check_one_place(times: pd.Series, places: pd.Series) -> None:
    """Files of several places may follow one another, as when a buoy is moved, but not overlap."""
    known = places[places != ""]
    if known.nunique() < 2:
        return
    several = f"the files are of {known.nunique()} places: {listing(known.unique())}"
    if known.groupby(times.dt.floor("h")).nunique().max() > 1:
        raise KalikoError(f"{several}; keep the files of one place in the folder")
    note(f"{several}; they follow one another, and are taken as one site")


def _positions(found: Any, sizes: dict[str, int]) -> pd.DataFrame:
    """Return a row for each place. A position that changes with time is left out."""
    positions = pd.DataFrame(index=range(math.prod(sizes.values())))
    for name in filter(found.variables.__contains__, POSITION):
        values = found.variables[name]
        first = values.isel(time=0, missing_dims="ignore")
        if set(first.dims) <= set(sizes) and values.broadcast_equals(first):
            positions[POSITION[name]] = first.set_dims(sizes).to_numpy().astype(float).ravel()
    return positions


def _nearest(positions: pd.DataFrame, latitude: float, longitude: float) -> int:
    if not {"lat", "lon"} <= set(positions):
        raise KalikoError("site.place: the file has no fixed positions, so give a number")
    east = ((positions.lon - longitude + 180) % 360 - 180) * math.cos(math.radians(latitude))
    distances = np.hypot(positions.lat - latitude, east)
    if not distances.min() <= FARTHEST:
        raise KalikoError(
            f"site.place: no place is within {FARTHEST:g}° of latitude {latitude:g} and "
            f"longitude {longitude:g}; there are {_listed(positions)}"
        )
    return int(distances.idxmin())


def _listed(positions: pd.DataFrame, most: int = 12) -> str:
    shown = [
        f"{index + 1} ({_label(positions.iloc[index])})".removesuffix(" ()")
        for index in positions.index[:most]
    ]
    return ", ".join(shown) + (f" and {len(positions) - most} more" * (len(positions) > most))


def _label(position: pd.Series) -> str:
    return ", ".join(f"{name} {value:.7g}" for name, value in position.dropna().items())
