import datetime as dt
import json

import calib
from calib.forecasting.backtest import backtest
from tests.simulated import Outbreak

QUICK = {"jobs": 1, "draws": 0}


def test_later_data_never_reach_a_forecast():
    outbreak = Outbreak(days=80)
    # A later correction rewrites the earlier days when the whole series is repaired.
    changed, action = outbreak.table.copy(), outbreak.action.copy()
    changed.loc[66:, ["confirmed", "recovered"]] *= 0.93
    action.loc[66:, "action"] = 0.9
    assert outbreak.load(changed).confirmed[58] != outbreak.load().confirmed[58]

    def forecasts(table, action):
        scores = backtest(outbreak.load(table), action=action, **QUICK).scores
        early = [s for s in scores if s.origin < dt.date(2020, 5, 6)]
        return {(s.origin, s.target, s.weeks_ahead): s.median for s in early}

    before, after = forecasts(outbreak.table, outbreak.action), forecasts(changed, action)
    assert len(after) > 4
    assert after == {key: before[key] for key in after}


def test_forecasts_of_a_simulated_outbreak_beat_the_baseline():
    table = backtest(Outbreak().load(), every=7, **QUICK).to_pandas()
    near = table[table["weeks_ahead"] <= 2]
    assert near["relative_score"].mean() < 1
    assert near["coverage_90"].mean() > 0.75


def test_the_command_gives_a_row_for_each_count_and_week(cli):
    done = cli("backtest", "example", "--json", "--draws", 0, "--jobs", 1, "--every", 56)
    rows = [(row["target"], row["weeks_ahead"]) for row in json.loads(done.out)]
    assert rows == [(target, week) for target in ("confirmed", "deaths") for week in (1, 2, 3, 4)]


def test_a_short_series_is_refused(cli):
    done = cli("backtest", "example", "--end", "2020-03-30")
    assert done.code == 2
    assert "too short" in done.err


def test_a_backtest_scores_the_forecast_that_a_user_gets(cli):
    score = backtest(calib.load("example"), every=500, refit=False).scores[0]
    rows = calib.forecast(calib.load("example", end=score.origin)).to_pandas()
    medians = rows.query("target == 'confirmed' and output_type_id == 0.5")["value"]
    assert score.median == medians.iloc[0]
    assert cli("backtest", "example", "--no-fit").code == 0
    assert "--no-fit" in cli("backtest", "example", "--no-fit", "--smoothing", 2).err
