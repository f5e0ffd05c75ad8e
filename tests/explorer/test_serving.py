"""The command, and whom its server answers."""

import http.client
import socket
import sys
from contextlib import closing
from urllib.parse import urlsplit

import pytest

UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


def get(site, path, **headers):
    with closing(http.client.HTTPConnection(urlsplit(site).netloc, timeout=120)) as connection:
        connection.request("GET", path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read().decode()


@pytest.mark.parametrize(
    ("path", "headers", "accepted"),
    [("/", {}, 200), ("/download/scenario.toml", {}, 200), ("/websocket/", UPGRADE, 101)],
)
def test_only_its_own_page_is_answered(site, path, headers, accepted):
    port = urlsplit(site).port
    for host in (f"127.0.0.1:{port}", f"localhost:{port}"):
        assert get(site, path, Host=host, Origin=f"http://{host}", **headers)[0] == accepted
    for host in (f"other.example:{port}", "localhost.other.example", ""):
        assert get(site, path, Host=host, Origin=f"http://{host}", **headers)[0] == 403
    for origin in ("http://other.example", "null", "http://127.0.0.1.other.example"):
        assert get(site, path, Origin=origin, **headers)[0] == 403


def test_a_download_that_cannot_be_made_says_why(site):
    status, said = get(site, "/download/rows.csv?scale=-1")
    assert (status, "measures.scale" in said) == (400, True)
    assert get(site, "/download/fit.json")[0] == 404


def test_without_shiny_there_is_one_error(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "shiny", None)
    done = cli("explore", "india")
    assert (done.code, done.out) == (2, "")
    assert done.err.count("\n") == 1
    assert "pip install 'epicalib[explore]'" in done.err


def test_a_missing_fit_and_a_busy_port_are_bad_input(cli, tmp_path):
    pytest.importorskip("shiny", reason="needs the explore extra")
    done = cli("explore", tmp_path / "missing.json")
    assert (done.code, "missing.json" in done.err) == (2, True)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = cli("explore", "india", "--port", taken.getsockname()[1])
    assert (done.code, "it is in use" in done.err) == (2, True)
