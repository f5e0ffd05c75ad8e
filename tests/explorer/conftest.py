import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="session")
def marked_up(fit, hostile_names, tmp_path_factory):
    """A fit with observations, whose names are markup, a formula and a path."""
    measures = (replace(m, name=n) for m, n in zip(fit.measures, hostile_names, strict=True))
    named = replace(fit, name="../x", title=" ".join(hostile_names), measures=tuple(measures))
    return named.save(tmp_path_factory.mktemp("explore") / "a fit.json")


@pytest.fixture(scope="session")
def site(marked_up, tmp_path_factory):
    """The address of a running `calib explore`, which must stop quietly on Ctrl+C."""
    pytest.importorskip("shiny", reason="needs the explore extra")
    command = [sys.executable, ROOT / "cli.py", "explore", "india", marked_up, "--port", "0"]
    log = tmp_path_factory.mktemp("server") / "stderr.txt"
    with (
        log.open("w") as errors,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors, text=True) as server,
    ):
        try:
            address = server.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:"), log.read_text()
            yield address
            server.send_signal(signal.SIGINT)
            assert server.wait(30) == 0
        finally:
            server.kill()
    assert not any(word in log.read_text() for word in ("Traceback", "warning", "Warning"))
