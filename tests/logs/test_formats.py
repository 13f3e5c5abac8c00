"""Logs in files that are not text."""

import gzip
import pickle
import subprocess
import sys
import zipfile

import netCDF4
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose, assert_array_equal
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
