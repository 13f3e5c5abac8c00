"""NMEA sentences, in a file and on a live feed."""

import json
from functools import reduce
from operator import xor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from written_logs import COUNT, VALUES, rows

import kaliko
from kaliko.conventions.errors import KalikoError
from kaliko.live.lines import LineReader
from kaliko.live.stamps import Stamps


def checked(content):
    lines = (line.partition("$") for line in content.splitlines())
    return [f"{stamp}${body}*{reduce(xor, body.encode()):02X}" for stamp, _, body in lines]


@pytest.mark.parametrize(
    "layout",
    [
        "{at} $PSXN,20,1,0,0,0\n{at:%Y-%m-%dT%H:%M:%S.%f}Z $PSXN,23,{r},1,9,{h}",
        "$HEHDT,9,T\n$PASHR,{at:%H%M%S.%f},,T,{r},1,{h},0.1,0.1,0.1,1,1",
        "$INZDA,{at:%H%M%S.%f,%d,%m,%Y},,\n$PSXN,23,{r},1,9,{h}",
    ],
)
def test_nmea_with_a_damaged_sentence(read, caplog, layout):
    lines = checked(rows(layout))
    lines[21] = lines[21].replace(",1,", ",7,", 1)
    expected = np.c_[VALUES[:, 1], [[1, 9]] * COUNT, VALUES[:, 0]]
    expected[10] = np.nan
    log = read("\r\n".join(lines))
    assert (log.channels, log.period) == (("roll", "pitch", "heading", "heave"), 0.5)
    assert_array_equal(log.records, [expected])
    assert "first at line 22" in caplog.text


def test_a_slower_clock_among_the_sentences_times_them_all(read):
    lines = checked(rows("$INZDA,{at:%H%M%S},1,1,2024,,\n$PSXN,23,{r},1,9,{h}"))
    log = read("\n".join(line for n, line in enumerate(lines) if n % 2 or n % 20 == 0))
    assert log.period == 0.5
    assert_array_equal(log.records[0][:, [3, 0]], VALUES)


def test_only_one_of_two_compasses_is_heard(read, caplog):
    lines = checked(rows("{t} $HEHDT,{h},T\n{t}1 $GPHDT,{r},T\n$WIMWV,1,R,2,N,A"))
    assert_array_equal(read("\n".join(lines)).records, [VALUES[:, :1]])
    assert "not of 'GP'" in caplog.text and "'MWV' are not read" in caplog.text


def test_a_heading_alone(read):
    assert read("\n".join(checked(rows("$GPHDT,{h},T")))).channels == ("heading",)


def test_sentences_without_motion_are_named(read):
    with pytest.raises(KalikoError, match="'GSV' include none of 'PSXN,23'"):
        read("$GPGSV,1,2*56\n")


def test_a_live_feed_keeps_to_one_compass_until_it_falls_silent():
    reader = LineReader(["heading"], None, None)
    feed = ["$GPHDT,1,T", "$HEHDT,2,T"] * 30 + ["$HEHDT,2,T"] * 30
    headings = [row.values[0] for row in reader.read(feed)]
    assert headings == [1] * 30 + [2] * 11


def line_by_line(lines, channels):
    reader = LineReader(channels, None, None)
    found = [row for line in lines for row in reader.read([line])] + [*reader.read([], last=True)]
    samples, stamps, now = [], Stamps(None, 0.5), np.nan
    for row in found:  # a gap in the times is missing samples
        time = stamps.read(row.time, now) if row.time else None
        lost = round(np.nan_to_num((time - now) / 0.5 - 1)) if time else 0
        samples += [[np.nan] * len(channels)] * lost + [row.values]
        now = time or now + 0.5
    return np.array(samples)


