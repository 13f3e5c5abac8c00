"""Logs in files that are not text."""

import gzip
import pickle
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing

import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900
from written_logs import COUNT, FRAME, PLAIN, STAMPS, VALUES, saved

from kaliko.conventions.errors import KalikoError
from kaliko.logs.formats import binary as formats
from kaliko.logs.text import table as text


def workbook(file):
    with pd.ExcelWriter(file) as book:
        pd.DataFrame({"rate": [2]}).to_excel(book, sheet_name="settings")
        FRAME.assign(time=STAMPS).to_excel(book, startrow=2, startcol=1, index=False)


FORMATS = {
    "parquet with lists": saved(FRAME.assign(tags=[[1, 2]] * COUNT).to_parquet),
    "gzip": gzip.compress(FRAME.to_csv(index=False).encode()),
    "xlsx": saved(workbook),
    "npy": saved(lambda file: np.save(file, FRAME.to_records(index=False))),
}


@pytest.mark.parametrize("in_bulk", [False, True])
@pytest.mark.parametrize("content", FORMATS.values(), ids=FORMATS)
def test_the_same_log_in_any_format(read, monkeypatch, content, in_bulk):
    if in_bulk:
        monkeypatch.setattr(text, "_WIDE", 0)
    log = read(content)
    assert (log.channels, log.period) == (("heave", "roll"), 0.5)
    assert_array_equal(log.records, [VALUES])


def test_a_bare_array(read):
    log = read(saved(lambda file: np.save(file, VALUES.astype(">f4"))))
    assert log.channels == ("x0", "x1")
    assert_allclose(log.records, [VALUES], atol=1e-6)


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_netcdf_with_its_times_scales_and_fill_values(read, tmp_path, monkeypatch, kind):
    path = tmp_path / "buoy.nc"
    with netCDF4.Dataset(path, "w", format=kind) as file:
        file.createDimension("t", COUNT)
        file.createDimension("depth", 1)
        file.createVariable("t", "f8", "t").units = "minutes since 2023-12-31 23:59:30"
        file.createVariable("heave", "i2", "t", fill_value=-9999).scale_factor = 0.001
        file.createVariable("roll", "f8", ("depth", "t"))[0] = VALUES[:, 1]
        file.createVariable("quality", "i1", "t").flag_values = np.int8([1, 4])
        file["t"][:] = np.arange(COUNT) / 120
        file["heave"][:] = np.ma.masked_greater(VALUES[:, 0], 0.99)
    log = read(path.read_bytes())
    assert (log.channels, log.period, log.clocks[0].last) == (("heave", "roll"), 0.5, STAMPS[-1])
    assert_allclose(log.records[0], np.where(VALUES * [1, 0] > 0.99, np.nan, VALUES), atol=1e-9)
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    with pytest.raises(KalikoError, match=r"\[netcdf\]"):
        read(path.read_bytes())


def netcdf(path, unit="milliseconds", ticks=500, groups=("/", "/"), **attributes):
    """Open a file that has the time in the first group and the channels in the second."""
    file = netCDF4.Dataset(path, "w")
    clock, motion = (file if name == "/" else file.createGroup(name) for name in groups)
    clock.createDimension("t", COUNT)
    time = clock.createVariable("t", "i8", "t")
    time.setncatts({"units": f"{unit} since {STAMPS[0]}", **attributes})
    time[:] = ticks * np.arange(COUNT)
    for name, values in zip(("heave", "roll"), VALUES.T, strict=True):
        motion.createVariable(name, "f8", "t")[:] = values
    return file


@pytest.mark.parametrize(
    "options",
    [
        {"unit": "nanoseconds", "ticks": 5 * 10**8},
        {"unit": "ns", "ticks": 5 * 10**8, "calendar": "TAI"},
        {"calendar": "utc"},
        {"groups": ("motion", "motion")},
        {"groups": ("/", "ship/motion")},
    ],
    ids=str,
)
def test_netcdf_in_other_units_calendars_and_groups(read, tmp_path, options):
    netcdf(tmp_path / "buoy.nc", **options).close()
    log = read((tmp_path / "buoy.nc").read_bytes())
    assert (log.channels, log.period, log.clocks[0].last) == (("heave", "roll"), 0.5, STAMPS[-1])
    assert_array_equal(log.records, [VALUES])


