import datetime as dt
import json

import numpy as np
import pytest
from scipy import stats

from calib.calibration.backtest import LEVELS, backtest, baseline_quantiles, weighted_interval_score
from tests.simulated import Outbreak

QUICK = {"jobs": 1, "draws": 0}


@pytest.mark.parametrize("observed", [20.0, 100.0, 131.0])
def test_the_score_is_the_weighted_sum_of_interval_scores(observed):
    quantiles = stats.norm(100, 15).ppf(LEVELS)
    total = abs(observed - quantiles[11]) / 2
    for low, high, level in zip(quantiles[:11], quantiles[:11:-1], LEVELS[:11], strict=True):
        missed = max(low - observed, 0) + max(observed - high, 0)
        total += level * (high - low + missed / level)
    assert weighted_interval_score(quantiles, observed) == pytest.approx(total / 11.5)


def test_the_baseline_is_last_week_again():
    rng = np.random.default_rng(0)
    quantiles = baseline_quantiles(np.array([80.0, np.nan, 90, 100, 110]), 1, rng)
    assert (quantiles[0], quantiles[11], quantiles[-1]) == (100, 110, 120)


def test_later_data_never_reach_a_forecast():
    outbreak = Outbreak(days=80)
    # A later correction rewrites the earlier days when the whole series is repaired.
    changed, action = outbreak.table.copy(), outbreak.action.copy()
    changed.loc[66:, ["confirmed", "recovered"]] *= 0.7
    action.loc[66:, "action"] = 0.9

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
    done = cli("backtest", "example", "--json", "--draws", 0, "--jobs", 1, "--every", 28)
    rows = [(row["target"], row["weeks_ahead"]) for row in json.loads(done.out)]
    assert rows == [(target, week) for target in ("confirmed", "deaths") for week in (1, 2, 3, 4)]


def test_a_short_series_is_refused(cli):
    done = cli("backtest", "example", "--end", "2020-03-30")
    assert done.code == 2
    assert "too short" in done.err
