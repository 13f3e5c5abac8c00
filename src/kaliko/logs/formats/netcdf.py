"""NetCDF: the variables along time, with CF's times, fill values and scales."""

from typing import Any

import numpy as np
import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.notes import listing, note
from kaliko.logs.formats.binary import check_size

_NO_TIME = (
    "it has no variable along a CF time; convert other HDF5 or NetCDF to CSV with h5py or xarray"
)


def netcdf_table(content: bytes) -> pd.DataFrame:
    try:
        import netCDF4
    except ImportError:
        raise KalikoError(
            'this is NetCDF or HDF5, which needs an extra: pip install ".[netcdf]"'
        ) from None
    try:
        with netCDF4.Dataset("log", memory=content) as dataset:
            time, variables = _along_time(dataset)
            check_size(8 * time.size * (1 + len(variables)))
            calendar, steps = getattr(time, "calendar", "standard"), _values(time)
            start = np.nanmin(steps)
            dates: Any = netCDF4.num2date([0, 1, start], time.units, calendar)
            zero, one, first = dates
            elapsed = (steps - start) * (one - zero).total_seconds()
            times = pd.Timestamp(first.isoformat()) + pd.to_timedelta((elapsed * 1e6).round(), "us")
            columns = {variable.name: _values(variable) for variable in variables}
            return pd.DataFrame({time.name: times} | columns).dropna(subset=time.name)
    except KalikoError:
        raise
    except (OSError, RuntimeError, ValueError) as error:
        raise KalikoError(
            f"the HDF5 or NetCDF file cannot be read ({error}); check it with h5py or ncdump"
        ) from error


def _along_time(dataset: Any) -> tuple[Any, list[Any]]:
    """Return the time with the most values along it, and those variables. Flags are left out."""
    variables = list(dataset.variables.values())
    series = list(filter(_is_series, variables))
    times = [each for each in series if " since " in str(getattr(each, "units", ""))]
    measured = [each for each in series if each not in times and not _is_flag(each)]

    def along(time: Any) -> list[Any]:
        axis = time.dimensions[np.argmax(time.shape)]
        return [each for each in measured if axis in each.dimensions and each.size == time.size]

    time = max(times, key=lambda each: each.size * len(along(each)), default=None)
    if time is None or not along(time):
        raise KalikoError(_NO_TIME)
    used = [time, *along(time)]
    if others := [each.name for each in variables if each.size > 1 and each not in used]:
        note(f"left out flags, and what is not along {time.name!r} alone: {listing(others)}")
    return time, along(time)


def _is_series(variable: Any) -> bool:
    """A series holds numbers along a single axis."""
    has_one_axis = variable.ndim > 0 and variable.size == max(variable.shape)
    return has_one_axis and np.dtype(variable.dtype).kind in "iuf"


def _is_flag(variable: Any) -> bool:
    return not {"flag_values", "flag_masks"}.isdisjoint(variable.ncattrs())


def _values(variable: Any) -> np.ndarray:
    return np.ma.filled(variable[:].astype(float), np.nan).ravel()