KINDS = {
    "XDR": ("$IIHDT,9,T\n$IIXDR,C,18,C,AIR\n$IIXDR,A,{h},D,PTCH,A,{r},D,ROLL", "pitch"),
    "XDR in two": ("$IIXDR,A,{h},D,Pitch\n$IIXDR,A,{r},D,Roll\n$IIHDT,9,T", "pitch"),
    "SHR": ("$INSHR,{at:%H%M%S.%f},9,T,{r},1,{h},0.1,0.1,0.1,2,1", "heave"),
    "PHLIN": ("$HEHDT,9,T\n$PHTRO,1,M,{r},T\n$PHLIN,0.1,0.2,{h}", "heave"),
    "XDR with a sensor's name": (
        "$IIXDR,A,{h},D,PTCH#IMU,A,{r},D,Roll#IMU,A,7,D,ROLL_RATE",
        "pitch",
    ),
    "Furuno": ("$PFEC,GPatt,090.0,+01.0,{r:+}\n$PFEC,GPhve,{h},A", "heave"),
    "a heading that comes last": ("$PRDID,1,{r},\n$HEHDT,{h},T", "heading"),
    "two that say the same": (
        "$PASHR,{at:%H%M%S.%f},9,T,{r},1,7,,,,1,1\n$PSXN,23,{r},1,9,{h}",
        "heave",
    ),
}


@pytest.mark.parametrize(("layout", "other"), KINDS.values(), ids=KINDS)
def test_the_sentences_of_one_instant_are_one_sample(read, layout, other):
    log = read("\n".join(checked(rows(layout))), columns=[other, "roll"])
    assert_array_equal(log.records, [VALUES])


def test_signs_that_are_letters(read):
    lines = checked("$PHTRO,1.5,M,2.5,T\n$PHTRO,1.5,P,2.5,B\n" * 3)
    assert_array_equal(read("\n".join(lines)).records[0][:2], [[2.5, 1.5], [-2.5, -1.5]])


def test_tss1_is_in_metres_and_degrees_once_it_has_settled(read):
    log = read(":0A0012 -0130h 0446 -0075\n" + ":0A0012  0130F-0012  1205\n" * 3 + ":0A0012  01")
    assert log.channels == ("roll", "pitch", "heave")
    assert_array_equal(log.records[0][[0, 1, 4]], [[np.nan] * 3, [-0.12, 12.05, 1.3], [np.nan] * 3])


def test_signal_k_is_in_degrees_and_of_one_vessel(read):
    def delta(vessel, second, roll):
        values = [{"path": "navigation.attitude", "value": {"roll": roll, "pitch": None}}]
        update = {"timestamp": f"2025-02-01T10:00:{second:02}Z", "values": values}
        return json.dumps({"context": f"vessels.{vessel}", "updates": [update]})

    lines = [delta(*each) for n in range(40) for each in (("self", n, n / 100), ("other", n, 1))]
    log = read("\n".join(['{"self": "vessels.self", "roles": []}', *lines]), columns=["roll"])
    assert log.period == 1
    assert_allclose(log.records[0][:, 0], np.degrees(np.arange(40) / 100))


def test_json_lines_are_a_table(read):
    log = read(rows('{{"time": {t}, "imu": {{"heave": {h}}}, "roll": {r}}}') + '{"time": 6')
    assert (log.channels, log.period) == (("roll", "imu.heave"), 0.5)
    assert_array_equal(log.records, [VALUES[:, ::-1]])


@pytest.mark.parametrize("array", ["{},\n", "[\n  {}\n]\n", "[{}]\n"])
def test_a_json_array_may_have_one_object_a_line(read, caplog, array):
    objects = rows('{{"time": {t}, "heave": {h}, "roll": {r}}}').splitlines()
    text = array.format(",\n".join(objects))
    assert_array_equal(read(text).records, [VALUES])
    assert_array_equal(line_by_line(text.splitlines(), ["heave", "roll"]), VALUES)
    assert not caplog.text


PHINS = "$PHINF,{:08X}\n$HEHDT,9,T\n$PHTRO,1,M,2,T\n$PHLIN,0.1,0.2,0.3"


