"""The command, and whom its server answers."""

import http.client
import json
import socket
import sys
import time
from contextlib import closing
from urllib.parse import urlencode, urlsplit

import pytest

UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


def get(site, path, body=None, **headers):
    """With a body, it is a POST."""
    with closing(http.client.HTTPConnection(urlsplit(site).netloc, timeout=120)) as connection:
        connection.request("GET" if body is None else "POST", path, body, headers=headers)
        response = connection.getresponse()
        return response.status, response.read().decode()


@pytest.mark.parametrize(
    ("path", "headers", "accepted"),
    [
        ("/", {}, 200),
        ("/download/scenario.toml", {}, 200),
        ("/websocket/", UPGRADE, 101),
        ("/job/upload?name=a.csv", {"body": b"date"}, 200),
        ("/files/fit.json", {}, 200),
    ],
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
    assert (status, "at least 0" in said) == (400, True)
    assert get(site, "/download/fit.json")[0] == 404


def post(site, action, body=b"", **values):
    return json.loads(get(site, f"/job/{action}?{urlencode(values)}", body)[1])


def test_the_form_takes_no_path_or_address_for_a_source_a_disease_or_a_model(site, tmp_path):
    counts = tmp_path / "counts.csv"
    counts.write_text("date,cases\n2020-03-01,1\n2020-03-02,3\n")
    for source in (counts, f"{site}data", "jhu:Italy", "-"):
        answer = post(site, "read", source=source)
        assert ("is not here" in answer["refusal"]["message"], answer["columns"]) == (True, [])
    for field in ("disease", "model", "vaccination"):
        answer = post(site, "fit", source="example", **{field: counts})
        assert any(said in answer["refusal"]["message"] for said in ("Choose from", "not here"))
    study = f'format = 1\ntitle = "a"\nsource = {json.dumps(str(counts))}'.encode()
    for name in ("a.toml", "a.TOML.", "a.csv.toml "):
        assert "study file" in post(site, "upload", study, name=name)["refusal"]["message"]


def test_an_upload_stays_in_its_own_folder_whatever_its_name(server):
    for name in ("../../up.csv", "..\\up.csv", "..", "", "x" * 999 + ".csv.gz"):
        answer = post(server.address, "upload", b"date", name=name)
        assert len(list(server.scratch.glob(f"*/{answer['source']}/{answer['name']}"))) == 1


def test_a_fit_can_be_stopped(site):
    job = post(site, "fit", source="example")["job"]
    post(site, "stop")
    assert "stopped" in post(site, "progress", job=job)["refusal"]["message"]


def test_a_stored_fit_has_results_and_a_report_too(site, hostile_names):
    assert get(site, "/files/report.html?fit=x")[0] == 404
    job = post(site, "report", fit="x")["job"]
    while not (answer := post(site, "progress", job=job))["study"]:
        assert answer["refusal"] is None
        time.sleep(0.2)
    for path in ("/results?fit=x", "/files/report.html?fit=x"):
        status, page = get(site, path)
        assert (status, "<svg" in page) == (200, True)
        assert not any(name in page for name in hostile_names if "<" in name)


def test_without_shiny_there_is_one_error(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "shiny", None)
    done = cli("explore", "india")
    assert (done.code, done.out) == (2, "")
    assert done.err.count("\n") == 1
    assert 'pip install ".[explore]"' in done.err


def test_a_missing_fit_and_a_busy_port_are_bad_input(cli, tmp_path):
    pytest.importorskip("shiny", reason="needs the explore extra")
    done = cli("explore", tmp_path / "missing.json")
    assert (done.code, "missing.json" in done.err) == (2, True)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = cli("explore", "india", "--port", taken.getsockname()[1])
    assert (done.code, "it is in use" in done.err) == (2, True)
