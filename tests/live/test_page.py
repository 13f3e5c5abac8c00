"""The page in a real browser, which `.ci/run` requires.

Some tests run the command. The others publish updates of their own, to reach a state at once.
"""

import json
import os
import re
import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import kaliko
from kaliko.live import server as serving

HOSTILE = "<img src=x onerror=window.hacked=1></script>"
FRAME = "<iframe src=/#still></iframe>"
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--disable-gpu",
]
PHONE, PHONE_ON_ITS_SIDE = {"width": 320, "height": 568}, {"width": 568, "height": 320}
# At an address that ends in #still, both of the page's clocks stand still until a test moves them.
OWN_CLOCKS = """if (location.hash === "#still") {
    window.clocks = {steady: 0, wall: 0};
    performance.now = () => clocks.steady;
    Date.now = () => clocks.wall;
}"""
# A timer that is set now goes off after the page's next tick, however slow the machine.
AFTER_A_TICK = "new Promise((resolve) => setTimeout(() => resolve(verdict.textContent), 150))"


@pytest.fixture(scope="module")
def tab():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        assert not os.environ.get("KALIKO_NEEDS_BROWSER"), "there is no chromium on the PATH"
        pytest.skip("the page is not tested in a browser, since there is no chromium on the PATH")
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        context = browser.new_context()
        context.add_init_script(OWN_CLOCKS)
        yield context.new_page()


@pytest.fixture
def page(tab):
    """All the tests share a tab, at a phone's size. Its script must raise no error."""
    errors = []
    tab.on("pageerror", lambda error: errors.append(error))
    tab.set_viewport_size(PHONE)
    tab.emulate_media(color_scheme="light")
    yield tab
    tab.unroute_all()
    assert not errors


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(serving, "FAREWELL", 0)
    with ThreadPoolExecutor() as pool:  # the browser's event loop runs in this thread
        server = pool.submit(serving.Server, "127.0.0.1", 0).result()
    yield server
    server.close()


def panel(name="heave", size=1.0):
    wave = 0.5 * size * np.sin(np.arange(150) / 8)
    curves = {"mean": wave[100:], "lower": wave[100:] - size / 9, "upper": wave[100:] + size / 9}
    curves = {part: curve.tolist() for part, curve in (curves | {"recent": wave[:100]}).items()}
    return curves | {"name": name, "limits": [-size, size], "turn": None}


def publish(server, **changes):
    """Publish a go for 500 s, or what the changes make of it."""
    update = {"status": "ok", "go": True, "odds": 1, "threshold": 0.95, "level": 0.9}
    update |= {"limits": {"heave": 1}, "cause": None, "later": None, "hold": 0}
    update |= {"start": 0, "end": 50, "horizon": 50, "past": 100, "measured": 100}
    update |= {"period": 10, "pace": 10, "lasts": 500, "due": 500, "made": time.monotonic()}
    update |= {"record": {"gos": 1, "wrong": 0, "unchecked": 0, "missed": 0, "covered": None}}
    server.show(json.dumps(update | {"panels": [panel()]} | changes))


def show(page, server, **changes):
    publish(server, **changes)
    page.goto(f"{server.url}#still")
    expect(page.locator("#odds")).to_contain_text("Odds")


def held_request(page):
    """Let no more of the page's requests through, and return the first that is held up."""
    held = []
    page.route("**/latest*", lambda route: held.append(route))
    while not held:
        page.evaluate(AFTER_A_TICK)
    return held[0]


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


def test_axis_labels_are_whole_and_beside_their_lines(page, server):
    show(page, server, panels=[panel("roll", 0.0524), panel("load", 1_400_050)])
    labels = page.locator(".values span")
    assert labels.all_inner_texts() == ["−0.0524", "0.0524", "−1400050", "1400050"]
    for figure in page.locator("figure").all():
        frame, lines = figure.bounding_box(), figure.locator(".limit").bounding_box()
        low, high = (label.bounding_box() for label in figure.locator(".values span").all())
        assert frame["x"] <= low["x"] < low["x"] + low["width"] <= lines["x"] + 2
        middle = (low["y"] + high["y"] + low["height"]) / 2
        assert middle == pytest.approx(lines["y"] + lines["height"] / 2, abs=1)


def test_an_angle_is_drawn_without_a_jump_where_it_wraps(page, server):
    plain = panel("heading", 10)
    wrapped = plain | {"recent": [value % 360 for value in plain["recent"]], "limits": [350, 10]}
    show(page, server, panels=[plain, wrapped | {"turn": 360}])
    first, second = (curve.get_attribute("d") for curve in page.locator(".measured").all())
    assert first == second
    assert page.locator(".values span").all_inner_texts() == ["−10", "10", "350", "10"]


