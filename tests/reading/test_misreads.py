"""Inputs that could give a wrong total without a word: each gives the right one, or a cause."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from calib import InputError, load

FILES = Path(__file__).parents[1] / "fixtures" / "awkward"
NEW = np.array([5, 12, 9, 30, 26, 61, 48, 70, 33, 41, 17, 8])
TOTAL = NEW.sum()
DAYS = pd.date_range("2022-05-02", periods=len(NEW))
NUMBERED = "--column date=#1 --column confirmed=#2 --column deaths=#3"


def data(cli, command, *more):
    name, *flags = shlex.split(command)
    return cli("data", FILES / name, *flags, *more)


def said(series):
    return " ".join(repair.message for repair in series.repairs)


def daily(values, title="new_cases", start="2022-05-02", freq="D", **options):
    dates = pd.date_range(start, periods=len(values), freq=freq)
    return load(pd.DataFrame({"date": dates, title: values}), **options)


@pytest.mark.parametrize(
    ("command", "last", "note"),
    [
        ("ages_two_pathogens.csv --counts new --where pathogen=flu", ",,,189", "only the rows"),
        ("ages_two_pathogens.csv --counts new --where pathogen=RSV", ",,,567", "only the rows"),
        ("ages_two_releases.csv", ",1212,,", "last release"),
        ("place_named_twice.csv --place Alby", ",388,,", "for Alby"),
        ("total_collapses.csv", ",10476,,", "too far to correct"),
        ("year_to_date.csv", ",439,,", "starts again after 281"),
        ("missing_code_99.csv", ",1365,,", "code for a missing count"),
        ("missing_code_999999.csv", ",1830,,", "code for a missing count"),
        ("unassigned_part_quiet.csv --place all", ",2155,,", "one more part"),
        ("total_stops_new_goes_on.csv", ",388,,18", "carried on by 'new_deaths'"),
        ("vintages.csv", ",388,,", "last release"),
        ("rolling_sum.csv --column confirmed=cases_last_7_days", ",929,,", "7-day sum"),
        ("rate_per_100k.csv --population 370000", ",,", "not whole numbers"),
        ("months.csv", "2023-12-31,388,,", "read as months"),
        ("months_first_day.csv", "2023-12-01,388,,", "first of a month"),
        ("week_ranges.csv", "2024-03-24,388,,", ""),
        ("weeks_across.csv --place Total --first-date 2023-12-31", "2024-03-23,1164,,", ""),
        ("weeks_across.csv --place 'vila alta'", ",388,,", "made up"),
        ("season_week.csv", "2024-02-11,388,,", "ISO weeks"),
        (f"no_header.txt {NUMBERED}", "2000-01-12,388,,18", "day 1 was put on"),
        ("r_row_names.csv --column confirmed=x", ",388,,", "made up"),
        ("lang_zh.csv", "2024-03-15,388,,18", ""),
        ("suppressed.csv", ",384,,", "suppressed counts such as '<5'"),
        ("head_who_mpox.csv", ",388,,18", ""),
        ("head_canada.csv --place Brack", ",776,526,36", ""),
        ("line_list_year_typo.csv", "2024-10-16,46,,", "row 19 has 2004-10-11"),
        ("period_dates.parquet", "2025-04-09,2460,,49", ""),
        ("midnight_east.json", ",2460,,49", "every time is 18:30 UTC"),
    ],
)
def test_the_right_total(cli, command, last, note):
    finished = data(cli, command)
    assert finished.code == 0
    assert finished.out.splitlines()[-1].endswith(last)
    assert note in " ".join(finished.err.split())


@pytest.mark.parametrize(
    ("command", "lasts"),
    [
        ("ages_two_pathogens.csv --counts new", [",,,189", ",,,756"]),
        ("months_first_day.csv", ["2023-12-31,388,,"]),
        ("total_collapses.csv", [",10476,,1"]),
        ("no_header.txt", [",388,,"]),
    ],
)
def test_each_remedy_works(cli, command, lasts):
    message = " ".join(data(cli, command).err.split())
    remedies = re.findall(r"(?:--(?:column|where|start) [^ ,]*[^ ,.] ?)+", message)
    assert len(remedies) == len(lasts)
    for remedy, last in zip(remedies, lasts, strict=True):
        assert data(cli, command, *shlex.split(remedy)).out.splitlines()[-1].endswith(last)


def test_a_denominator_is_not_taken_for_cases(cli):
    refused = data(cli, "patients_seen.csv --counts new")
    assert (refused.code, "(perhaps 'ILITOTAL'" in " ".join(refused.err.split())) == (2, True)
    chosen = data(cli, "patients_seen.csv --counts new --column confirmed=ILITOTAL")
    assert chosen.out.endswith(",1164,,\n")


def test_a_collapse_keeps_the_history():
    published = pd.read_csv(FILES / "total_collapses.csv").deaths.to_numpy()
    deaths = load(FILES / "total_collapses.csv").deaths
    assert deaths[:20].tolist() == published[:20].tolist()
    assert np.isnan(deaths[20:]).all()


def test_a_large_revision_rewrites_nothing_and_its_days_are_uncounted():
    published = np.r_[np.arange(100, 2100, 100), np.arange(1350, 2000, 100)]
    series = daily(published, "confirmed")
    known = ~np.isnan(series.confirmed)
    assert series.confirmed[known].tolist() == published[known].tolist()
    assert np.flatnonzero(~known).tolist() == list(range(13, 20))
    assert np.flatnonzero(series.uncounted_in("confirmed")).tolist() == list(range(13, 21))


@pytest.mark.parametrize(
    ("new", "cut", "start"),
    [
        ([10, 15, 25, 40, 60, 95, 150, 240, 300, 210], 4, "2022-12-10"),
        ([80, 300, 200, 40, 9, 6, 5, 7, 12, 30, 90], 6, "2022-08-27"),
        ([7, 15, 34, 58, 77, 64, 90, 52, 47, 31], 6, "2022-05-07"),
        ([9, 30, 14, 3, 0, 0, 2, 5, 4], 4, "2022-12-10"),
    ],
)
def test_a_total_of_the_year_or_season_is_added_up(new, cut, start):
    totals = np.r_[np.cumsum(new[:cut]), np.cumsum(new[cut:])]
    assert daily(totals, "total_cases", start, "7D").confirmed[-1] == sum(new)


def test_a_dip_at_the_new_year_is_no_restart():
    series = daily([100, 110, 120, 130, 13, 150, 160], "confirmed", "2022-12-28")
    assert series.confirmed[-1] == 160


def test_a_handful_of_cases_taken_back_is_no_restart():
    assert daily([1, 2, 3, 4, 5, 6, 1, 2, 3, 5, 9, 14], "confirmed").confirmed[-1] == 14


def test_quiet_weeks_before_a_new_outbreak_are_known():
    series = load(FILES / "quiet_then_new_outbreak.csv")
    assert (series.confirmed[-1], np.isfinite(series.confirmed).sum()) == (233, 28)


@pytest.mark.parametrize("code", [-9999, -888, -98, -999.9, 99999, "*", "≤10", "<50", "1-4", "NR"])
def test_a_code_is_no_count(code):
    values = [*NEW[:4], code, *NEW[5:]]
    series = daily(values)
    assert series.confirmed[-1] == TOTAL - NEW[4]
    assert np.flatnonzero(series.uncounted_in("confirmed")).tolist() == [4]


def test_a_negative_count_among_others_is_a_correction():
    assert daily([900, 800, -99, 700, -40, 950]).confirmed[-1] == 3211


def test_a_suppressed_group_does_not_lose_the_others():
    rows = [(day, "0-17", "<5" if n < 10 else n) for day, n in zip(DAYS, NEW, strict=True)]
    frame = pd.DataFrame(rows + [(day, "18+", 20) for day in DAYS], columns=["date", "age", "new"])
    series = load(frame.rename(columns={"new": "new_cases"}))
    assert series.confirmed[-1] == NEW[NEW >= 10].sum() + 240


@pytest.mark.parametrize(
    ("title", "days"), [("Cases (14 days)", 14), ("casos_7d", 7), ("weekly_cases", 7)]
)
def test_a_rolling_sum_counts_each_day_once(title, days):
    new = pd.Series(np.tile(NEW, 4))
    series = daily(new.rolling(days, 1).sum(), title, columns={"confirmed": title})
    assert series.confirmed[-1] == new.sum()


@pytest.mark.parametrize("stop", [np.nan, 0, 82])
def test_new_counts_carry_on_a_total_that_stops(stop):
    totals = np.r_[NEW.cumsum()[:5], [stop] * 7]
    frame = pd.DataFrame({"date": DAYS, "new_cases": NEW, "total_cases": totals})
    assert load(frame).confirmed.tolist() == NEW.cumsum().tolist()


@pytest.mark.parametrize("title", ["new_cases", "total_cases"])
def test_days_after_the_last_weekly_report_are_unknown(title):
    new = np.zeros(40)
    new[::7] = [20, 45, 90, 200, 410, 800]
    series = daily(new if title == "new_cases" else new.cumsum(), title)
    assert series.confirmed[35] == 1565
    assert np.isnan(series.confirmed[36:]).all()


@pytest.mark.parametrize(("row", "year"), [(59, 2040), (0, 2002), (30, 2023), (59, 2024)])
def test_a_mistyped_year_is_refused_and_can_be_left_out(row, year):
    dates = list(pd.date_range("2022-05-02", periods=60))
    dates[row] = dates[row].replace(year=year)
    frame = pd.DataFrame({"date": dates, "confirmed": np.arange(1, 61) * 10})
    with pytest.raises(InputError, match=f"row {row + 1} .*mistyped year .perhaps 2022") as refusal:
        load(frame)
    option, date = re.search(r"--(start|end) ([\d-]+)", str(refusal.value)).groups()
    assert np.isfinite(load(frame, **{option: date}).confirmed).sum() == 59


MONTHS, WEEKS = (pd.period_range("2022-10-03", periods=12, freq=unit) for unit in "MW")
ENDS = {"months": "2023-09-30", "weeks": "2022-12-25", "days": "2022-05-13"}


@pytest.mark.parametrize(
    ("columns", "unit"),
    [
        ({"date": MONTHS}, "months"),
        ({"Month": MONTHS.strftime("%b-%y")}, "months"),
        ({"period": MONTHS.strftime("%B %Y")}, "months"),
        ({"date": MONTHS.strftime("%b-%y")}, "months"),
        ({"anything": MONTHS}, "months"),
        ({"week": [f"W{w.week} ({w.start_time:%F}..{w.end_time:%F})" for w in WEEKS]}, "weeks"),
        ({"start_date": WEEKS.start_time, "end_date": WEEKS.end_time}, "weeks"),
        ({"date": DAYS.map(lambda day: int(day.timestamp()))}, "days"),
        ({"mes": MONTHS.strftime("%m/%Y")}, "months"),
        ({"year_month": MONTHS.strftime("%Y%m")}, "months"),
        ({"month": MONTHS.to_timestamp()}, "months"),
        ({"year": MONTHS.year, "month": MONTHS.strftime("%B")}, "months"),
        ({"season": "2022-23", "month": MONTHS.month}, "months"),
        ({"年月": [f"{m.year}年{m.month}月" for m in MONTHS]}, "months"),
        ({"week": WEEKS}, "weeks"),
        ({"week": [f"{w.start_time:%Y-%m-%d} - {w.end_time:%m-%d}" for w in WEEKS]}, "weeks"),
        ({"date": [f"{w.start_time:%d/%m/%Y} - {w.end_time:%d/%m/%Y}" for w in WEEKS]}, "weeks"),
        ({"week": [f"{w.start_time:%b %d} to {w.end_time:%b %d, %Y}" for w in WEEKS]}, "weeks"),
        ({"week": [f"{w.start_time:%d}–{w.end_time:%d %b %Y}" for w in WEEKS]}, "weeks"),
        ({"week": [f"{w.start_time:%Y年%m月%d日}～{w.end_time:%m月%d日}" for w in WEEKS]}, "weeks"),
        ({"주차": [f"2022년 {w.week}주" for w in WEEKS]}, "weeks"),
        ({"Saison": "2022/2023", "KW": WEEKS.week}, "weeks"),
        (DAYS.isocalendar().reset_index(drop=True), "days"),
        ({"日付": [f"令和4年5月{day.day}日(月)" for day in DAYS]}, "days"),
        ({"날짜": [f"2022년 5월 {day.day}일" for day in DAYS]}, "days"),
    ],
)
def test_times_as_people_write_them(columns, unit):
    series = load(pd.DataFrame(columns).assign(new_cases=NEW))
    assert (str(series.end), series.confirmed[-1]) == (ENDS[unit], TOTAL)


def test_months_with_no_year_take_it_from_the_first_date():
    frame = pd.DataFrame({"month": MONTHS.strftime("%b"), "new_cases": NEW})
    with pytest.raises(InputError, match="--first-date DATE"):
        load(frame)
    assert str(load(frame, first_date="2022-10-01").end) == ENDS["months"]


@pytest.mark.parametrize(
    ("header", "row", "columns"),
    [
        ("", "Alby,{number},{new}", {"date": "#2", "confirmed": "#3"}),
        ("", "{number},{new},{late}", {"date": "#1", "confirmed": "#2"}),
        ('"date" "cases"\n', '"{number}" {day} {new}', {}),
    ],
)
def test_no_row_is_lost_to_a_missing_or_short_header(tmp_path, header, row, columns):
    rows = [
        row.format(number=i + 1, day=DAYS[i].date(), new=new, late="" if i < 2 else 1)
        for i, new in enumerate(NEW)
    ]
    (tmp_path / "a.txt").write_text(header + "\n".join(rows))
    assert load(tmp_path / "a.txt", columns=columns).confirmed.tolist() == NEW.cumsum().tolist()


@pytest.mark.parametrize("order", [1, -1])
def test_a_season_that_starts_in_july(order):
    weeks = pd.period_range("2022-07-04", periods=104, freq="W")
    frame = pd.DataFrame({"season": ["2022/23"] * 52 + ["2023/24"] * 52, "week": weeks.week})
    series = load(frame.assign(new_cases=range(104))[::order])
    assert series.confirmed[::7].tolist() == np.arange(104).cumsum().tolist()


@pytest.mark.parametrize(
    ("titles", "unit"),
    [(MONTHS.astype(str), "months"), (MONTHS.strftime("%b %Y"), "months"), (WEEKS, "weeks")],
)
def test_a_column_for_each_period(titles, unit):
    frame = pd.DataFrame([NEW, 2 * NEW], columns=titles).assign(Total=[TOTAL, 2 * TOTAL])
    frame.insert(0, "District", ["Alby", "Brack"])
    series = load(frame, place="Brack")
    assert (str(series.end), series.confirmed[-1]) == (ENDS[unit], 2 * TOTAL)


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("报告日期,新增确诊病例,新增死亡", "gbk"),
        ("日期,新增確診數,新增死亡人數", "big5"),
        ("公表日,新規陽性者数,新規死亡者数", "shift_jis"),
        ("날짜,신규 확진자,신규 사망자 수", "euc_kr"),
        ("日付,新規感染者数,新規死者数", "utf-8"),
    ],
)
def test_east_asian_headers(tmp_path, header, encoding):
    rows = [f"{day:%Y/%m/%d},{n},{n // 9}" for day, n in zip(DAYS, NEW, strict=True)]
    (tmp_path / "a.csv").write_text("\n".join([header, *rows]), encoding)
    series = load(tmp_path / "a.csv")
    assert (series.confirmed[-1], series.deaths[-1]) == (TOTAL, (NEW // 9).sum())


@pytest.mark.parametrize("separator", [",", " ", "\t"])
def test_dates_and_counts_with_no_header(tmp_path, separator):
    frame = pd.DataFrame({"date": DAYS, "cases": NEW})
    frame.to_csv(tmp_path / "a.txt", sep=separator, header=False, index=False)
    series = load(tmp_path / "a.txt", columns={"confirmed": "#2"})
    assert (len(series), series.confirmed[-1]) == (12, TOTAL)


@pytest.mark.parametrize(
    ("columns", "first", "end"),
    [
        ({"date": DAYS.strftime("%d-%b")}, "2022-05-01", "2022-05-13"),
        ({"日期": [f"5月{day.day}日" for day in DAYS]}, "2022-05-01", "2022-05-13"),
        ({"week": [*range(47, 53), *range(1, 7)]}, "2022-11-21", "2023-02-12"),
        ({}, "2022-05-02", "2022-05-13"),
    ],
)
def test_the_first_date_is_offered_where_times_have_no_year(columns, first, end):
    frame = pd.DataFrame({**columns, "new_cases": NEW})
    with pytest.raises(InputError, match="--first-date DATE"):
        load(frame)
    series = load(frame, first_date=first)
    assert (str(series.end), series.confirmed[-1]) == (end, TOTAL)


def test_a_season_named_by_one_year_is_not_folded_into_it():
    frame = pd.DataFrame({"season": 2022, "week": [*range(47, 53), *range(1, 7)], "cases": NEW})
    with pytest.raises(InputError, match="both its years"):
        load(frame)


def test_the_other_kind_of_week_can_be_chosen_for_a_column_each():
    frame = pd.DataFrame([["Alby", 2022, *NEW]], columns=["city", "year", *WEEKS.strftime("W%W")])
    assert "--column epi_week=week" in said(load(frame))
    assert str(load(frame, columns={"epi_week": "week"}).end) == "2022-12-24"


def stacked(column, shares):
    parts = ({"date": DAYS, column: it, "new_cases": shares[it] * NEW} for it in shares)
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)


def test_ages_and_sexes_in_one_column_count_each_person_once():
    frame = stacked("group", {"0-17": 1, "18-64": 2, "65+": 4, "Female": 4, "Male": 3})
    assert load(frame).confirmed[-1] == 7 * TOTAL


def test_groups_that_are_diseases_are_not_added():
    with pytest.raises(InputError, match="--where group=COVID-19"):
        load(stacked("group", {"COVID-19": 1, "Influenza": 2}))


def test_a_place_is_found_in_a_column_of_any_name():
    frame = stacked("Health Board", {"Alby": 1, "Brack": 2})
    assert load(frame, place="brack").confirmed[-1] == 2 * TOTAL


def test_several_mistyped_years_in_a_list_of_cases():
    dates = list(np.repeat(DAYS, NEW))
    for row, year in ((30, 2012), (90, 2002), (200, 2032)):
        dates[row] = dates[row].replace(year=year)
    series = load(pd.DataFrame({"onset_date": dates, "sex": "F"}))
    assert series.confirmed.tolist() == NEW.cumsum().tolist()


def test_the_later_of_two_dates_is_offered_as_the_release():
    frame = pd.concat(
        pd.DataFrame({"onset_date": DAYS, "report_date": published, "new_cases": NEW - short})
        for published, short in (("2022-06-01", 2), ("2022-06-08", 0))
    )
    with pytest.raises(InputError, match="--column date=onset_date --column release=report_date"):
        load(frame)
    columns = {"date": "onset_date", "release": "report_date"}
    assert load(frame, columns=columns).confirmed[-1] == TOTAL


def test_yearly_counts_are_read_when_their_column_is_named():
    frame = pd.DataFrame({"year": range(2010, 2022), "new_cases": NEW})
    series = load(frame, columns={"date": "year"})
    assert (str(series.end), series.confirmed[-1]) == ("2021-12-31", TOTAL)
