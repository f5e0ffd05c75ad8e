import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="session")
def marked_up(fit, hostile_names, tmp_path_factory):
    """A fit with observations, whose names are markup, a formula and a path."""
    measures = (replace(m, name=n) for m, n in zip(fit.measures, hostile_names, strict=True))
    named = replace(fit, name="../x", title=" ".join(hostile_names), measures=tuple(measures))
    return named.save(tmp_path_factory.mktemp("explore") / "a fit.json")


@contextmanager
def _served(folder, *fits):
    """The real command, which must stop quietly and leave no file behind."""
    pytest.importorskip("shiny", reason="needs the explore extra")
    command = [sys.executable, ROOT / "cli.py", "explore", *fits, "--port", "0"]
    log, scratch = folder / "stderr.txt", folder / "scratch"
    scratch.mkdir()
    options = {"stdout": subprocess.PIPE, "text": True, "env": os.environ | {"TMPDIR": scratch}}
    with log.open("w") as errors, subprocess.Popen(command, stderr=errors, **options) as process:
        try:
            address = process.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:"), log.read_text()
            yield SimpleNamespace(address=address, process=process, scratch=scratch)
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 0
        finally:
            process.kill()
    assert not any(word in log.read_text() for word in ("Traceback", "warning", "Warning"))
    assert list(scratch.iterdir()) == []


@pytest.fixture(scope="session")
def server(marked_up, tmp_path_factory):
    with _served(tmp_path_factory.mktemp("server"), "india", marked_up) as running:
        yield running


@pytest.fixture(scope="session")
def site(server):
    return server.address


@pytest.fixture
def server_without_fits(tmp_path_factory):
    with _served(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture
def open_page(browser):
    """The test fails on any console message, dialog or request to another address."""
    page, faults = browser.new_page(viewport={"width": 1280, "height": 800}), []
    page.set_default_timeout(120_000)

    def watched(address):
        def note_if_outside(request):
            if urlsplit(request.url).netloc != urlsplit(address).netloc:
                faults.append(request.url)

        page.on("request", note_if_outside)
        page.on("websocket", note_if_outside)
        return page

    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    yield watched
    assert page.locator(".shiny-output-error").count() == 0
    page.close()
    assert faults == []
