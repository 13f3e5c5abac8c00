"""Spectra on a grid in a NetCDF file, read by the conventions that the file states.

wavespectra's own readers go by the variables' names alone. Their result is wrong if a file has
Cartesian directions, scaled densities, or only some of ERA5's frequencies.
"""

from typing import Any, NamedTuple

import numpy as np

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.forecaster import Array
from kaliko.conventions.notes import note


class Layout(NamedTuple):
    """A wave model's names, and the conventions of its files where they state no others."""

    density: str
    frequency: str
    direction: str
    units: str  # of the density
    sense: str  # "from" or "to", clockwise from north; or "cartesian", to, anticlockwise from east


SWAN = Layout("density", "frequency", "direction", "m2 s rad-1", "from")
ERA5 = Layout("d2fd", "frequency", "direction", "m2 s rad-1", "to")
LAYOUTS = (
    Layout("efth", "freq", "dir", "m2 s degree-1", "from"),  # wavespectra's
    Layout("efth", "frequency", "direction", "m2 s rad-1", "to"),  # WAVEWATCH III's
    SWAN,
    ERA5,
    ERA5._replace(frequency="frequencyNumber", direction="directionNumber"),
)
ERA5_LOWEST, ERA5_RATIO = 0.03453, 1.1  # Hz, and from one frequency to the next
ERA5_DIRECTIONS = (24, 36)  # in the reanalysis, and in ECMWF's forecasts


def layout_of(found: Any) -> Layout | None:
    return next((each for each in LAYOUTS if set(each[:3]) <= set(found.variables)), None)


def renamed(found: Any, layout: Layout) -> Any:
    """Return the dataset with wavespectra's names: `efth`, `freq`, `dir` and `time`."""
    names = dict(zip(layout[:3], ("efth", "freq", "dir"), strict=True))
    if "valid_time" in found.dims:
        names["valid_time"] = "time"
    return found.rename({old: new for old, new in names.items() if old != new})


def density_of(found: Any, layout: Layout) -> Any:
    """Return a renamed dataset's density in m²/Hz/degree, by Hz and by where waves come from."""
    efth = found.efth.astype(float) * found.get("scale_density", 1)
    hertz, degrees = (found[name].to_numpy().astype(float) for name in ("freq", "dir"))
    if "rad" in (units := _stated(found.freq, "units")):
        raise KalikoError(f"the frequencies are in {units}; give them in Hz")
    units, is_era5 = _stated(found.efth, "units"), layout.density == ERA5.density
    if is_era5 or "log10" in units:
        efth = 10**efth
    if "deg" not in units and "rad" in units + layout.units:
        efth = efth * np.pi / 180
    if is_era5:
        hertz, degrees = _era5_frequencies(hertz), _era5_directions(degrees)
    if may_be_radians(degrees) and (layout == SWAN or "rad" in _stated(found.dir, "units")):
        degrees = np.degrees(degrees)
    coming_from = {"from": degrees, "to": degrees + 180, "cartesian": 270 - degrees}
    return efth.assign_coords(freq=hertz, dir=coming_from[_sense(found, layout)])


def may_be_radians(directions: Array) -> bool:
    return bool(np.ptp(directions) <= 2 * np.pi + 1e-3)


def _sense(found: Any, layout: Layout) -> str:
    """SWAN gives a Cartesian direction the standard name of a compass direction."""
    convention, name = _stated(found, "directional_convention"), _stated(found.dir, "standard_name")
    if convention not in ("", "nautical", "cartesian"):
        raise KalikoError(f"Directional_convention is {convention!r}, not nautical or cartesian")
    is_to = name.endswith("to_direction")
    if convention == "cartesian" or (is_to and layout == SWAN and not convention):
        return "cartesian"
    return "to" if is_to else "from" if name.endswith("from_direction") else layout.sense


def _stated(holder: Any, attribute: str) -> str:
    attributes = {name.lower(): value for name, value in holder.attrs.items()}
    return str(attributes.get(attribute, "")).strip().lower()


def _era5_frequencies(values: Array) -> Array:
    """ERA5 numbers its frequencies and directions. A converted file may have Hz and degrees."""
    return values if (values % 1).any() else ERA5_LOWEST * ERA5_RATIO ** _from_zero(values)


def _era5_directions(values: Array) -> Array:
    if (values % 1).any() or values.max() > max(ERA5_DIRECTIONS):
        return values
    count = next(count for count in ERA5_DIRECTIONS if values.max() <= count)
    if len(values) < count:
        note(f"the {len(values)} numbered directions are taken to be some of {count} in a circle")
    return (_from_zero(values) + 0.5) * 360 / count


def _from_zero(numbers: Array) -> Array:
    return numbers - 1 if numbers.all() else numbers
