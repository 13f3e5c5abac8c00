"""A table reads the same however it was saved, or the error names the cause."""

import codecs
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from kaliko.conventions.errors import KalikoError
from kaliko.logs.sources import read_log

HEADER = "time,heave,roll\n"
BODY = "0.0,0.25,-1200.5\n0.5,1.125,3\n1.0,-0.75,4.5\n1.5,2,-6.25\n"
CLEAN = HEADER + BODY
VALUES = [[0.25, -1200.5], [1.125, 3], [-0.75, 4.5], [2, -6.25]]
NAN = np.nan


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "padded with nul": CLEAN + "\0" * 40,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "comma and space": CLEAN.replace(",", ", "),
    "comma and tab": CLEAN.replace(",", ",\t"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "decimal commas and spaces": CLEAN.replace(",", " ").replace(".", ","),
    "thousands": CLEAN.replace("-1200.5", '"-1,200.5"'),
    "typeset minus": CLEAN.replace("-", "−"),
    "exponent": CLEAN.replace("-1200.5", "-1.2005E+03"),
    "title": "Sea trial 7, barge\nRate,2\n\n" + CLEAN,
    "title padded by a spreadsheet": "Sea trial,,\n,,\n" + CLEAN,
    "title over spaces": "Sea trial results\n" + CLEAN.replace(",", " "),
    "title as wide as the table": "Barge, North Sea, run 4\n" + CLEAN,
    "delimiter line": "sep=;\n" + CLEAN.replace(",", ";"),
    "units": HEADER + "s,m,deg/s\n" + BODY,
    "units in brackets": (HEADER + "[s],[m],[furlong]\n" + BODY).replace(",", " "),
    "rule": HEADER + "----,-----,----\n" + BODY,
    "header as a comment": "# " + CLEAN.replace(",", " "),
    "comments": "# a,b,c\n" + CLEAN.replace("1.0,", "# paused, 3, 4\n1.0,"),
    "empty rows": CLEAN.replace("\n1.0", "\n\n,,\n  \n1.0") + ",,\n\n",
    "trailing delimiter": HEADER + BODY.replace("\n", ",\n"),
    "quoted": "".join(f'"{line}"\n'.replace(",", '","') for line in CLEAN.split()),
    "row index": "," + HEADER + "".join(f"{n},{line}\n" for n, line in enumerate(BODY.split())),
    "remarks": "remark," + HEADER + "".join(f'"calm,\nsunny",{line}\n' for line in BODY.split()),
    "labels like comments": "run," + HEADER + "".join(f"#1,{line}\n" for line in BODY.split()),
    "last line cut short": CLEAN + "2.0,0.",
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_same_result_however_saved(read, content):
    log = read(content)
    assert (log.channels, log.time, log.period) == (("heave", "roll"), "time", 0.5)
    assert_array_equal(log.records, [VALUES])


REFUSED = {
    "": "empty",
    HEADER: "no rows",
    CLEAN.replace("1.125", "ERR"): "line 3: column 'heave' holds 'ERR'",
    CLEAN.replace("0.25", "#DIV/0!"): "line 2: column 'heave' holds '#DIV/0!'",
    CLEAN.replace("4.5", "-inf"): "line 4: column 'roll' is infinite",
    CLEAN.replace("4.5", "1e999"): "line 4: column 'roll' is infinite",
    CLEAN.replace("1.0,", "0.5,").replace("1.5,", "0.5,"): "line 4: .* duplicate",
    CLEAN.replace("1.0,", "0.2,").replace("1.5,", "0.1,"): "line 4: .* not sorted",
    CLEAN.replace("1.0,", ","): "line 4: the time column 'time' is empty",
    CLEAN.replace("1.125,", ""): "line 3 has 2 cells.*line 1 was taken as the header",
    CLEAN.replace("1.125", "1,125"): "line 3 has 4 cells",
    CLEAN.replace("1.125", '"1.125'): "line 3: a quotation mark",
    CLEAN.replace("roll", "heave"): "2 columns are named 'heave'",
    "x,y\nERR,1\n1,2\n2,3\n3,3\n": "line 2: column 'x' holds 'ERR'",
    "heave,roll\n" + BODY: "line 1 has 2 names.* --header",
    HEADER + "clock,up,sideways\n" + BODY: "lines 1 and 2 could each be the header",
    "a;b\n1,234;5\n2,345;6\n": "line 2: '1,234' .* thousands",
    "a;b\n987;5\n2.345;6\n": "line 3: '2.345' .* thousands",
    "time;g\n0.5;9,812\n1.0;9,807\n": "line 2: '9,812' .* thousands",
    "time\tg\n0,5\t9.812\n1,0\t9.807\n": "line 2: '9.812' .* thousands",
    "t,x\n23:59:58,1\n00:00:00,1\n23:59:59,1\n23:59:57,1\n": "line 4: .* not sorted",
    "1,5\n2,25\n": "two columns or a decimal comma",
    "x\n#N/A\nbroken\n": "no rows",
    "date,x\n01/02/2024,1\n01/03/2024,2\n": "line 2: '01/02/2024' may have the day or the month",
    "time,x\n2024-01-01T00:00Z,1\n2024-01-01T00:01,2\n": "line 3: some times have a time zone",
    '[{"t": 0, "x": 1}, {"t": 1, "x": 2}]': "JSON array; write one object on each line",
    b"PK\x03\x04\0\0": "workbook",
    b"\x89PNG\r\n\x1a\n\0\0\0\r": "neither a text table",
    CLEAN.encode("utf-16")[:-1]: "UTF-16 text breaks",
}


@pytest.mark.parametrize(("content", "message"), REFUSED.items(), ids=REFUSED.values())
def test_refusal_names_the_file_and_the_cause(read, content, message):
    with pytest.raises(KalikoError, match=rf"log\.csv: .*{message}") as caught:
        read(content)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Höhe °", "cp1252"), ("вертикальная качка судна", "cp1251"), ("船体の上下の揺れ", "cp932")],
)
def test_legacy_code_page_is_read_and_named(read, caplog, name, encoding):
    log = read(CLEAN.replace("heave", name).encode(encoding))
    assert log.channels == (name, "roll")
    assert_array_equal(log.records, [VALUES])
    assert "not UTF-8" in caplog.text


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("a,b\n1,2\n,\n3,4\n", [[1, 2], [NAN, NAN], [3, 4]]),
        ("a\tb\n1\t2\n\t\n3\t4\n", [[1, 2], [NAN, NAN], [3, 4]]),
        ("a,b\n1,2\n\n3,4\n", [[1, 2], [3, 4]]),
        ("a,b\n,\n1,2\n3,4\n,\n,\n", [[1, 2], [3, 4]]),
        ("a\n1\n\n3\n4\n\n", [[1], [NAN], [3], [4]]),
        ('a\n1\n""\n3\n', [[1], [NAN], [3]]),
    ],
)
def test_empty_rows_without_times_are_explained(read, caplog, content, expected):
    assert_array_equal(read(content).records, [expected])
    assert "line" in caplog.text


