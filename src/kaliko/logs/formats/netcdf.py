"""NetCDF: the variables along time, with CF's times, fill values, scales and flags."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, cast

import numpy as np
import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.notes import listing, note
from kaliko.logs.formats.binary import check_size

_NO_TIME = (
    "it has no variable along a CF time; convert other HDF5 or NetCDF to CSV with h5py or xarray"
)
_NANOSECONDS = re.compile(r"\s*(?:nanoseconds?|nanosecs?|nsecs?|ns)(?= +since )", re.IGNORECASE)
_FAILED = re.compile(r"(?<!no_)(?<!not_)(?:fail|bad|invalid|missing|reject)", re.IGNORECASE)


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
            counts = Counter(each.name for each in (time, *variables))
            columns = {
                each.name if counts[each.name] == 1 else _full_name(each): _sound_values(each)
                for each in variables
            }
            return pd.DataFrame({time.name: _times(time)} | columns).dropna(subset=time.name)
    except KalikoError:
        raise
    except (OSError, RuntimeError, ValueError) as error:
        raise KalikoError(
            f"the HDF5 or NetCDF file cannot be read ({error}); check it with h5py or ncdump"
        ) from error


def _times(time: Any) -> pd.DatetimeIndex:
    """The NetCDF library knows neither nanoseconds nor the calendars that name a time scale."""
    from netCDF4 import num2date

    units, in_nanoseconds = _NANOSECONDS.subn("microseconds", time.units)
    steps = _values(time) / (1000 if in_nanoseconds else 1)
    calendar = str(getattr(time, "calendar", "standard")).lower()
    calendar = "standard" if calendar in ("utc", "tai") else calendar
    start = np.nanmin(steps)
    dates: Any = num2date([0, 1, start], units, cast(Any, calendar))
    zero, one, first = dates
    elapsed = (steps - start) * (one - zero).total_seconds()
    return pd.Timestamp(first.isoformat()) + pd.to_timedelta((elapsed * 1e6).round(), "us")


def _variables(group: Any) -> Iterator[Any]:
    yield from group.variables.values()
    for inner in group.groups.values():
        yield from _variables(inner)


def _full_name(variable: Any) -> str:
    return f"{variable.group().path}/{variable.name}".strip("/").replace("/", ".")


def _along_time(dataset: Any) -> tuple[Any, list[Any]]:
    """Return the time with the most values along it, and those variables. Flags are left out."""
    variables = list(_variables(dataset))
    series = list(filter(_is_series, variables))
    times = [each for each in series if " since " in str(getattr(each, "units", ""))]
    measured = [each for each in series if each not in times and not _is_flag(each)]

    def along(time: Any) -> list[Any]:
        axis = time.get_dims()[np.argmax(time.shape)]
        return [each for each in measured if axis in each.get_dims() and each.size == time.size]

    time = max(times, key=lambda each: each.size * len(along(each)), default=None)
    if time is None or not along(time):
        raise KalikoError(_NO_TIME)
    used = [time, *along(time)]
    if others := [_full_name(each) for each in variables if each.size > 1 and each not in used]:
        note(f"left out flags, and what is not along {time.name!r} alone: {listing(others)}")
    return time, along(time)


def _is_series(variable: Any) -> bool:
    """A series holds numbers along a single axis."""
    has_one_axis = variable.ndim > 0 and variable.size == max(variable.shape)
    return has_one_axis and np.dtype(variable.dtype).kind in "iuf"


def _is_flag(variable: Any) -> bool:
    return not {"flag_values", "flag_masks"}.isdisjoint(variable.ncattrs())


def _sound_values(variable: Any) -> np.ndarray:
    """Return the values, with NaN where one of the variable's own quality flags says they fail."""
    values, beside = _values(variable), variable.group().variables
    named = str(getattr(variable, "ancillary_variables", "")).split()
    for name in dict.fromkeys([*named, f"{variable.name}_qc", f"{variable.name}_QC"]):
        flag = beside.get(name)
        if flag is not None and _is_flag(flag) and flag.size == values.size:
            failed = _failed(flag)
            if count := np.isfinite(values[failed]).sum():
                note(f"{count} values of {variable.name!r} fail by {name!r}, and are missing")
            values[failed] = np.nan
    return values


def _failed(flag: Any) -> np.ndarray:
    """A CF flag has a word for each of its values, for each of its masks, or for each pair."""
    states = np.nan_to_num(_values(flag)).astype(np.int64)
    meanings = str(getattr(flag, "flag_meanings", "")).split()
    masks = _integers(getattr(flag, "flag_masks", [-1] * len(meanings)))
    codes = _integers(getattr(flag, "flag_values", masks))
    failed = np.zeros(len(states), bool)
    for meaning, mask, code in zip(meanings, masks, codes, strict=False):
        if _FAILED.search(meaning):
            failed |= states & mask == code
    return failed & ~np.ma.getmaskarray(flag[:]).ravel()


def _integers(attribute: Any) -> list[int]:
    """Some writers list a flag's values in a string."""
    listed = re.findall(r"-?\d+", attribute) if isinstance(attribute, str) else np.ravel(attribute)
    return list(map(int, listed))


def _values(variable: Any) -> np.ndarray:
    return np.ma.filled(variable[:].astype(float), np.nan).ravel()