@pytest.mark.parametrize(
    ("sound", "flagged", "missing"),
    [
        ("$PSXN,20,0,0,0,0\n$PSXN,23,1,2,3,4", "$PSXN,20,0,0,2,1\n$PSXN,23,1,2,0,4", "heading"),
        ("$PSXN,20,0,0,0,0\n$PSXN,23,1,2,3,4", "$PSXN,20,2,2,0,0\n$PSXN,23,1,2,3,0", "heave"),
        ("$PSXN,20,0,0,0,0\n$PSXN,23,1,2,3,4", "$PSXN,20,0,0,0,2\n$PSXN,23,0,0,3,4", "roll pitch"),
        ("$PFEC,GPatt,3,2,1\n$PFEC,GPhve,4,A", "$PFEC,GPatt,3,2,1\n$PFEC,GPhve,4,V", "heave"),
        (PHINS.format(0), PHINS.format(0xFF0000), ""),
        (PHINS.format(0), PHINS.format(1 << 27 | 1), "heading"),
        (PHINS.format(0), PHINS.format(1 << 27 | 4), "pitch"),
        (PHINS.format(0), PHINS.format(1 << 27), "heading roll pitch"),
        (PHINS.format(0), PHINS.format(8), "heave surge sway"),
        (PHINS.format(0), PHINS.format(32), "heading roll pitch heave surge sway"),
        ("$PASHR,,3,T,1,2,4,,,,1,0", "$PASHR,,0,T,0,0,0,,,,1,1", "roll pitch heading heave"),
        ("$GPTHS,9,A", "$GPTHS,0,V", "heading"),
        ("$PASHR,,3,T,1,2,4,,,,1,1", "$PASHR,,0,T,0,0,0,,,,0,0", "roll pitch heading heave"),
    ],
)
def test_what_is_flagged_as_invalid_is_missing(read, sound, flagged, missing):
    log = read("\n".join(checked("\n".join([sound] * 5 + [flagged] * 2 + [sound] * 5))))
    expected = np.zeros(log.records[0].shape, bool)
    expected[5:7] = np.isin(log.channels, missing.split())
    assert_array_equal(np.isnan(log.records[0]), expected)


@pytest.mark.parametrize(
    ("flags", "declared", "missing"),
    [
        ("0011111100", None, "xx......xx"),
        ("1110000000", None, "...xxxxxxx"),
        ("1110000000", {"PASHR": "1"}, "xxx......."),
        ("0000000111", {"PASHR": "0"}, "xxxxxxx..."),
        ("FFHHFFhhFF", None, "......xx.."),
        ("FFHHFFhhFF", {"TSS1": "H"}, "..xx..xx.."),
    ],
)
def test_flags_that_vendors_disagree_on(tmp_path, caplog, flags, declared, missing):
    layout = "$PASHR,,3,T,1,2,4,,,,1,{}\n" if flags.isdigit() else ":0A0012  0130{} 0446 -0075\n"
    (tmp_path / "log").write_text("".join(map(layout.format, flags)))
    log = kaliko.read(tmp_path / "log", bad_flags=declared)
    assert "".join(np.where(log.heave.isna(), "x", ".")) == missing
    assert ("--bad-flag" in caplog.text) == (declared is None)


@pytest.mark.parametrize("line", [":0A0012  -130F   12    -5", ":  0A12 - 130F+  12 -   5"])
def test_tss1_padded_with_spaces(read, line):
    assert_array_equal(read(f"{line}\n" * 3).records[0], [[0.12, -0.05, -1.3]] * 3)


def tagged(tags, sentences):
    blocks = (line[1:] for line in checked(rows(f"${tags}")))
    return [f"\\{tag}\\{line}" for tag, line in zip(blocks, checked(rows(sentences)), strict=True)]


@pytest.mark.parametrize(
    ("header", "tags", "period"),
    [
        ("", "s:IN0001,c:{at:%s}", 0.5),
        ("", "c:{at:%s}{ms:03},s:12", 0.5),
        ("UdPbC\0", "s:IN0001,n:{n}", None),
    ],
)
def test_only_c_in_a_tag_block_is_a_time(read, header, tags, period):
    lines = [header + line for line in tagged(tags, "$PSXN,23,{r},1,9,{h}")]
    log = read("\r\n".join(lines), columns=["heave", "roll"])
    assert log.period == period
    assert_array_equal(log.records, [VALUES])
    assert_array_equal(line_by_line(lines, ["heave", "roll"]), VALUES)


DELTA = (
    '{{"updates": [{{SOURCE, "timestamp": "{at}",'
    ' "values": [{{"path": "environment.heave", "value": HEAVE}}]}}]}}'
)


@pytest.mark.parametrize(
    "sensor",
    [
        lambda name, heave: tagged(f"s:{name}", f"$PSXN,23,1,1,9,{heave}"),
        lambda name, heave: checked(rows(f"$IIXDR,D,{heave},M,HEAVE#{name}")),
        lambda name, heave: deltas(f'"$source": "{name}"', heave),
        lambda name, heave: deltas('"source": {{"label": "can", "src": "' + name + '"}}', heave),
    ],
    ids=["tag blocks", "XDR", "$source", "source"],
)
def test_one_of_two_named_sensors_is_heard(read, caplog, sensor):
    pairs = zip(sensor("FORE", "{h}"), sensor("AFT", "{r}"), strict=True)
    lines = [line for pair in pairs for line in pair]
    assert_array_equal(read("\n".join(lines), columns=["heave"]).records, [VALUES[:, :1]])
    assert "FORE', and not of" in caplog.text and "AFT'" in caplog.text
    assert_array_equal(line_by_line(lines, ["heave"]), VALUES[:, :1])