@pytest.mark.parametrize(
    "content",
    [
        "x\n1,5\n2\n-3,25\n",
        "Buoy\n\nx\nm\n1.5\n2\n-3.25\n",
        "x\n\n1.5\n\n2\n\n-3.25\n",
        "x\nNaN\n1.5\n2\n# pause\n-3.25\n",
    ],
)
def test_one_column(read, content):
    log = read(content)
    assert log.channels == ("x",)
    assert_array_equal(log.records, [[[1.5], [2], [-3.25]]])


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("time;g\n0.5;9,812\n1.0;9,81\n", [9.812, 9.81]),
        ("time;g\n0,5;9,812\n1,0;9,807\n", [9.812, 9.807]),
        ('time,g\n0.5,"9,812"\n1.0,987\n', [9812, 987]),
    ],
)
def test_mark_that_the_file_settles(read, content, expected):
    assert read(content).records[0][:, 0].tolist() == expected


@pytest.mark.parametrize(
    "top", ["Sea trial results\nt h v", "Sea trial results\ntime h v\ns m m/s", "t h v\ns m m"]
)
def test_header_that_looks_like_units(read, top):
    log = read(f"{top}\n{BODY.replace(',', ' ')}")
    assert (log.channels, log.period) == (("h", "v"), 0.5)
    assert_array_equal(log.records, [VALUES])


def test_tonnes_are_no_time(read, caplog):
    assert read("load heave\nt m\n5 1\n4 2\n6 1\n").channels == ("load", "heave")
    assert "line 2 as units" in caplog.text


@pytest.mark.parametrize("labels", ["ab", "12"])
def test_empty_row_is_missing_inside_a_group_and_layout_between_two(read, caplog, labels):
    log = read("run,x\n{0},1\n,\n{0},3\n,\n{1},4\n{1},2\n,\n".format(*labels), group="run")
    assert "".join(map(str, log.labels)) == labels
    assert_array_equal(log.records[0], [[1], [NAN], [3]])
    assert_array_equal(log.records[1], [[4], [2]])
    assert "log.csv: empty rows, the first at line 3," in caplog.text


