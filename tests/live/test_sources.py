"""Feeds over UDP, TCP and a serial port, and what the clock says of them."""

import json
import os
import re
import resource
import select
import signal
import socket
import time
from contextlib import closing
from unittest.mock import Mock

import numpy as np
import pytest
from numpy.testing import assert_allclose

import kaliko
from kaliko.cli.main import main
from kaliko.conventions.errors import KalikoError
from kaliko.live.receiver import LONGEST_LINE, Batch, Receiver, Splitter
from kaliko.live.recorder import Recorder
from kaliko.live.sources import Packet, open_source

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


def received(source):
    """Return the next bytes that come, within ten seconds or so."""
    return next(filter(None, (next(source.packets).data for _ in range(50))))


def test_two_listeners_share_a_multicast_group_on_the_loopback_interface(port):
    sources = [open_source(f"udp://239.192.0.4:{port}?interface=127.0.0.1") for _ in range(2)]
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton("127.0.0.1"))
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 0)
        sender.sendto(b"1,2", ("239.192.0.4", port))
    for source in sources:
        with closing(source.packets):
            assert received(source) == b"1,2"


@pytest.mark.parametrize(
    ("host", "option"),
    [
        ("239.1.2.3", (socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, bytes.fromhex("ef010203"))),
        ("[ff05::7]", (socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, b"\xff\5" + bytes(13) + b"\7")),
    ],
)
def test_a_group_is_joined_on_the_interface_that_the_system_picks(monkeypatch, host, option):
    listener = Mock()
    monkeypatch.setattr(
        socket, "socket", lambda family, _: setattr(listener, "family", family) or listener
    )
    open_source(f"udp://{host}:60004")
    listener.setsockopt.assert_any_call(*option[:2], option[2] + bytes(4))


def test_each_greeting_of_signal_k_is_answered_with_a_subscription(port):
    source = open_source(f"tcp://127.0.0.1:{port}")
    with socket.create_server(("127.0.0.1", port)) as server, closing(source.packets):
        server.setblocking(False)
        for _ in range(2):
            for _ in range(50):
                next(source.packets)
                if select.select([server], [], [], 0)[0]:
                    break
            with server.accept()[0] as connection:
                for part in (b'{"version": "2.0.0", ', b'"roles": ["master"]}\r\n'):
                    connection.sendall(part)
                    assert received(source) == part
                connection.settimeout(10)
                answer = connection.recv(4096)
            paths = {entry["path"] for entry in json.loads(answer)["subscribe"]}
            assert {"navigation.attitude", "environment.heave"} <= paths and answer.endswith(b"\n")


@pytest.mark.parametrize("name", ["com3", "COM12", r"\\.\Com12"])
def test_a_windows_port_in_any_letter_case(name):
    with pytest.raises(KalikoError, match="baud rate"):
        open_source(name)


def test_a_full_disk_cuts_no_line_of_a_recording(tmp_path, caplog):
    path, limits = tmp_path / "log", resource.getrlimit(resource.RLIMIT_FSIZE)
    lines = [f"{n},{123.31 + n % 7:.3f}" for n in range(10, 40)]
    with closing(Recorder(path)) as recorder:
        recorder.write(Batch(["time,heave", *lines[:10]], 0, 0))
        try:  # the limit holds for every file of this process, so nothing else may write
            resource.setrlimit(
                resource.RLIMIT_FSIZE, (path.stat().st_size + 2 * 39 + 33, limits[1])
            )
            recorder.write(Batch(lines[10:20], 0, 0))
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        recorder.write(Batch(lines[20:], 0, 0))
    assert recorder.count == 23 and "lines are not recorded: File too large" in caplog.text
    expected = [np.nan if 22 <= n < 30 else 123.31 + n % 7 for n in range(10, 40)]
    assert_allclose(kaliko.read(path).heave, expected)

    os.truncate(path, path.stat().st_size - 6)  # as a loss of power would
    assert_allclose(kaliko.read(path).heave, expected[:-1])
    Recorder(path).close()
    assert_allclose(kaliko.read(path).heave, expected[:-1])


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
        ([b"UdPbC\0$HEHDT,9,T\r\n", b"UdPbC\0$HEHDT,8,T"], ["$HEHDT,9,T", "$HEHDT,8,T"]),
        ([b"\\s:A*08\\$HEHDT,9,T*00"], ["\\s:A*08\\$HEHDT,9,T*00"]),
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
