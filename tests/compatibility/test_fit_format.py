"""The first release saved fit_format_1*.json from the simulated example. Never edit them."""

import json

import numpy as np
import pytest

import calib
from tests.compatibility.surface import FITS


def holds(old, new):
    if isinstance(old, dict):
        return all(key in new and holds(value, new[key]) for key, value in old.items())
    return old == new


@pytest.mark.parametrize("saved", FITS.values(), ids=FITS)
def test_format_1_opens_whole(saved, tmp_path):
    old = json.loads(saved.read_text())
    new = json.loads(calib.read_fit(saved).save(tmp_path / "fit.json").read_text())
    assert old.pop("format") == 1
    assert holds(old, new)


def test_format_1_replays_the_history_that_it_stored():
    fit = calib.read_fit(FITS["sirdq"])
    replay = calib.replay(fit, "smc")
    np.testing.assert_allclose(
        replay["history"].paths["deaths"].estimate, fit.fitted.deaths, rtol=1e-9
    )
    assert replay.draws == 20


@pytest.mark.parametrize("command", ["bounds", "replay"])
def test_a_newer_format_asks_for_an_upgrade(cli, tmp_path, command):
    (tmp_path / "fit.json").write_text('{"format": 99}')
    done = cli(command, tmp_path / "fit.json")
    assert done.code == 2
    assert "format 99" in done.err
    assert "Upgrade" in done.err
