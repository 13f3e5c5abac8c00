"""The server of `kaliko watch`, without a browser."""

import json
import socket
from contextlib import closing
from http.client import HTTPConnection

from kaliko.live.server import Server


def get(port, path, method="GET", **headers):
    connection = HTTPConnection("127.0.0.1", port, timeout=60)
    connection.request(method, path, headers=headers)
    return connection.getresponse()


def test_the_server_gives_the_lines_and_nothing_else(start, vessel, rows, port):
    watch = start(vessel, "--serve", port, "--max-age", 60)
    assert f"http://127.0.0.1:{port}/" in watch.until_note("serving")
    assert get(port, "/").status == get(port, "/", Host=f"localhost:{port}").status == 200
    assert get(port, "/", Host="example.org").status == 403 and get(port, "/", "POST").status == 405
    for path in ("/page/main.js", "/../server.py", "/vessel.kaliko"):
        assert get(port, path).status == 404
    with socket.socket() as stuck:  # a client that never reads
        stuck.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stuck.connect(("127.0.0.1", port))
        stuck.sendall(b"GET /events HTTP/1.1\r\nHost: localhost\r\n\r\n")
        lines = get(port, "/lines")
        watch.send("".join(rows[:600]))
        watch.until(sample=600)
        assert [json.loads(lines.readline()) for _ in watch.seen] == watch.seen
    events = (line for line in get(port, "/events") if line.startswith(b"data: "))
    assert json.loads(next(events)[6:])["sample"] == 600
    watch.process.stdin.close()
    assert watch.process.wait(60) == 0 and watch.until_note("is no longer served")


def test_a_page_gets_each_update_once(port):
    with closing(Server("127.0.0.1", port)) as server:
        before = json.load(get(port, "/latest"))
        server.show('{"go": true}')
        after = json.load(get(port, f"/latest?seen={before['id']}"))
        assert (before["update"], after["update"]) == (None, {"go": True})
        assert "update" not in json.load(get(port, f"/latest?seen={after['id']}"))
