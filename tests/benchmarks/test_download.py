"""`make records`, with small sources of its own on a local server."""

import threading
from hashlib import sha256
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import unquote

import pytest

from benchmarks.nonlinear import SYSTEMS
from benchmarks.records import CASES
from benchmarks.sources import catalogue, measured
from benchmarks.sources.__main__ import convert
from benchmarks.sources.catalogue import SOURCES, Source
from benchmarks.sources.simulated import OF_THE_PAPER
from kaliko.conventions.errors import KalikoError

COMMIT = "0123456789" * 4
FIRST, SECOND = (f"owner/buoys/{COMMIT}/July/buoy}} {n}.raw" for n in (1, 2))
FILES = {SECOND: b" 0,   7,   8,   9\n", FIRST: b" 0,  -1,   2,   3\n 1,   4,   5,   6\n"}
BUOY = {"measured/buoy.csv": Source("A buoy", "owner/buoys", "MIT", measured.waverider)}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(place := unquote(self.path[1:]))
        if (content := self.server.files.get(place)) is None:
            return self.send_error(404)
        self.send_response(200)
        self.send_header("Content-Length", str(len(content) + self.server.withheld))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    lines = [f"{sha256(content).hexdigest()}  {place}\n" for place, content in FILES.items()]
    (hashes := tmp_path / "SHA256SUMS").write_text("".join(lines))
    monkeypatch.setattr(catalogue, "HASHES", hashes)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.asked, server.withheld = dict(FILES), [], 0
        server.address = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def test_a_source_is_downloaded_converted_and_credited(server, tmp_path):
    convert(BUOY, server.address, tmp_path)
    assert (tmp_path / "measured/buoy.csv").read_text().splitlines() == [
        "record,status,heave_cm,north_cm,west_cm",
        "0,0,-1,2,3",
        "0,1,4,5,6",
        "1,0,7,8,9",
    ]
    page = (tmp_path / "CREDITS.md").read_text("utf-8")
    assert all(fact in page for fact in ("owner/buoys", COMMIT, "MIT", "July/buoy} 2.raw"))


def test_only_missing_and_damaged_files_are_downloaded_again(server, tmp_path):
    del server.files[SECOND]
    with pytest.raises(KalikoError, match=r"2\.raw: the server answers .*404"):
        convert(BUOY, server.address, tmp_path)
    server.files, server.asked = FILES, []
    convert(BUOY, server.address, tmp_path)
    assert server.asked == [SECOND]
    (tmp_path / "downloads" / FIRST).write_bytes(b"damaged")
    convert(BUOY, server.address, tmp_path)
    assert server.asked == [SECOND, FIRST]


@pytest.mark.parametrize(
    ("content", "withheld", "cause"),
    [
        (b" 0, 0, 0, 0\n", 0, "is not the expected file: its SHA-256 is"),
        (b"version https://git-lfs.github.com/spec/v1\n", 0, "is a Git LFS pointer"),
        (FILES[FIRST][:9], 9, "the transfer broke off"),
    ],
)
def test_a_wrong_file_is_neither_kept_nor_converted(server, tmp_path, content, withheld, cause):
    server.files[FIRST], server.withheld = content, withheld
    with pytest.raises(KalikoError, match=cause):
        convert(BUOY, server.address, tmp_path)
    assert not (tmp_path / "downloads").exists()
    assert not (tmp_path / "measured").exists()


def test_a_server_that_is_gone_is_named(server, tmp_path):
    server.shutdown()
    server.server_close()
    with pytest.raises(KalikoError, match=f"cannot download {server.address}.*Check the network"):
        convert(BUOY, server.address, tmp_path)


def test_an_address_needs_its_scheme(server, tmp_path):
    with pytest.raises(KalikoError, match="must start with http"):
        convert(BUOY, server.address.removeprefix("http://"), tmp_path)


def test_every_record_of_the_benchmarks_has_a_pinned_source():
    wanted = {f"measured/{case.file}" for case in CASES.values()}
    wanted |= {f"nonlinear/{name}.csv" for name in SYSTEMS.keys() - OF_THE_PAPER.keys()}
    assert wanted - SOURCES.keys() == {"nonlinear/lorenz.csv", "nonlinear/lorenz_x.csv"}
    files = [source.files() for source in SOURCES.values()]
    assert sum(map(len, files)) == len(catalogue.HASHES.read_text().splitlines())
    for each in files:
        (commit,) = {file.commit for file in each}
        assert len(commit) == 40