@pytest.mark.parametrize(
    ("name", "attributes", "states"),
    [
        ("quality", {"flag_values": [1, 3, 4], "flag_meanings": "pass suspect fail"}, [1, 3, 4]),
        ("heave_qc", {"flag_values": "0, 1, 9", "flag_meanings": "none not_bad BAD"}, [0, 1, 9]),
        ("quality", {"flag_masks": [1, 2], "flag_meanings": "warm sensor_failure"}, [0, 1, 3]),
    ],
)
def test_what_fails_its_netcdf_flag_is_missing(read, tmp_path, name, attributes, states):
    with netcdf(tmp_path / "buoy.nc") as file:
        file["heave"].ancillary_variables = "quality"
        file.createVariable(name, "i1", "t").setncatts(attributes)
        file[name][:] = np.resize(states, COUNT)
    expected = VALUES.copy()
    expected[2::3, 0] = np.nan
    assert_array_equal(read((tmp_path / "buoy.nc").read_bytes()).records, [expected])


@pytest.mark.parametrize("epoch", [CALENDAR_WINDOWS_1900, CALENDAR_MAC_1904])
def test_a_workbook_whose_times_of_day_pass_midnight(read, epoch):
    book = openpyxl.Workbook()
    book.epoch = epoch
    book.active.append(["time", "heave", "roll"])
    for n, values in enumerate(VALUES):
        book.active.append([(86_370 + n / 2) / 86_400, *values])
        book.active.cell(n + 2, 1).number_format = "hh:mm:ss.0"
    log = read(saved(book.save))
    assert log.period == 0.5
    assert_array_equal(log.records, [VALUES])


@pytest.mark.parametrize(
    ("column", "message"), [("serialization_format", "ROS 2 bag.* topic echo"), ("x", "sqlite3")]
)
def test_a_ros_2_bag_is_told_from_another_database(read, column, message):
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute(f"CREATE TABLE topics(name TEXT, {column} TEXT)")
        content = database.serialize()
    with pytest.raises(KalikoError, match=message):
        read(content)


def zipped(file):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("log.csv", PLAIN)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\x89HDF\r\n\x1a\n\0", "HDF5 .* h5py"),
        (b"MATLAB 5.0 MAT-file\0", "MATLAB .* writetable"),
        (pickle.dumps(FRAME), "pickle"),
        (saved(zipped), "zip archive; unpack"),
        (saved(lambda file: np.savez(file, VALUES)), "npz"),
        (saved(lambda file: np.save(file, np.array([{}]))), "Python objects"),
        (saved(lambda file: np.save(file, VALUES.T)), "transpose"),
        (FORMATS["gzip"][:-20], "cut short"),
        (FORMATS["xlsx"][:-20], "cut short"),
        (gzip.compress(b"0" * 200_000), "unpacks to over"),
        (pd.DataFrame(np.tile(VALUES, 1500)).add_prefix("c").to_csv(), "at most 64, got 3000"),
    ],
    ids=lambda value: value if len(value) < 40 and isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(read, monkeypatch, content, message):
    monkeypatch.setattr(formats, "MOST_UNPACKED", 100_000)
    with pytest.raises(KalikoError, match=message):
        read(content)


CAPPED = """
import resource, sys, kaliko
resource.setrlimit(resource.RLIMIT_DATA, (1_500_000_000,) * 2)
try:
    print(kaliko.read(sys.argv[1]).shape)
except kaliko.KalikoError as error:
    print(error)
"""


@pytest.mark.parametrize(
    "options", [{}, {"use_dictionary": False, "column_encoding": {"remark": "DELTA_BYTE_ARRAY"}}]
)
def test_long_repeated_strings_in_parquet_do_not_fill_the_memory(tmp_path, options):
    rows, path = 20_000 if options else 100_000, tmp_path / "log.parquet"
    remarks = pa.DictionaryArray.from_arrays(np.zeros(500, np.int32), ["x" * 100_000])
    if options:
        remarks = remarks.cast(pa.string())
    part = pa.table({"x": np.sin(np.arange(500)), "remark": remarks})
    table = pa.concat_tables([part] * (rows // 500))
    pq.write_table(table, path, compression="zstd", store_schema=False, **options)
    assert path.stat().st_size < 1_000_000
    printed = subprocess.check_output([sys.executable, "-c", CAPPED, path], text=True)
    assert printed == f"({rows}, 1)\n" or "unpacks to over" in printed
