"""What the terminal shows while work goes on."""

import logging
import time

from calib.commands import console

log = logging.getLogger("calib.test")


def test_slow_work_says_what_it_is_doing_and_quick_work_says_nothing(capsys, monkeypatch):
    console.show_progress()
    with console.progress(is_brief=True) as shown:
        log.info("Fitting")
        log.warning("A detail.", extra={"is_detail": True})
    assert (capsys.readouterr().err, shown.held_back) == ("", {"A detail."})

    monkeypatch.setattr(console, "_PATIENCE", 0.01)
    said, deadline = "", time.monotonic() + 30
    with console.progress(is_brief=True):
        log.info("Fitting")
        while "s: Fitting" not in said and time.monotonic() < deadline:
            said += capsys.readouterr().err
            time.sleep(0.01)
    assert "s: Fitting" in said