@pytest.mark.parametrize(
    ("stamps", "following"),
    [
        ("23:59:58 23:59:59 00:00:00 00:00:02", "00:00:03"),
        ("235958 235959 000000 000002", "00:00:03"),
        ("123558.10 123559.10 123600.10 123602.10", "12:36:03.1"),
        ("095958 095959 100000 100002", "10:00:03"),
    ],
)
def test_time_of_day_runs_through_minutes_and_midnight(read, stamps, following):
    log = read("time,x\n" + "".join(f"{stamp},1\n" for stamp in stamps.split()))
    assert log.period == 1
    assert_array_equal(log.records, [[[1], [1], [1], [NAN], [1]]])
    assert log.clocks[0].times(1, 1).tolist() == [pd.Timedelta(following)]


def test_no_header(read):
    log = read(BODY)
    assert (log.time, log.channels) == ("column_1", ("column_2", "column_3"))
    assert_array_equal(log.records, [VALUES])
    with pytest.raises(KalikoError, match="no header"):
        read(BODY, columns=["heave"])


@pytest.mark.parametrize(
    ("header", "stamp", "following"),
    [
        ("when,x", "2024-03-25T10:00:{:02}.25,1", "2024-03-25 10:00:08.25"),
        ("when,x", "2024-03-25 10:00:{:02}+02:00,1", "2024-03-25 10:00:08+02:00"),
        ("when,x", "20240325T1000{:02}Z,1", "2024-03-25 10:00:08Z"),
        ("when x", "2024-03-25 10:00:{:02} 1", "2024-03-25 10:00:08"),
        ("date time x", "2024-03-25 10:00:{:02} 1", "2024-03-25 10:00:08"),
        ("Date,Time,x", "2024-03-25,10:00:{:02},1", "2024-03-25 10:00:08"),
        ("Zeit;x", "01.03.2024 10:00:{:02},5;1", "2024-03-01 10:00:08.5"),
        ("when,x", "3/25/2024 1:00:{:02} PM,1", "2024-03-25 13:00:08"),
        ("when,x", "25/03/24 10:00:{:02},1", "2024-03-25 10:00:08"),
        ("when,x", "25 Mar 2024 10:00:{:02},1", "2024-03-25 10:00:08"),
        ("when,x", "10:00:{:02},1", pd.Timedelta("10:00:08")),
        ("timestamp,x", "17000000{:02},1", 1700000008),
        ("timestamp,x", "17000000{:02}.125,1", 1700000008.125),
        ("Time (ms),x", "17000000{:02}123,1", 1700000008123),
        ("t,x", "17000000{:02}123456,1", 1700000008123456),
        ("time_ns,x", "17000000{:02}123456789,1", 1700000008123456789),
    ],
)
def test_times_in_seconds_continue_in_kind(read, header, stamp, following):
    log = read("\n".join([header, *(stamp.format(second) for second in (0, 2, 6))]))
    assert (log.period, log.channels) == (2, ("x",))
    assert_array_equal(log.records, [[[1], [1], [NAN], [1]]])
    expected = pd.Timestamp(following) if isinstance(following, str) else following
    assert log.clocks[0].times(1, 1).tolist() == [expected]


def test_a_clock_of_whole_seconds_keeps_its_name(read):
    stamps = pd.date_range("2024-03-25", periods=200, freq="250ms").floor("s")
    log = read(pd.DataFrame({"when": stamps, "x": np.sin(np.arange(200) / 5)}).to_csv(index=False))
    assert (log.period, log.clocks[0].name) == (0.25, "when")


def test_unnamed_index_of_times(read):
    log = read(",x\n0.0,1\n0.1,2\n0.2,3\n0.4,5\n")
    assert_array_equal(log.records, [[[1], [2], [3], [NAN], [5]]])


def test_clock_change_is_no_gap(read):
    log = read("t,x\n2024-03-31T01:58+01:00,1\n2024-03-31T01:59+01:00,2\n2024-03-31T03:00+02:00,3")
    assert_array_equal(log.records, [[[1], [2], [3]]])


def test_every_digit_of_a_long_file_survives(read):
    values = np.random.default_rng(0).normal(size=(25_000, 2)) * [1e-7, 1e9]
    assert_array_equal(read(pd.DataFrame(values).add_prefix("x").to_csv()).records, [values])


def test_parquet(read):
    index = pd.date_range("2024", periods=4, freq="500ms", tz="Europe/Oslo")
    content = pd.DataFrame(VALUES, index, ["heave", "roll"]).to_parquet()
    log = read(content)
    assert log.period == 0.5
    assert_array_equal(log.records, [VALUES])
    with pytest.raises(KalikoError, match="cut short"):
        read(content[:-20])


def test_unreadable_path(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(KalikoError, match="cannot read"):
            read_log(path)


def test_reading_needs_no_torch():
    code = f"import sys; sys.path = {sys.path}; import kaliko.logs.sources; print(*sys.modules)"
    assert "torch" not in subprocess.check_output([sys.executable, "-c", code], text=True).split()
