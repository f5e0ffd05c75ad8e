import datetime as dt
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import calib
from calib.forecasting.recent_counts import recent_counts
from calib.forecasting.scores import LEVELS, at_level, holds

SATURDAY = dt.date(2031, 3, 1)
DAYS = 140


@pytest.fixture(scope="module")
def series_of():
    blank = replace(calib.load("example"), population=1e7, published=None, repairs=())

    def make(**daily):
        days = len(next(iter(daily.values())))
        totals = dict.fromkeys(("confirmed", "recovered", "deaths"), np.full(days, np.nan))
        totals |= {name: 5e4 + np.cumsum(new, dtype=float) for name, new in daily.items()}
        return replace(blank, start=SATURDAY - dt.timedelta(days - 1), **totals)

    return make


def steady(mean=300, seed=0):
    return np.random.default_rng(seed).poisson(mean, DAYS)


def median(series, target="confirmed"):
    return at_level(calib.forecast(series).quantiles[target], 0.5)


def width(series):
    quantiles = calib.forecast(series).quantiles["confirmed"][0]
    return quantiles[-2] / quantiles[1]


@pytest.fixture
def admissions_file(tmp_path):
    path = tmp_path / "weekly.csv"
    dates = pd.date_range(end=SATURDAY, periods=12, freq="7D")
    counts = [20, 26, 25, 40, 52, 49, 80, 120, 110, 170, 230, 290]
    pd.DataFrame({"date": dates, "new_admissions": counts}).to_csv(path, index=False)
    return path


def test_the_rows_are_the_hubs_quantiles_of_the_coming_weeks(series_of):
    counts = {"confirmed": steady(), "deaths": steady(3), "admissions": steady(30)}
    rows = calib.forecast(series_of(**counts), weeks=2).to_pandas()
    assert len(rows) == 3 * 2 * 23
    assert rows["output_type_id"][:23].tolist() == LEVELS.tolist()
    assert set(rows.query("horizon == 1")["target_end_date"]) == {dt.date(2031, 3, 8)}
    medians = rows.query("output_type_id == 0.5").groupby("target")["value"].mean()
    assert medians[list(counts)].tolist() == pytest.approx([2100, 21, 210], rel=0.15)


def test_a_steady_fall_goes_on(series_of):
    falling = 1e4 * np.exp(-0.03 * np.arange(DAYS + 7))
    found = median(series_of(confirmed=falling[:DAYS].round()))
    assert found[0] == pytest.approx(falling[DAYS:].sum(), rel=0.1)
    assert found[1] < found[0]


def test_deaths_follow_a_rise_that_only_the_cases_show(series_of):
    cases = np.round(1000 * np.exp(0.07 * np.maximum(np.arange(DAYS) - 128, 0)))
    alone = median(series_of(deaths=steady(20)), "deaths")
    led = median(series_of(confirmed=cases, deaths=steady(20)), "deaths")
    assert led[2] > 1.5 * alone[2]


def test_the_band_holds_waves_of_another_making(series_of):
    rng, held = np.random.default_rng(0), []
    for _ in range(40):
        days, period = np.arange(DAYS + 28), rng.uniform(100, 300)
        wave = 200 * np.exp(1.5 * np.sin(2 * np.pi * (days / period + rng.random())))
        new = rng.negative_binomial(10, 10 / (10 + wave * np.tile([1.4, 1, 1, 1, 1, 1, 0.3], 24)))
        quantiles = calib.forecast(series_of(confirmed=new[:DAYS])).quantiles["confirmed"]
        truths = new[DAYS:].reshape(4, 7).sum(axis=1)
        held += [holds(*pair, 0.9) for pair in zip(quantiles, truths, strict=True)]
        assert at_level(quantiles, 0.95)[0] < 3 * at_level(quantiles, 0.05)[0]
    assert np.mean(held) > 0.88


def test_a_backlog_in_the_last_week_is_not_a_wave(series_of):
    new = steady()
    new[-6] += 20_000
    result = calib.forecast(series_of(confirmed=new))
    assert at_level(result.quantiles["confirmed"], 0.5)[0] < 2 * 2100
    assert "out of line" in result.warnings[0]


@pytest.mark.parametrize("written_as", ["blank", "zero"])
def test_a_gap_at_the_end_widens_the_band_and_says_so(series_of, written_as):
    series = series_of(confirmed=steady())
    total = series.confirmed.copy()
    total[-10:] = np.nan if written_as == "blank" else total[-11]
    gapped = replace(series, confirmed=total)
    assert "last 10 days" in calib.forecast(gapped).warnings[0]
    assert width(gapped) > 1.3 * width(series)
    assert median(gapped)[0] == pytest.approx(2100, rel=0.1)


