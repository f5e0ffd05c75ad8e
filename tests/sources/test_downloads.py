import gzip
import hashlib
import os
import shutil
import ssl
import subprocess
import threading
import time
from contextlib import suppress
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from calib.errors import InputError
from calib.series.loading import load
from calib.sources import cached_downloads, size_limits, transfers
from calib.sources.cached_downloads import Remote, cache_folder, fetch
from calib.sources.publishers import PUBLISHERS, Publisher

BODY = b"date,confirmed,deaths\n2020-03-01,5,0\n2020-03-02,9,1\n"
PACKED = gzip.compress(BODY)


def answer(body=BODY, status=200, length=-1, wait=None, **headers):
    """`length` is the one that the server states: by default the true one, or None for none."""

    def send(handler):
        handler.send_response(status)
        if length is not None:
            handler.send_header("Content-Length", str(len(body) if length < 0 else length))
        if wait is not None:
            handler.send_header("Retry-After", wait)
        for name, value in headers.items():
            handler.send_header(name.replace("_", "-"), value)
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
    monkeypatch.setattr(cached_downloads, "RETRY_PAUSES_SECONDS", (0, 0))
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
    monkeypatch.setattr(cached_downloads, "RETRY_PAUSES_SECONDS", (1, 4))
    monkeypatch.setattr(cached_downloads.time, "sleep", pauses.append)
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
        (answer(b'{"errors": [{"code": 7}, {"code": 8}]}'), "a message, not a table", 1),
        (answer(b'[{"status": 404, "message": "No such series"}]'), "a message, not a table", 1),
        (answer(PACKED[:-8], Content_Encoding="gzip"), "cut off", 3),
        (answer(PACKED[:-8], length=None, Content_Encoding="gzip"), "cut off", 3),
        (answer(PACKED[:-8] + bytes(8), Content_Encoding="gzip"), "damaged", 3),
        (answer(status=302, Location="http://[127.0.0.1/a.csv"), "redirects to, is not valid", 1),
        (answer(status=302, Location="http://127.0.0.1:port/"), "redirects to, is not valid", 1),
        (answer(b""), "empty", 1),
        (answer(b"Rate limit exceeded"), "a message, not a table: 'Rate limit exceeded'", 3),
        (answer(b"error,code\nToo many requests,429\n"), "a message, not a table", 3),
        (answer(b'{"errors": [{"message": "Rate limit"}]}'), "a message, not a table", 3),
        (answer(b"Down for upkeep, sorry.\nBack in 2 hours, we hope.\n"), "a message", 1),
        (answer(b'[{"date": "2020-03-01", "conf', length=None), "cut off", 3),
        (answer(b"PAR1" + bytes(100), length=None), "cut off", 3),
        (answer(length=size_limits.FILE_BYTES + 1), "the limit", 1),
    ],
)
def test_a_bad_answer_never_enters_the_cache(server, bad, cause, requests):
    server.answers = [bad]
    with pytest.raises(InputError, match=cause):
        load(server.url)
    assert (cached_files(), server.requests) == ([], requests)


def test_a_silent_server_times_out(server, monkeypatch):
    monkeypatch.setattr(cached_downloads, "TIMEOUT_SECONDS", 0.05)
    server.answers = [silence]
    with pytest.raises(InputError, match="did not answer in time"):
        load(server.url)


@pytest.mark.parametrize("body", [b"<html></html>", b"Rate limit exceeded\n"])
def test_a_failed_refresh_keeps_the_good_copy(server, body):
    load(server.url)
    server.answers = [answer(body)]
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
    monkeypatch.setitem(PUBLISHERS, "owid", Publisher("", "Credit", "CC0", (remote,)))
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


def test_calib_data_comes_before_the_network_and_says_so(server, monkeypatch, daily, cli):
    monkeypatch.setenv("CALIB_DATA", str(daily(confirmed=[77]).parent))
    done = cli("data", server.url)
    assert ",77," in done.out
    assert "only because it has the same name" in " ".join(done.err.split())
    assert server.requests == 0


def test_a_message_that_is_already_in_the_cache_is_replaced(server):
    fetch(Remote(server.url)).write_bytes(b"Rate limit exceeded")
    assert load(server.url).confirmed[-1] == 9


def test_json_records_are_downloaded(server):
    server.answers = [answer(b'{"data": [{"date": "2020-03-01", "confirmed": 5}]}', length=None)]
    assert load(server.url).confirmed[-1] == 5


def test_the_wait_that_a_server_asks_for_is_kept(server, monkeypatch):
    pauses = []
    monkeypatch.setattr(cached_downloads.time, "sleep", pauses.append)
    by_date = formatdate(time.time() + 40, usegmt=True)
    server.answers = [answer(status=429, wait="7"), answer(status=503, wait=by_date), answer()]
    assert load(server.url).confirmed[-1] == 9
    assert pauses[0] == 7
    assert 10 < pauses[1] <= 40


