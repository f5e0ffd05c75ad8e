import numpy as np
import pytest
from numpy.testing import assert_array_equal

from calib.errors import InputError
from calib.series.loading import load, load_places

WIDE = "Province/State,Country/Region,Lat,Long,3/1/20,3/2/20"


@pytest.fixture
def jhu(write, tmp_path, monkeypatch):
    files = {
        "confirmed": [
            "North,Canada,0,0,1,10",
            "South,Canada,0,0,2,20",
            ",France,0,0,5,50",
            "Reunion,France,0,0,1,2",
            ',"Korea, South",0,0,3,9',
            ",Palau,0,0,0,0",
        ],
        "recovered": [",Canada,0,0,1,7", ",France,0,0,1,8"],
        "deaths": ["North,Canada,0,0,0,1", "South,Canada,0,0,0,2", ",France,0,0,0,4"],
    }
    for count, rows in files.items():
        write(WIDE, *rows, name=f"time_series_covid19_{count}_global.csv")
    write(
        "Admin2,Province_State,Country_Region,Population",
        *(",,Canada,3000", ",North,Canada,1000", ",,France,6000", ",Rio de Janeiro,Brazil,900"),
        name="UID_ISO_FIPS_LookUp_Table.csv",
    )
    monkeypatch.setenv("CALIB_DATA", str(tmp_path))
    return tmp_path


@pytest.fixture
def brazil(write):
    return write(
        "date,country,state,city,totalCases",
        "{0},Brazil,TOTAL,TOTAL,100",
        "{0},Brazil,RJ,TOTAL,60",
        "{0},Brazil,RJ,Niterói/RJ,10",
        "{0},Brazil,RJ,Rio de Janeiro/RJ,40",
        "{0},Brazil,PI,Bom Jesus/PI,3",
        "{0},Brazil,RS,Bom Jesus/RS,4",
        "{0},Brazil,RS,Pelotas/RS,5",
    )


@pytest.mark.parametrize(
    ("name", "totals", "population"),
    [
        ("canada", [30, 7, 3], 3000),
        ("France", [50, 8, 4], 6000),
        ("North", [10, np.nan, 1], 1000),
        ("South Korea", [9, np.nan, np.nan], None),
    ],
)
def test_three_wide_files_make_one_series(jhu, name, totals, population):
    for series in (
        load(f"jhu:{name}"),
        load("jhu", place=name),
        load(jhu / "time_series_covid19_deaths_global.csv", place=name),
    ):
        assert_array_equal([series.confirmed[-1], series.recovered[-1], series.deaths[-1]], totals)
        assert series.population == population


def test_every_country_is_given_and_a_bad_one_stops_nothing(jhu):
    found = dict(load_places("jhu:"))
    assert list(found) == ["Canada", "France", "Korea, South", "Palau"]
    assert "no cases" in str(found["Palau"])
    assert found["France"].confirmed[-1] == 50
    assert list(dict(load_places("jhu:Canada"))) == ["Canada", "North", "South"]


@pytest.mark.parametrize(
    ("query", "cases"),
    [
        *[("Brazil", 100), ("brasil", 100), ("TOTAL", 100), ("rj", 60), ("RS", 9)],
        *[("NITEROI", 10), ("Niterói/RJ", 10), ("Bom Jesus, PI", 3), ("bom jesus/rs", 4)],
        *[("Rio de Janeiro", 40), ("Rio de Janeiro (state)", 60), ("Piauí", 3)],
    ],
)
def test_a_total_is_never_added_to_its_parts(brazil, query, cases):
    assert load(brazil, place=query).confirmed.tolist() == [cases]


@pytest.mark.parametrize(
    ("query", "message"),
    [
        (None, "holds 7 places.*--place"),
        ("Niteroy", "Did you mean 'Niterói'"),
        ("Bom Jesus", "ambiguous.*'Bom Jesus, PI', 'Bom Jesus, RS'"),
        ("Atlantis", "no place 'Atlantis'. It has 'Brazil'"),
    ],
)
def test_an_unclear_place_is_asked_about(brazil, query, message):
    with pytest.raises(InputError, match=message):
        load(brazil, place=query)


def test_city_or_state_is_never_guessed(write):
    path = write("date,state,city,confirmed", "{0},Goiás,,90", "{0},Goiás,Goiás,7")
    with pytest.raises(InputError, match=r"'Goiás \(state\)', 'Goiás \(city\)'"):
        load(path, place="goias")
    assert load(path, place="goias (city)").confirmed[0] == 7


def test_cases_of_no_known_city_are_not_the_state(write):
    path = write(
        "regiao;estado;municipio;codmun;data;populacaoTCU2019;casosAcumulado",
        "Brasil;;;;{0};210.000;100",
        "Sudeste;RJ;;;{0};17000;60",
        "Sudeste;RJ;;330000;{0};;2",
        "Sudeste;RJ;Macaé;330240;{0};2.500(1);9",
    )
    found = [load(path, place=name) for name in ("Brazil", "RJ", "330240")]
    assert [(s.confirmed[0], s.population) for s in found] == [
        (100, 210_000),
        (60, 17_000),
        (9, 2500),
    ]
    assert found[2].region == ("Macaé", "RJ")


def test_a_country_listed_among_its_states(write):
    rows = [
        "India,India,30",
        "India,Goa,10",
        "India,Assam,20",
        "Mexico,Mexico,5",
        "Mexico,Puebla,20",
    ]
    path = write("date,country,state,confirmed", *(f"{{0}},{row}" for row in rows))
    assert [load(path, place=name).confirmed[0] for name in ("India", "Mexico")] == [30, 25]


def test_a_sum_is_unknown_on_a_day_that_a_part_skips(write):
    rows = ["{0},A,X,1", "{1},A,X,2", "{2},A,X,3", "{3},A,X,4", "{1},A,Y,10", "{3},A,Y,30"]
    series = load(write("date,country,state,confirmed", *rows), place="A")
    assert_array_equal(series.confirmed, [1, 12, np.nan, 34])


def test_namibia_is_not_missing(write):
    path = write("date,Country_code,Country,confirmed", "{0},NA,Namibia,3", "{0},KW,Kuwait,4")
    assert load(path, place="NA").name == "Namibia"


def test_a_city_never_gets_its_states_population(jhu, brazil):
    assert load(brazil, place="Rio de Janeiro").population is None
    state = load(brazil, place="RJ")
    assert state.population == 900
    assert "JHU's for Rio de Janeiro, Brazil" in state.repairs[0].message


def test_names_are_unique_in_a_fixed_order_and_find_their_places(write):
    names = ["<script>alert(1)</script>", "=1+1", "1+1", "../x", "x", "Bad", "+", "*"]
    rows = [f"{{0}},{name},{'oops' if name == 'Bad' else i + 1}" for i, name in enumerate(names)]
    backwards = list(dict(load_places(write("date,place,confirmed", *rows[::-1]))))
    path = write("date,place,confirmed", *rows)
    found = dict(load_places(path))
    assert list(found) == backwards
    assert sorted(found) == sorted(names)
    assert "'oops'" in str(found.pop("Bad"))
    for name, series in found.items():
        assert series.confirmed[0] == load(path, place=name).confirmed[0] == names.index(name) + 1
