"""The server, and its page in a real browser. `.ci/run` requires the browser."""

import json
import os
import re
import shutil
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from http.client import HTTPConnection

import pytest

import kaliko
from kaliko.live.server import Server

HOSTILE = "<img src=x onerror=window.hacked=1></script>"
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


def get(port, path, method="GET", **headers):
    connection = HTTPConnection("127.0.0.1", port, timeout=60)
    connection.request(method, path, headers=headers)
    return connection.getresponse()


def test_the_server_gives_the_lines_and_nothing_else(start, vessel, rows, port):
    watch = start(vessel, "--serve", port, "--max-age", 60)
    assert f"http://127.0.0.1:{port}/" in watch.until_note("serving")
    assert get(port, "/").status == get(port, "/", Host=f"localhost:{port}").status == 200
    assert get(port, "/", Host="example.org").status == 403 and get(port, "/", "POST").status == 405
    for path in ("/page.html", "/../server.py", "/vessel.kaliko"):
        assert get(port, path).status == 404
    with socket.socket() as stuck:  # a browser that never reads
        stuck.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stuck.connect(("127.0.0.1", port))
        stuck.sendall(b"GET /events HTTP/1.1\r\nHost: localhost\r\n\r\n")
        lines = get(port, "/lines")
        watch.send("".join(rows[:600]))
        watch.until(sample=600)
        assert [json.loads(lines.readline()) for _ in watch.seen] == watch.seen


@pytest.fixture
def page():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        assert not os.environ.get("KALIKO_NEEDS_BROWSER"), "there is no chromium on the PATH"
        pytest.skip("the page is not tested in a browser, since there is no chromium on the PATH")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        yield browser.new_page()
        browser.close()


@contextmanager
def sensor(watch, samples):
    """Send a sample every 10 ms, until the block ends."""

    def send():
        for sample in samples:
            if stopped.wait(0.01):
                return
            watch.send(",".join(map(str, sample)) + "\n")

    stopped, thread = threading.Event(), threading.Thread(target=send)
    thread.start()
    try:
        yield
    finally:
        stopped.set()
        thread.join()


def test_a_go_a_frozen_sensor_a_killed_server_and_a_hostile_name(start, page, port, tmp_path):
    from playwright.sync_api import expect

    log = kaliko.example_data(9000).rename(columns={"heave": HOSTILE})
    kaliko.fit(log[:2000], context=32, progress=False).save(tmp_path / "model")
    values, verdict = log.to_numpy()[2000:, 1:], page.locator("#verdict")
    options = (tmp_path / "model", "--serve", port, "--limit", f"{HOSTILE}=-9:9", "--every", 2)
    watch = start(*options)
    watch.until_note("serving")
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(f"http://127.0.0.1:{port}/")
    expect(verdict).to_have_text("NO-GO")

    with sensor(watch, values):
        expect(verdict).to_have_text("GO")
        expect(page.locator("#reason")).to_contain_text("holds for the next 1.6 s")
        expect(page.locator("h2")).to_contain_text(HOSTILE)
        expect(page.locator("#covered")).to_have_text(re.compile(r"\d+(\.\d)?%"))
    with sensor(watch, [[0.25, *sample[1:]] for sample in values]):
        expect(page.locator("#odds")).to_have_text("Frozen sensor")
        expect(page.locator("#reason")).to_contain_text(HOSTILE)
        expect(verdict).to_have_text("NO-GO")
    with sensor(watch, values):
        expect(verdict).to_have_text("GO")
    watch.stop()
    time.sleep(2 * 0.2 + 2)
    assert verdict.inner_text() == "NO-GO" and "No updates" in page.inner_text("#reason")

    with sensor(start(*options), values):
        expect(verdict).to_have_text("GO")
    assert page.evaluate("window.hacked") is None and not page.locator("img").count()
    assert all(url.startswith(f"http://127.0.0.1:{port}/") for url in requests)


def test_a_go_ends_with_its_horizon_or_its_server(page, port):
    from playwright.sync_api import expect

    record = {"gos": 1, "wrong": 0, "unchecked": 0, "covered": None}
    go = {"go": True, "status": "ok", "odds": 1, "threshold": 0.95, "level": 0.9, "record": record}
    go |= {"start": 0, "horizon": 5, "period": 0.2, "due": 1000}
    with ThreadPoolExecutor() as pool:  # the browser's event loop runs in this thread
        server = pool.submit(Server, "127.0.0.1", port).result()
    with closing(server):
        page.goto(server.url)
        for lasts, verdict in ((1000, "GO"), (0.3, "NO-GO"), (1000, "GO")):
            server.publish("", json.dumps(go | {"made": time.monotonic(), "lasts": lasts}))
            expect(page.locator("#verdict")).to_have_text(verdict)
    expect(page.locator("#verdict")).to_have_text("NO-GO")
