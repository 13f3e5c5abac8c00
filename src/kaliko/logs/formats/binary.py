"""Reading the binary formats, and naming those that cannot be read."""

import gzip
import io
import zipfile
import zlib

import numpy as np
import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.logs.arrays import MAX_CHANNELS

MOST_UNPACKED = 2**30  # bytes
_UNPACK, _EXPORT = "unpack it first", "export the table as CSV"
# What a file starts with: its name, and how to convert it.
_OTHERS = {
    b"\xd0\xcf\x11\xe0": ("an old or encrypted workbook", "save it as .xlsx or CSV"),
    b"BZh91AY": ("a bzip2 archive", _UNPACK),
    b"\xfd7zXZ": ("an xz archive", _UNPACK),
    b"\x28\xb5\x2f\xfd": ("a Zstandard archive", _UNPACK),
    b"7z\xbc\xaf": ("a 7z archive", _UNPACK),
    b"Rar!\x1a": ("a RAR archive", _UNPACK),
    b"\x1f\x8b": ("a gzip archive within another", _UNPACK),
    b"MATLAB 5.0 MAT": ("a MATLAB file", "write CSV with writetable, or use scipy.io.loadmat"),
    b"MATLAB 7.3 MAT": ("a MATLAB file", "write CSV with writetable, or use h5py"),
    b"ARROW1": ("a Feather file", "convert it with pandas: read_feather(…).to_parquet(…)"),
    b"SQLite format 3": ("an SQLite database", "export the table as CSV with sqlite3 -csv -header"),
    b"TDSm": ("a TDMS file", "convert it to CSV with npTDMS"),
    b"ULog\x01": ("a ULog file", "convert it to CSV with ulog2csv"),
    b"#ROSBAG V": ("a ROS bag", "export one topic as CSV with rostopic echo -p"),
    b"\x89MCAP": ("an MCAP file", "export one topic as CSV"),
    b"MDF     ": ("an MDF file", "convert it to CSV with asammdf"),
    b"\xa3\x95\x80": ("an ArduPilot log", "export one message as CSV with mavlogdump.py"),
    b"\x02\x50": ("a C3D file", "convert it to CSV with ezc3d"),
    b'"TOB1"': ("a TOB1 file", "convert it to TOA5 with CardConvert"),
    b"%PDF-": ("a PDF document", _EXPORT),
    **dict.fromkeys(
        [b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"],
        ("a Python pickle, which could run code", "load it yourself and save CSV or Parquet"),
    ),
}
_NETCDF = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
NOT_A_TABLE = "this is neither a text table nor a Parquet file"


def unpacked(content: bytes) -> bytes:
    """Return the content, or what is inside it if it is gzip."""
    if not content.startswith(b"\x1f\x8b"):
        return content
    try:
        content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MOST_UNPACKED + 1)
    except (EOFError, OSError, zlib.error) as error:
        raise KalikoError("the gzip file is damaged or cut short") from error
    check_size(len(content))
    return content


def check_size(size: int) -> None:
    if size > MOST_UNPACKED:
        raise KalikoError(f"it unpacks to over {MOST_UNPACKED // 2**20} MiB; cut it into parts")


def is_workbook(content: bytes) -> bool:
    """Say whether the content is an .xlsx workbook. Any other zip archive is refused."""
    if not content.startswith(b"PK\x03\x04"):
        return False
    try:
        members = zipfile.ZipFile(io.BytesIO(content)).infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise KalikoError("the workbook or zip archive is damaged or cut short") from error
    names = {member.filename for member in members}
    if "xl/workbook.xml" in names:
        check_size(sum(member.file_size for member in members))
        return True
    if {"content.xml", "xl/workbook.bin"} & names:
        raise KalikoError("this is an .ods or .xlsb workbook; save it as .xlsx or CSV")
    if all(name.endswith(".npy") for name in names):
        raise KalikoError("this is a NumPy .npz archive; save one of its arrays with numpy.save")
    raise KalikoError(f"this is a zip archive; {_UNPACK}")


def is_binary(start: bytes) -> bool:
    return start.startswith((*_OTHERS, *_NETCDF, b"PK\x03\x04", b"PAR1\x15", b"\x93NUMPY"))


def binary_table(content: bytes) -> pd.DataFrame | None:
    """Read Parquet, NetCDF or .npy, and refuse other known formats. Text gives None."""
    if content.startswith(b"PAR1") and b"\0" in content:
        from kaliko.logs.formats.parquet import parquet_table  # it is slow to load

        return parquet_table(content)
    if content.startswith(b"\x93NUMPY"):
        return _array(content)
    if content.startswith(_NETCDF):
        from kaliko.logs.formats.netcdf import netcdf_table

        return netcdf_table(content)
    if content.startswith(b"SQLite format 3") and b"serialization_format" in content[: 2**16]:
        raise KalikoError(
            "this is a ROS 2 bag; export one topic with `ros2 topic echo --csv TOPIC > log.csv`,"
            " while `ros2 bag play` replays the bag"
        )
    for magic, (kind, remedy) in _OTHERS.items():
        if content.startswith(magic):
            raise KalikoError(f"this is {kind}; {remedy}")
    if content.startswith(b"RIFF") and content[8:12] == b"WAVE":
        raise KalikoError("this is a WAV file; read it with scipy.io.wavfile and save it as .npy")
    if content[257:263] in (b"ustar\0", b"ustar "):
        raise KalikoError(f"this is a tar archive; {_UNPACK}")
    if content[5:10] == b'\0\0\0{"':
        raise KalikoError(f"{NOT_A_TABLE}, but a model")
    return None


def _array(content: bytes) -> pd.DataFrame:
    """Its columns are named as `kaliko.fit` names an array's, unless it has fields."""
    try:
        array = np.load(io.BytesIO(content), allow_pickle=False)
    except Exception as error:  # its header is Python's syntax, and can fail in any of its ways
        raise KalikoError("the .npy file is damaged, or holds Python objects") from error
    array = array.astype(array.dtype.newbyteorder("="), copy=False)
    fields = array.dtype.names
    if fields and array.ndim == 1 and not any(array.dtype[name].ndim for name in fields):
        return pd.DataFrame(array)
    if fields or array.ndim not in (1, 2):
        raise KalikoError(f"expected an array of shape (sample, channel), got {array.shape}")
    if array.ndim == 2 and len(array) <= MAX_CHANNELS < array.shape[1]:
        raise KalikoError(f"expected the shape (sample, channel), got {array.shape}; transpose it")
    return pd.DataFrame(array).add_prefix("x")
