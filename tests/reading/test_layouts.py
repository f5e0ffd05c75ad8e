"""Each publisher's layout, on made-up numbers."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from calib.errors import InputError
from calib.series.loading import load

NAN = np.nan
WAVE = [5, 9, 7, 14, 11, 20, 16, 12, 13, 6]


def last(series):
    return [series.confirmed[-1], series.recovered[-1], series.deaths[-1]]


@pytest.mark.parametrize(
    ("lines", "totals"),
    [
        (
            [
                "data,data_notificacao,data_inicio_sintomas,data_obito",
                "3/1/20,4,9,0",
                "3/2/20,6,9,1",
            ],
            [10, NAN, 1],
        ),
        (
            [
                "dateRep,cases,deaths,countriesAndTerritories",
                "02/03/2020,6,1,Peru",
                "01/03/2020,4,0,Peru",
            ],
            [10, NAN, 1],
        ),
        (
            ["date,newDeaths,deaths,totalCases,deathsMS,deaths_by_totalCases", "{0},1,3,10,2,0.3"],
            [10, NAN, 3],
        ),
        (
            ["Date,Date_YMD,Daily Confirmed,Total Confirmed,Total Deceased", "1 March,{0},2,10,1"],
            [10, NAN, 1],
        ),
        (
            ["date,total_cases,new_cases_smoothed,total_deaths_per_million", "{0},10.0,1.5,0.2"],
            [10, NAN, NAN],
        ),
        (
            ["data;casosAcumulado;obitosAcumulado;Recuperadosnovos", "{0};9;1;4", "{1};10;1;5"],
            [10, 5, 1],
        ),
        (
            ["date,last_available_confirmed,last_available_date,new_confirmed", "{0},10,{0},2"],
            [10, NAN, NAN],
        ),
        (["Datas,Infectados,Recuperados,Obitos", "{0},6,3,1"], [10, 3, 1]),
        (["date,active,recovered,deaths", "{0},8,1,0", "{1},6,3,1"], [10, 3, 1]),
        (["date,confirmed,active,deaths", "{0},10,6,1"], [10, 3, 1]),
        (["count,{0},{1}", "Confirmed,4,10", "Recovered,1,3", "Deaths,0,1"], [10, 3, 1]),
    ],
)
def test_known_layouts_need_no_flags(write, lines, totals):
    assert_array_equal(last(load(write(*lines))), totals)


def test_weekly_new_counts_cover_their_week(write):
    series = load(write("date,weekly cases", *(f"{{{7 * week}}},70" for week in range(6))))
    assert_array_equal(series.confirmed[::7], np.arange(1, 7) * 70)
    assert np.isnan(series.confirmed).sum() == 30
    assert [repair.kind for repair in series.repairs] == ["gap"]


def test_a_day_missing_from_new_counts_is_noted(daily):
    series = load(daily(new_cases=[5, 5, None, 5, 5]))
    assert_array_equal(series.confirmed, [5, 10, NAN, 15, 20])
    assert "later totals leave out: 1" in series.repairs[0].message


def test_one_row_a_case(write):
    path = write(
        "classificação_final;dt_notific;dt_inicio_sintomas;evolução;dt_óbito;bairro",
        "CONFIRMADO;{0};;óbito;{3};Centro",
        "CONFIRMADO;{0};;recuperado;;Centro",
        "DESCARTADO;{1};;ativo;;Centro",
        "CONFIRMADO;;{2};ativo;;Lapa",
        encoding="latin-1",
    )
    series = load(path)
    assert_array_equal(series.confirmed, [2, 2, 3, 3])
    assert_array_equal(series.deaths, [0, 0, 0, 1])
    assert np.isnan(series.recovered).all()
    notes = " ".join(repair.message for repair in series.repairs)
    assert "suspected or discarded: 1" in notes
    assert "another of their dates: 1" in notes
    assert load(path, place="centro").confirmed[-1] == 2


def test_numbers_can_prove_new_or_total_and_say_so(daily):
    new = load(daily(cases=WAVE))
    total = load(daily(cases=range(10, 200, 10)))
    assert (new.confirmed[-1], total.confirmed[-1]) == (sum(WAVE), 190)
    assert "read as new counts" in new.repairs[0].message
    assert "read as running totals" in total.repairs[0].message


@pytest.mark.parametrize(
    "columns",
    [
        {"cases": [1, 2, 4, 8]},
        {"confirmed": [*range(1, 40), 38, 36, 33, 30]},
        {"cases": WAVE * 2, "deaths": range(20)},
        {"total_cases": WAVE},
    ],
    ids=["too short to tell", "past a smooth peak", "mixed", "against its header"],
)
def test_new_or_total_is_otherwise_asked_for(daily, columns):
    path, values = daily(**columns), next(iter(columns.values()))
    with pytest.raises(InputError, match="--counts new or --counts total"):
        load(path)
    assert load(path, counts="new").confirmed[-1] == sum(values)
    assert load(path, counts="total", repair=False).confirmed[-1] == values[-1]


def test_infected_may_be_active_or_confirmed(daily):
    path = daily(infected=[5, 8], recovered=[1, 2])
    with pytest.raises(InputError, match="--column active=infected or --column confirmed="):
        load(path)
    assert load(path, columns={"active": "infected"}).confirmed[-1] == 10
    assert load(path, columns={"confirmed": "infected"}, counts="total").confirmed[-1] == 8


def test_columns_can_be_named(cli, write):
    path = write("Päivä,Tapaukset,Kuolleet", "{0},5,1")
    both = "--column date=NAME (perhaps 'Päivä') and --column confirmed=NAME (perhaps 'Tapaukset'"
    assert both in cli("data", path).err
    assert "--column confirmed=NAME" in cli("data", path, "--column", "date=paiva").err
    flags = ["--column=date=paiva", "--column=confirmed=Tapaukset", "--column=deaths=#3"]
    assert cli("data", path, *flags, "--counts", "total").out.endswith("2020-03-01,5,,1\n")
    for flag, cause in [("date", "ROLE=NAME"), ("when=Päivä", "no role"), ("date=x", "called 'x'")]:
        finished = cli("data", path, "--column", flag)
        assert (finished.code, cause in finished.err) == (2, True)


def test_no_column_is_picked_or_dropped_silently(write):
    with pytest.raises(InputError, match="several columns that may be confirmed"):
        load(write("date,cases,confirmed", "{0},5,4"))
    series = load(write("date,confirmed,deaths in hospital", "{0},5,1"))
    assert "--column deaths=NAME" in series.repairs[0].message
    with pytest.raises(InputError, match="--column confirmed=NAME"):
        load(write("date,recovered", "{0},5"))
