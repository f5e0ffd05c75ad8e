import gzip
import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from calib.errors import InputError
from calib.series.loading import load
from calib.sources import downloads, size_limits
from calib.sources.downloads import Remote, cache_folder, fetch
from calib.sources.publishers import PUBLISHERS, Publisher

BODY = b"date,confirmed,deaths\n2020-03-01,5,0\n2020-03-02,9,1\n"


def answer(body=BODY, status=200, length=-1):
    """`length` is the one that the server states: by default the true one, or None for none."""

    def send(handler):
        handler.send_response(status)
        if length is not None:
            handler.send_header("Content-Length", str(len(body) if length < 0 else length))
        handler.end_headers()
        handler.wfile.write(body)

    return send


def silence(handler):
    handler.rfile.read(1)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        answers = self.server.answers
        self.server.requests += 1
        (answers.pop(0) if len(answers) > 1 else answers[0])(self)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch, no_data):
    monkeypatch.delenv("CALIB_OFFLINE")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(downloads, "RETRY_PAUSES_SECONDS", (0, 0))
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.answers, server.requests = [answer()], 0
        server.url = f"http://127.0.0.1:{server.server_port}/cases.csv"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def cached_files():
    return [path for path in cache_folder().rglob("*") if path.is_file()]


def test_a_file_is_downloaded_once_until_refreshed(server, cli):
    first = cli("data", server.url)
    assert first.out.endswith("2020-03-02,9,,1\n")
    assert "Downloading cases.csv" in first.err
    server.answers = [answer(BODY + b"2020-03-03,12,1\n")]
    assert cli("data", server.url).out == first.out
    assert server.requests == 1
    assert cli("data", server.url, "--refresh").out.endswith("2020-03-03,12,,1\n")


def test_addresses_with_one_file_name_stay_apart_and_secrets_stay_out(server):
    server.answers = [answer(), answer(BODY.replace(b",9,", b",7,"))]
    first, second = load(server.url), load(server.url + "?key=secret")
    assert (first.confirmed[-1], second.confirmed[-1]) == (9, 7)
    assert first.source.checksum == hashlib.sha256(BODY).hexdigest()
    assert "secret" not in repr(second.source)


def test_passing_failures_are_retried_with_longer_pauses(server, monkeypatch):
    pauses = []
    monkeypatch.setattr(downloads, "RETRY_PAUSES_SECONDS", (1, 4))
    monkeypatch.setattr(downloads.time, "sleep", pauses.append)
    server.answers = [answer(status=503), answer(BODY[:30], length=len(BODY)), answer()]
    assert load(server.url).confirmed[-1] == 9
    assert pauses == [1, 4]


@pytest.mark.parametrize(
    ("bad", "cause", "requests"),
    [
        (answer(status=404), "answered 404", 1),
        (answer(status=500), "answered 500", 3),
        (answer(BODY[:37], length=len(BODY)), "cut off", 3),
        (answer(BODY[:-4], length=None), "cut off", 3),
        (answer(gzip.compress(BODY)[:-9]), "cut off", 3),
        (answer(b"\n<html><body>Sign in</body></html>"), "web page", 1),
        (answer(b'{"error": "quota"}'), "JSON", 1),
        (answer(b""), "empty", 1),
        (answer(length=size_limits.FILE_BYTES + 1), "the limit", 1),
    ],
)
def test_a_bad_answer_never_enters_the_cache(server, bad, cause, requests):
    server.answers = [bad]
    with pytest.raises(InputError, match=cause):
        load(server.url)
    assert (cached_files(), server.requests) == ([], requests)


def test_a_silent_server_times_out(server, monkeypatch):
    monkeypatch.setattr(downloads, "TIMEOUT_SECONDS", 0.05)
    server.answers = [silence]
    with pytest.raises(InputError, match="did not answer in time"):
        load(server.url)


def test_a_failed_refresh_keeps_the_good_copy(server):
    load(server.url)
    server.answers = [answer(b"<html></html>")]
    with pytest.raises(InputError):
        load(server.url, refresh=True)
    assert [path.read_bytes() for path in cached_files()] == [BODY]


def test_a_pinned_file_must_match_its_checksum(server):
    with pytest.raises(InputError, match="checksum"):
        fetch(Remote(server.url, "0" * 64))
    assert cached_files() == []
    pinned = Remote(server.url, hashlib.sha256(BODY).hexdigest())
    fetch(pinned).write_bytes(b"damaged on disk")
    assert fetch(pinned).read_bytes() == BODY


def test_open_data_fall_back_on_a_mirror(server, monkeypatch):
    remote = Remote(server.url, mirror=Remote(server.url + "?mirror"))
    monkeypatch.setitem(PUBLISHERS, "owid", Publisher("", "", "Credit", "CC0", (remote,)))
    table = b"location,date,total_cases,population\nPeru,2020-03-01,5,900\n"
    server.answers = [answer(status=404), answer(table)]
    series = load("owid:peru")
    assert (series.name, series.population, series.source.licence) == ("Peru", 900, "CC0")


def test_offline_the_message_gives_the_address_and_the_folder(server, monkeypatch):
    monkeypatch.setenv("CALIB_OFFLINE", "1")
    with pytest.raises(InputError) as raised:
        load(server.url)
    (folder,) = [
        word.rstrip(",")
        for word in str(raised.value).split()
        if "cache" in word and "://" not in word
    ]
    assert server.url in str(raised.value)
    target = cache_folder() / folder / "cases.csv"
    target.parent.mkdir(parents=True)
    target.write_bytes(BODY)
    assert load(server.url).confirmed[-1] == 9
    assert server.requests == 0


def test_calib_data_comes_before_the_network(server, monkeypatch, daily):
    monkeypatch.setenv("CALIB_DATA", str(daily(confirmed=[77]).parent))
    assert load(server.url).confirmed[0] == 77
    assert server.requests == 0