def deltas(source, heave):
    return rows(DELTA.replace("SOURCE", source).replace("HEAVE", heave)).splitlines()


@pytest.mark.parametrize("offsets", [[0], [0, 0.3], [0, 0, 1]])
def test_nameless_sensors_that_take_turns_get_a_note(read, caplog, offsets):
    rolls = np.sin(np.arange(300) / 20) + np.resize(offsets, 300)
    lines = [f"$PRDID,1,{roll:.2f},9" for roll in rolls]
    read("\n".join(lines))
    line_by_line(lines, ["roll"])
    assert caplog.text.count("sensors seem to take turns") == (2 if any(offsets) else 0)


def test_the_time_of_a_void_fix_is_not_used(read):
    lines = checked(rows("$GPRMC,{at:%H%M%S.%f},A\n$PSXN,23,{r},1,9,{h}"))
    lines[40] = checked("$GPRMC,120000,V")[0]
    assert_array_equal(read("\n".join(lines), columns=["heave", "roll"]).records, [VALUES])


@pytest.mark.parametrize("ending", ["", "*", "*3", "*00"])
def test_a_cut_sentence_is_a_missing_sample(ending):
    lines = checked("$PSXN,23,1,2,235.18,-1.66\n" * 5)
    lines[2], lines[3] = "$PSXN,23,1,2,235.18,-1" + ending, "$PSX"
    assert_array_equal(line_by_line(lines, ["heave"])[:, 0], [-1.66, -1.66, np.nan, np.nan, -1.66])


def test_a_slow_clock_shows_a_live_feed_its_gaps():
    lines = checked(rows("$INZDA,{at:%H%M%S},1,1,2024,,\n$PSXN,23,{r},1,9,{h}"))
    kept = [line for n, line in enumerate(lines) if n % 20 == 0 or (n % 2 and not 150 < n < 160)]
    expected = np.where((np.arange(COUNT) // 5 == 15)[:, None], np.nan, VALUES)
    assert_array_equal(line_by_line(kept, ["heave", "roll"]), expected)


@pytest.mark.parametrize("seed", range(40))
def test_any_log_gives_the_same_samples_whole_and_line_by_line(read, seed):
    rng = np.random.default_rng(seed)
    layouts = [layout for layout, _ in KINDS.values()] + ["$PSXN,20,0,0,0,0\n$PSXN,23,{r},1,9,{h}"]
    extras = ["", "$GPZDA,{at:%H%M%S.%f},,,,,\n", "$GPGSV,1,1\n", "$GPTHS,{r},A\n"]
    lines = checked(rows(rng.choice(extras) + rng.choice(layouts)))
    for place in rng.choice(range(12, len(lines) - 12), 6, replace=False):
        line, cut = lines[place], rng.integers(1, len(lines[place]))
        lines[place] = rng.choice([line[:cut], f"{line[:cut]}7{line[cut + 1 :]}"])
    log = read("\n".join(lines))
    assert_array_equal([line_by_line(lines, log.channels)], log.records)
    assert abs(len(log.records[0]) - COUNT) <= 2 and np.isnan(log.records[0]).any(1).sum() <= 6


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("$IIHDT,,T*0C", "every HDT sentence is empty"),
        ("(1502979132.106111) can0 09F11901#00FFFF10002000FF", "NMEA 2000.* Signal K"),
        ("$IIXDR,C,18,C,AIR*28", "no XDR sentence has .* 'PTCH'"),
        ("$PCDIN,01F119,00000000,0F,00FF7F1000200000*5C", "NMEA 2000"),
        ("2024-03-13T01:00:00.146Z,3,127257,204,255,8,00,ff,7f,10,00,20,00,ff", "NMEA 2000"),
    ],
)
def test_what_has_no_values_is_named(read, line, message):
    with pytest.raises(KalikoError, match=message):
        read(f"{line}\n" * 30)
