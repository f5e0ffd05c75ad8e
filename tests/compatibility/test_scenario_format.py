import datetime as dt
import tomllib
from pathlib import Path

import pytest

import calib
from calib.scenarios.scenario import read_scenario

FORMAT_1 = Path(__file__).with_name("scenario_format_1.toml")


def test_format_1_keeps_its_meaning():
    fit = calib.fit(calib.load("example"), intervals="wald", draws=0)
    run = calib.replay(fit, scenario=FORMAT_1)[0]
    action = run.to_pandas().set_index("date")["action"]
    assert (run.label, run.dates[-1]) == ("A bit of everything", dt.date(2020, 9, 30))
    assert action["2020-03-21"] == 0 < action["2020-03-23"]
    assert (action["2020-04-09"], action["2020-04-19"]) == (0.15, 0.25)
    assert set(action["2020-04-20":"2020-07-31"]) <= {0, 0.2, 0.4, 0.6}
    assert not action["2020-08-01":].any()
    assert (run.gains["rref"], run.gains["tau"], run.gains["u_above"]) == (0.8, 5, 0.6)


def test_format_1_is_written_back_unchanged(tmp_path):
    copy = read_scenario(FORMAT_1).save(tmp_path / "copy.toml")
    assert tomllib.loads(copy.read_text()) == tomllib.loads(FORMAT_1.read_text())


def test_a_newer_format_gets_a_clear_message(tmp_path):
    newer = tmp_path / "newer.toml"
    newer.write_text(FORMAT_1.read_text().replace("format = 1", "format = 2"))
    with pytest.raises(calib.InputError, match=r"format 2.*Upgrade calib"):
        read_scenario(newer)