@pytest.mark.parametrize("size", [PHONE, PHONE_ON_ITS_SIDE], ids=["upright", "on its side"])
def test_on_a_phone_the_verdict_is_one_line_and_stays_in_sight(page, server, size):
    page.set_viewport_size(size)
    names = [f"a_channel_with_a_very_long_name_{n}" for n in range(6)]
    no_go = {"go": False, "odds": 0.1, "cause": names[5], "limits": dict.fromkeys(names, 0.5)}
    show(page, server, panels=list(map(panel, names)), **no_go)
    page.locator("figure").last.scroll_into_view_if_needed()
    lines = """() => {
        const range = new Range();
        range.selectNodeContents(verdict);
        return [...range.getClientRects()].map((line) => line.toJSON());
    }"""
    (line,), banner = page.evaluate(lines), page.locator("#banner").bounding_box()
    assert page.evaluate("scrollY") > 0 and page.inner_text("#verdict") == "NO-GO"
    assert 0 <= line["top"] < line["bottom"] < size["height"] / 2
    assert banner["x"] < line["left"] < line["right"] < banner["x"] + banner["width"]
    assert page.evaluate("document.documentElement.scrollWidth") == size["width"]
    expect(page.locator("figure svg").last).to_be_in_viewport()


def test_a_go_counts_down_and_now_moves_on(page, server):
    def seconds_left():
        return float(re.fullmatch(r"for (.+) s", page.inner_text("#headline"))[1])

    show(page, server, made=time.monotonic() - 200, period=1)  # a replay at a tenth of its speed
    held_request(page)
    page.evaluate(AFTER_A_TICK)
    left = seconds_left()
    assert page.evaluate(f"clocks.steady += 1000; {AFTER_A_TICK}") == "GO"
    assert 24 < left <= 30 and seconds_left() == pytest.approx(left - 0.1)
    plot, now = (page.locator(part).bounding_box() for part in ("svg", ".now"))
    across = (now["x"] + now["width"] / 2 - plot["x"]) / plot["width"]
    assert across == pytest.approx(1 - left / 150, abs=0.02)


def test_a_go_ends_with_its_horizon(page, server):
    show(page, server)
    publish(server, made=time.monotonic() - 499.9, due=1000)
    expect(page.locator("#reason")).to_have_text("The last forecast's horizon has passed")
    assert page.inner_text("#verdict") == "NO-GO"


def test_a_forecast_that_is_not_ok_is_faint_and_has_no_now(page, server):
    show(page, server)
    forecast = page.locator(".forecast")
    expect(forecast).to_have_css("opacity", "1")
    expect(page.locator(".now")).to_have_text("now")
    publish(server, go=False, status="no_data", reason="nothing has come")
    expect(page.locator("#headline")).to_have_text("No data")
    expect(forecast).to_have_css("opacity", "0.35")
    expect(page.locator(".now")).to_have_text("last sample")
    expect(page.locator("h2 .odds")).to_have_text("not valid")


def test_the_hold_and_a_later_start_are_no_go(page, server):
    show(page, server, go=False, hold=30)
    expect(page.locator("#outlook")).to_have_text(re.compile(r"GO in [23]\d\d s, if the odds last"))
    assert (page.inner_text("#verdict"), page.inner_text("#headline")) == ("NO-GO", "Holding")
    publish(server, go=False, odds=0.9, cause="heave", later={"start": 20, "end": 45})
    later = re.compile(r"Next start in [12]\d\d s, for 250 s")
    expect(page.locator("#outlook")).to_have_text(later)
    assert page.inner_text("#verdict") == "NO-GO"


def test_night_mode_outlasts_a_reload(page, server):
    page.goto(server.url)
    for colour in ("rgb(0, 0, 0)", "rgb(255, 255, 255)"):
        page.click("#light")
        page.reload()
        expect(page.locator("body")).to_have_css("background-color", colour)
        page.emulate_media(color_scheme="dark")  # the choice has the last word


def test_a_seventh_copy_of_the_page_loads(page, server):
    """Frames share a browser's six connections just as tabs do, and open far sooner."""
    show(page, server)
    page.evaluate("(html) => document.body.insertAdjacentHTML('beforeend', html)", 6 * FRAME)
    for number in range(6):
        frame = page.locator("iframe").nth(number).content_frame
        expect(frame.locator("#verdict")).to_have_text("GO")


@pytest.mark.parametrize(
    "mishap",
    [
        "clocks.steady += 1300",  # the network is lost, and no connection is closed
        "clocks.wall += 60_000",  # a sleep, in which the steady clock stands still
        "document.dispatchEvent(new Event('visibilitychange'))",  # and one in which both do
        "dispatchEvent(new Event('offline'))",
    ],
)
def test_a_tablet_that_sleeps_or_loses_the_network_shows_no_old_go(page, server, mishap):
    show(page, server)
    request = held_request(page)
    old_go = request.fetch()
    assert page.evaluate(f"{mishap}; {AFTER_A_TICK}") == "NO-GO"
    request.fulfill(response=old_go)  # a reply that was on its way
    assert page.evaluate(AFTER_A_TICK) == "NO-GO"
    assert page.inner_text("#headline") == "No connection"
    page.unroute_all()
    expect(page.locator("#verdict")).to_have_text("GO")