@pytest.mark.parametrize(
    ("wait", "cause", "requests"), [("86400", "a wait of 86,400 s", 1), ("soon", "answered 429", 3)]
)
def test_a_long_or_unreadable_wait_is_not_sat_out(server, wait, cause, requests):
    server.answers = [answer(status=429, wait=wait)]
    with pytest.raises(InputError, match=cause):
        load(server.url)
    assert server.requests == requests


@pytest.mark.parametrize("at_once", [b"", b"HTTP/1.0 200 OK\r\n\r\n"], ids=["headers", "body"])
def test_a_dripping_server_meets_a_deadline(server, monkeypatch, at_once):
    monkeypatch.setattr(transfers, "BLOCK_SECONDS", 0.2)
    finished = threading.Event()

    def drip(handler):
        whole = b"HTTP/1.0 200 OK\r\n\r\n" + BODY
        handler.wfile.write(at_once)
        with suppress(OSError):
            for byte in whole[len(at_once) :]:
                finished.wait(0.1)
                handler.wfile.write(bytes([byte]))

    server.answers = [drip]
    with pytest.raises(InputError, match="too slow"):
        load(server.url)
    finished.set()
    assert cached_files() == []


def test_a_server_without_tls_is_named_as_that(server):
    with pytest.raises(InputError, match=r"secure \(TLS\) connection failed"):
        load(server.url.replace("http:", "https:"))


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_an_untrusted_certificate_is_named_with_its_remedy(server, tmp_path, monkeypatch):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test"
    files = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run(["openssl", *request.split(), *files], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    accept = server.get_request
    server.get_request = lambda: (context.wrap_socket(accept()[0], server_side=True), ("", 0))
    url = server.url.replace("http:", "https:")
    with pytest.raises(InputError, match=r"certificate is not trusted.*REQUESTS_CA_BUNDLE"):
        load(url)
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "missing.pem"))
    with pytest.raises(InputError, match="Correct REQUESTS_CA_BUNDLE"):
        load(url)
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(certificate))
    assert load(url).confirmed[-1] == 9


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("compact.csv", ["country,date,total_cases,code,population", "Peru,{0},5,PER,900"]),
        ("owid-covid-data.csv", ["iso_code,location,date,total_cases", "PER,Peru,{0},5"]),
    ],
)
def test_owid_is_read_in_its_new_layout_and_its_old(write, monkeypatch, name, lines):
    monkeypatch.setenv("CALIB_DATA", str(write(*lines, name=name).parent))
    assert (load("owid:PER").title, load("owid:peru").confirmed[0]) == ("Peru", 5)


def test_a_compressed_answer_in_several_parts_is_read_whole(server):
    body = BODY + b"2020-03-03,12,1\n" * 20_000
    parts = gzip.compress(body[:30]) + gzip.compress(body[30:])
    server.answers = [answer(parts, Content_Encoding="gzip")]
    assert fetch(Remote(server.url)).read_bytes() == body


@pytest.mark.parametrize(
    ("told", "asked"), [("ETag", "If-None-Match"), ("Last-Modified", "If-Modified-Since")]
)
def test_a_copy_is_checked_with_the_server_and_its_date_is_told(server, cli, told, asked):
    def version(label, body):
        def send(handler):
            is_same = handler.headers[asked] == label
            (answer(b"", 304) if is_same else answer(body, **{told: label}))(handler)

        return send

    def said():
        done = cli("data", server.url)
        return done.out.splitlines()[-1], " ".join(done.err.split())

    server.answers = [version(formatdate(0, usegmt=True), BODY)]
    os.utime(fetch(Remote(server.url)), (1.6e9, 1.6e9))
    assert "downloaded on 2020-09-13, and the server has no newer one" in said()[1]
    server.answers = [answer(status=503)]
    row, err = said()
    assert row == "2020-03-02,9,,1"
    assert "may be out of date. Checking it failed: the server answered 503" in err
    server.answers = [version(formatdate(9, usegmt=True), BODY + b"2020-03-03,12,1\n")]
    assert said()[0] == "2020-03-03,12,,1"


def test_an_old_copy_of_no_stated_version_is_downloaded_again_unless_offline(server, monkeypatch):
    os.utime(fetch(Remote(server.url)), (1.6e9, 1.6e9))
    server.answers = [answer(BODY.replace(b",9,", b",7,"))]
    monkeypatch.setenv("CALIB_OFFLINE", "1")
    assert load(server.url).confirmed[-1] == 9
    monkeypatch.delenv("CALIB_OFFLINE")
    assert load(server.url).confirmed[-1] == 7


def test_the_address_to_download_by_hand_keeps_its_query_but_no_secret(server):
    server.answers = [answer(status=404)]
    with pytest.raises(InputError, match=r"cases\.csv\?area=E1&api_key=\.\.\.&format=csv yourself"):
        load(server.url + "?area=E1&api_key=abc&format=csv")