def test_weeks_are_whole_where_weekends_go_unreported():
    total = np.cumsum(np.tile([0, 300, 100, 100, 100, 100, 0.0], 10))
    total[:-1][np.isin(np.arange(69) % 7, (0, 6))] = np.nan
    assert set(recent_counts(total).weekly) == {700}


def test_days_that_were_not_counted_are_not_zeros():
    uncounted = np.isin(np.arange(50), (40, 41))
    assert set(recent_counts(np.cumsum(10.0 * ~uncounted), uncounted).weekly) == {70}


def test_no_deaths_for_months_foretell_hardly_any(series_of):
    quantiles = calib.forecast(series_of(confirmed=steady(), deaths=steady(0))).quantiles["deaths"]
    assert at_level(quantiles, 0.5).max() == 0
    assert at_level(quantiles, 0.975).max() <= 3


@given(
    st.lists(st.sampled_from([0, 0, 1, 7, 500, 10**5]), min_size=30, max_size=90), st.integers(1, 8)
)
def test_quantiles_are_possible_and_never_cross(series_of, new, weeks):
    try:
        result = calib.forecast(series_of(confirmed=new, deaths=np.array(new[::-1]) // 50), weeks)
    except calib.InputError as error:
        assert "too short" in str(error)
        return
    for quantiles in result.quantiles.values():
        assert 0 <= quantiles.min() <= quantiles.max() < 1e7
        assert (np.diff(quantiles) >= 0).all()


def test_a_fit_forecasts_with_or_without_its_counts(fit, tmp_path, cli):
    path = fit.save(tmp_path / "fit.json", observed=False)
    whole, bare = calib.forecast(fit), calib.forecast(calib.read_fit(path))
    for name, quantiles in whole.quantiles.items():
        middle = at_level(bare.quantiles[name], 0.5)
        assert middle == pytest.approx(at_level(quantiles, 0.5), rel=0.3, abs=2)
    rows = json.loads(cli("forecast", path, "--json").out)
    assert [row["value"] for row in rows] == bare.to_pandas()["value"].tolist()
    assert "fitted ones stand in" in " ".join(cli("forecast", path).out.split())
    assert "is a fit" in cli("forecast", path, "--end", "2020-05-01").err


def test_the_command_writes_a_table_a_figure_and_a_hubs_file(cli, admissions_file, tmp_path):
    hub = ("--hub", tmp_path / "hub", "--hub-location", "06", "--hub-model", "Our_Team-calib")
    files = ("-o", tmp_path / "out.csv", "--plot", tmp_path / "fan.svg")
    done = cli("forecast", admissions_file, *hub, *files)
    assert done.code == 0
    assert "2031-03-29" in done.out
    assert "Admissions" in (tmp_path / "fan.svg").read_text()
    rows = pd.read_csv(tmp_path / "hub/2031-03-08-Our_Team-calib.csv", dtype={"location": str})
    assert ",".join(rows) == (
        "reference_date,target,horizon,target_end_date,location,output_type,output_type_id,value"
    )
    assert rows.iloc[-1].tolist()[:-1] == [
        "2031-03-08", "wk inc flu hosp", 3, "2031-03-29", "06", "quantile", 0.99,
    ]  # fmt: skip
    assert rows["value"].dtype == int
    assert rows["value"].equals(pd.read_csv(tmp_path / "out.csv")["value"])


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("--weeks 0", "1 to 8"),
        ("--end 2020-03-15", "too short"),
        ("--hub-location 06", "--hub DIR"),
        ("--hub H --hub-location 06", "no forecast of admissions"),
        ("--hub H --hub-location =1+1", "--hub-location"),
        ("--hub H --hub-location 06 --hub-model ../a-b", "TEAM-MODEL"),
        ("--hub H --hub-location 06 --hub-target deaths=d --end 2020-06-02", "--end 2020-05-30"),
    ],
)
def test_bad_input_gets_its_remedy(cli, words, said, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = cli("forecast", "example", *words.split())
    assert (done.code, said in " ".join(done.err.split())) == (2, True)
    assert not list(tmp_path.iterdir())


def test_a_fit_without_its_counts_forecasts_only_those_that_it_had(fit):
    diagnostics = replace(fit.diagnostics, errors={"confirmed": 0.01})
    bare = replace(fit, observed=None, diagnostics=diagnostics)
    assert list(calib.forecast(bare).quantiles) == ["confirmed"]


@pytest.mark.parametrize("delay", [5, 20])
def test_the_delay_of_deaths_is_learnt(series_of, delay):
    def wave(late):
        return 100 + 2e4 * np.exp(-(((np.arange(DAYS + 14) - 130 - late) / 22) ** 2))

    series = series_of(confirmed=wave(0)[:DAYS].round(), deaths=(wave(delay)[:DAYS] / 50).round())
    assert median(series, "deaths")[0] == pytest.approx(wave(delay)[DAYS:][:7].sum() / 50, rel=0.2)