def test_a_go_is_withdrawn_if_the_next_update_is_overdue(page, server):
    show(page, server)
    publish(server, made=time.monotonic() - 2, due=0.5)
    expect(page.locator("#headline")).to_have_text("Overdue")
    assert page.inner_text("#verdict") == "NO-GO"


def test_a_go_a_frozen_sensor_a_killed_server_and_a_hostile_name(start, page, port, tmp_path):
    log = kaliko.example_data(9000).rename(columns={"heave": HOSTILE})
    kaliko.fit(log[:2000], context=32, method="linear", progress=False).save(tmp_path / "model")
    values, verdict = log.to_numpy()[2000:, 1:], page.locator("#verdict")
    options = (tmp_path / "model", "--serve", port, "--limit", f"{HOSTILE}=-9:9", "--every", 2)
    watch = start(*options)
    watch.until_note("serving")
    requests = []
    page.goto(f"http://127.0.0.1:{port}/")
    page.on("request", lambda request: requests.append(request.url))
    expect(verdict).to_have_text("NO-GO")

    with sensor(watch, values):
        expect(verdict).to_have_text("GO")
        expect(page.locator("#reason")).to_contain_text(re.compile(r"holds for the next 1\.\d s"))
        expect(page.locator("h2")).to_contain_text(HOSTILE)
        expect(page.locator("#covered")).to_have_text(re.compile(r"\d+(\.\d)?%"))
    with sensor(watch, [[0.25, *sample[1:]] for sample in values]):
        expect(page.locator("#headline")).to_have_text("Frozen sensor")
        expect(page.locator("#reason")).to_contain_text(HOSTILE)
        expect(verdict).to_have_text("NO-GO")
    with sensor(watch, values):
        expect(verdict).to_have_text("GO")
    watch.stop()
    expect(page.locator("#headline")).to_have_text("No connection")
    assert verdict.inner_text() == "NO-GO"

    with sensor(start(*options), values):
        expect(verdict).to_have_text("GO")
    assert page.evaluate("window.hacked") is None and not page.locator("img").count()
    assert all(url.startswith(f"http://127.0.0.1:{port}/") for url in requests)


def test_a_no_go_names_its_limit_and_marks_its_chart(start, page, port, vessel, rows):
    limits = ["--limit", "heave=-9:9", "--limit", "inclination=:30", "--rate-limit", "tip=-0.1:0.1"]
    point = ["--point", "tip=20,5,0", "--axes", "z-up", "--units", "deg,m"]
    watch = start(vessel, "--serve", port, "--every", 10, "--max-age", 60, *limits, *point)
    watch.until_note("serving")
    page.goto(f"http://127.0.0.1:{port}/")
    with sensor(watch, (row.split() for row in rows * 9)):
        expect(page.locator("#headline")).to_have_text("Limit on tip rate")
        expect(page.locator(".cause .name")).to_have_text(["tip rate"])
    assert page.locator(".name").all_inner_texts() == ["heave", "inclination", "tip rate", "tip"]
    for curve in page.locator(".measured, .mean, .band").all():
        assert curve.bounding_box()["width"] > 50


def test_a_replay_ends_calmly_and_frozen_values_check_no_go(
    start, page, port, vessel, log, tmp_path
):
    """The replay is a named pipe, so that it cannot end before the page is open."""
    feed = log[2200:2500].copy()
    feed.loc[2400:, "heave"] = feed.heave[2400]
    os.mkfifo(replay := tmp_path / "log.csv")
    options = ("--from", replay, "--speed", 1000, "--limit", "heave=-9:9")
    patient = "import kaliko.live.server as s; s.FAREWELL = 600"
    watch = start(vessel, "--serve", port, *options, prelude=patient)
    with replay.open("r+b", buffering=0) as pipe:
        watch.until_note("serving")
        with page.expect_response("**/latest*"):
            page.goto(f"http://127.0.0.1:{port}/")
        pipe.write(feed.to_csv(index=False).encode())
    expect(page.locator("#headline")).to_have_text("The replay has ended")
    with page.expect_event("requestfailed"):
        watch.stop()
    assert page.evaluate(AFTER_A_TICK) == "NO-GO"
    assert page.inner_text("#headline") == "The replay has ended"
    expect(page.locator("#banner")).to_have_class("idle")

    watch.until(sample=300)
    gos = [line["sample"] for line in watch.seen if line["go"]]
    on_frozen_values = sum(sample + 16 > 200 for sample in gos)
    assert int(page.inner_text("#gos")) == len(gos) > on_frozen_values >= 16
    assert (page.inner_text("#wrong"), int(page.inner_text("#unchecked"))) == (
        "0",
        on_frozen_values,
    )
