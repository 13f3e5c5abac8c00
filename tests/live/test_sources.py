"""Feeds over UDP, TCP and a serial port, and what the clock says of them."""

import os
import re
import signal
import socket
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose

import kaliko
from kaliko.cli.main import main
from kaliko.live.receiver import LONGEST_LINE, Receiver, Splitter
from kaliko.live.sources import Packet

PATIENT = ("--every", 50, "--max-age", 60)


def in_pieces(text, size=47):
    return [text[first : first + size].encode() for first in range(0, len(text), size)]


def assert_right(line, linear, values):
    stream = linear.stream()
    for sample in values[: line["sample"]]:
        stream.update(sample)
    assert_allclose(line["mean"]["roll"], stream.forecast().mean[:, 1], atol=1e-6)


def test_udp_with_lines_across_packets_then_silence(start, vessel, rows, port, linear, values):
    watch = start(vessel, "--from", f"udp://127.0.0.1:{port}", "--limit", "heave=-9:9", *PATIENT)
    watch.until(status="no_data", sample=0)
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for piece in in_pieces("".join(rows[:100]), 61):
            sender.sendto(piece, ("127.0.0.1", port))
    line = watch.until(sample=100)
    assert_right(line, linear, values)
    silent = watch.until(sample=100)
    assert (line["status"], line["probability"][-1]) == ("ok", 1)
    assert (silent["status"], set(silent["probability"])) == ("no_data", {0})


def test_tcp_is_tried_again_until_it_is_there_and_after_a_loss(
    start, vessel, rows, port, linear, values
):
    watch = start(vessel, "--from", f"tcp://127.0.0.1:{port}", *PATIENT)
    watch.until_note("tried again")
    with socket.create_server(("127.0.0.1", port)) as server:
        server.settimeout(60)
        for part in ([*rows[:50], rows[50][:20]], rows[50:100]):
            with server.accept()[0] as connection:
                for piece in in_pieces("".join(part)):
                    connection.sendall(piece)
    assert_right(watch.until(sample=100), linear, values)
    watch.until(status="no_data")


def test_a_serial_port_that_is_unplugged_and_comes_back(
    start, vessel, rows, tmp_path, linear, values
):
    watch = start(vessel, "--from", f"serial://{tmp_path}/port:115200", *PATIENT)
    watch.until_note("tried again")
    for first in (0, 50):
        ours, theirs = os.openpty()
        (tmp_path / "port").symlink_to(os.ttyname(theirs))
        for _ in range(300):  # opening the port drops what is waiting
            if os.path.realpath(tmp_path / "port") in open_files(watch.process.pid):
                break
            time.sleep(0.1)
        time.sleep(0.5)
        os.write(ours, "".join(rows[first : first + 50]).replace("\n", "\r\n").encode())
        line = watch.until(sample=first + 50)
        (tmp_path / "port").unlink()
        os.close(ours)
        os.close(theirs)
        watch.until(status="no_data")
    assert_right(line, linear, values)


def open_files(pid):
    return {os.path.realpath(entry.path) for entry in os.scandir(f"/proc/{pid}/fd")}


def test_a_feed_that_gets_ahead_loses_forecasts_and_no_sample(start, vessel, rows):
    slow = "import time, kaliko.live.watcher as w; f = w.Watcher.forecast\n"
    slow += "w.Watcher.forecast = lambda self: time.sleep(0.2) or f(self)"
    watch = start(vessel, "--limit", "heave=-9:9", prelude=slow)
    for count in range(1, 6):
        watch.send(rows[count - 1])
        watch.until(sample=count)
        time.sleep(0.2)
    watch.send("".join(rows[5:300]))
    watch.until(sample=300)
    late = [line for line in watch.seen if line["status"] == "late"]
    assert late and len(watch.seen) < 50 and not any(late[-1]["probability"])


def test_a_file_is_replayed_at_a_multiple_of_its_pace(vessel, rows, tmp_path, monkeypatch, capsys):
    (tmp_path / "log").write_text("".join(rows[:101]))
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monkeypatch.setattr(time, "sleep", lambda seconds: now.__setitem__(0, now[0] + seconds))
    assert not main(["watch", str(vessel), "--from", str(tmp_path / "log"), "--speed", "4"])
    assert now[0] == pytest.approx(100 * 0.2 / 4)
    assert len(capsys.readouterr().out.splitlines()) == 101


@pytest.mark.parametrize(
    ("layout", "period"),
    [
        ("{1},{2},{3}", None),
        ("{0},{1},{2},{3}", 0.2),
        ("$PSXN,23,{2},{3},,{1}", None),
        ('{{"heave": {1}}}', None),
    ],
    ids=["untimed", "timed", "NMEA", "JSON"],
)
def test_record_without_a_model_then_fit_and_watch(
    start, rows, port, tmp_path, layout, period, capsys
):
    log = tmp_path / "today.log"
    with socket.create_server(("127.0.0.1", port)) as server:
        server.settimeout(60)
        watch = start("--from", f"tcp://127.0.0.1:{port}", "--record", log)
        with server.accept()[0] as connection:
            connection.sendall(b"0.3\n\xff\x00\x01\n")
            for row in rows[:200]:
                connection.sendall((layout.format(*row.strip().split(",")) + "\r\n").encode())
    watch.until_note("closed")
    watch.process.send_signal(signal.SIGTERM)
    assert "recorded 201 lines" in watch.until_note("recorded") and watch.process.wait(60) == 0

    ticks = iter(np.arange(202) / 100)  # as if they had come at 100 Hz
    stamp = r"(?m)^(\d{4}-\d\d-\d\dT)\d\d:\d\d:\d\d\.\d{6}Z "
    log.write_text(re.sub(stamp, lambda m: f"{m[1]}10:00:{next(ticks):09.6f}Z ", log.read_text()))
    model = kaliko.fit(log, context=8, progress=False)
    assert model.period == pytest.approx(period or 0.01) and len(kaliko.read(log)) == 200
    model.save(tmp_path / "model")
    options = ["--from", str(log), "--speed", "inf", "--every", "200"]
    assert not main(["watch", str(tmp_path / "model"), *options])
    assert '"sample": 200' in capsys.readouterr().out


def test_a_signal_loses_no_line_that_was_just_received(tmp_path, monkeypatch):
    get = Receiver.get

    def interrupted(receiver, timeout):
        batch = get(receiver, 60)
        signal.raise_signal(signal.SIGTERM)
        return batch

    monkeypatch.setattr(Receiver, "get", interrupted)
    (tmp_path / "feed").write_text("1,2\n3,4\n")
    assert not main(["watch", "--from", str(tmp_path / "feed"), "--record", str(tmp_path / "log")])
    assert (tmp_path / "log").read_text().endswith(" 3,4\n")


def test_a_killed_watch_has_saved_its_stream_and_its_group(start, vessel, rows, tmp_path):
    hasty, saved = "import kaliko.live.session as s; s.SAVE_EVERY = 0.1", tmp_path / "stream"
    header, options = "run,time,heave,roll,pitch\n", ("--group", "run", *PATIENT)
    watch = start(vessel, "--save", saved, *options, prelude=hasty)
    watch.send(header + "".join(f"a,{row}" for row in rows[:100]))
    watch.until(status="no_data", sample=100)
    watch.stop()
    for group, status in (("a", "ok"), ("b", "warming_up")):
        again = start(saved, "--group", "run")
        again.send(f"{header}{group},{rows[100]}")
        assert again.until(sample=101)["status"] == status


def test_noise_costs_few_notes(start, vessel, rows):
    watch = start(vessel, *PATIENT)
    noise = np.random.default_rng(0).bytes(2_000_000).decode("latin-1")
    watch.send("".join([*rows[:50], noise, "x" * 1_000_000, "\n", *rows[50:100]]))
    watch.process.stdin.close()
    watch.until(sample=100)
    watch.until_note("in all")
    assert watch.process.wait(60) == 0 and watch.notes.qsize() < 20


@pytest.mark.parametrize(
    ("packets", "lines"),
    [
        ([b"1,2\r", b"\n3,", b"4\r5,6\n"], ["1,2", "3,4", "5,6"]),
        ([b"$HEHDT,9,", b"T*00", b"\r\n"], ["$HEHDT,9,T*00"]),
        ([b"1,2", b"3,4", b"5,6"], ["1,2", "3,4"]),
        ([b"x" * LONGEST_LINE] * 3 + [b"x\n1\n"], ["1"]),
    ],
)
def test_datagrams_are_cut_into_lines(packets, lines):
    splitter = Splitter()
    found = [line for data in packets for line in splitter.lines(Packet(data, is_datagram=True))]
    assert [*filter(None, found)] == lines and len(splitter.rest) < 10


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--from udp://127.0.0.1:{port}", "cannot listen on .* in use"),
        ("--serve {port}", "cannot serve on port .* in use"),
        ("--from tcp://127.0.0.1", "a host and a port"),
        ("--from serial:///dev/null", "baud rate"),
        ("--from absent.log", "udp://HOST:PORT"),
        ("--record {vessel}", "will not record"),
    ],
)
def test_a_source_or_a_port_that_cannot_be_used(vessel, port, capsys, options, cause):
    with socket.socket(type=socket.SOCK_DGRAM) as udp, socket.create_server(("127.0.0.1", port)):
        udp.bind(("127.0.0.1", port))
        assert main(["watch", str(vessel), *options.format(port=port, vessel=vessel).split()]) == 1
    assert re.fullmatch(f"kaliko: error: .*{cause}.*\n", capsys.readouterr().err)
