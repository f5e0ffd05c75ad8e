import csv
import datetime as dt
import gzip
import io
import pickle
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from calib.errors import InputError
from calib.series.loading import load

HEADERS = {
    "total": [
        ("date", "confirmed", "recovered", "deaths"),
        ("Data", "Casos acumulados", "Recuperados", "Óbitos acumulados"),
        ("Report date", "Total_Cases", "totalRecovered", "Deaths (cumulative)"),
    ],
    "new": [
        ("Date", "New cases", "Daily Recovered", "new_deaths"),
        ("dia", "casosNovos", "Novos recuperados", "óbitos novos"),
    ],
}
DATE_FORMATS = [
    *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%y", "%y-%m-%d"),
    *("%d-%b-%y", "%d%b%Y", "%B %d, %Y", "%a, %d %B %Y"),
    *("%Y-%m-%dT18:30:00-03:00", "%d/%m/%Y 00:00", "%m/%d/%Y 5:00:00 PM"),
]
NUMBER_FORMATS = [
    str,
    "{:.1f}".format,
    "{:,}".format,
    "{:,.2f}".format,
    lambda n: f"{n:.2f}".replace(".", ","),
    lambda n: f"{n:,}".replace(",", "."),
    lambda n: f"{n:,}".replace(",", "\u00a0"),
]


def saved(rows, separator, encoding, line_end, packing):
    if packing == "xlsx":
        workbook, content = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            workbook.active.append(row)
        workbook.save(content)
        return content.getvalue()
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=line_end).writerows(rows)
    content = text.getvalue().encode(encoding)
    return gzip.compress(content) if packing == "gzip" else content


@settings(max_examples=100)
@given(st.data())
def test_random_series_survive_random_dialects(tmp_path_factory, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    random = np.random.default_rng(data.draw(st.integers(0, 10_000)))
    days, counts = pick(15, 40, 90), pick("total", "new")
    new = random.poisson(np.outer(np.linspace(0.2, 1, days), [pick(400, 9000), 150, 3]))
    start = dt.date(2020, 1, 1) + dt.timedelta(int(random.integers(700)))
    date_format, number = pick(*DATE_FORMATS), pick(*NUMBER_FORMATS)
    rows = [
        [(start + dt.timedelta(day)).strftime(date_format), *map(number, values.tolist())]
        for day, values in enumerate(new if counts == "new" else new.cumsum(axis=0))
    ]
    rows = [rows[i] for i in pick(range(days), range(days)[::-1], random.permutation(days))]
    header = list(map(pick(str, str.upper, str.lower, " {} ".format), pick(*HEADERS[counts])))
    order = random.permutation(4)
    header, *rows = [[row[i] for i in order] for row in (header, *rows)]
    rows.insert(days // 2, pick([], ["", "", "", ""], header))
    title = pick([], [["Boletim: cases, deaths; by date"], []], [["Updated", "2021-12-31"]])
    footer = pick([], [[], ["Fonte: Secretaria de Saúde, 2021"]])
    path = tmp_path_factory.mktemp("dialect") / "series.csv"
    path.write_bytes(
        saved(
            [*title, header, *rows, *footer],
            pick(",", ";", "\t", "|"),
            pick("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "latin-1"),
            pick("\n", "\r\n", "\r"),
            pick("plain", "plain", "gzip", "xlsx"),
        )
    )
    series = load(path)
    assert series.start == start
    assert_array_equal([series.confirmed, series.recovered, series.deaths], new.cumsum(axis=0).T)


@pytest.mark.parametrize(
    "date",
    ["1 de março de 2020", "1º mar. 2020", "March 1st, 2020", "Sunday 1 March 2020", "43891"],
)
def test_date_spellings(write, date):
    assert load(write("date;confirmed", f"{date};5")).start == dt.date(2020, 3, 1)


def test_day_and_month_are_never_guessed(write):
    path = write("date,confirmed", "01/03/2020,1", "02/03/2020,2")
    with pytest.raises(InputError, match="--date-format %d/%m/%Y or --date-format %m/%d/%Y"):
        load(path)
    assert load(path, date_format="%d/%m/%Y").start == dt.date(2020, 3, 1)
    assert load(path, date_format="%m/%d/%Y").start == dt.date(2020, 1, 3)
    with pytest.raises(InputError, match="does not give a day, a month and a year"):
        load(path, date_format="dd/mm/yyyy")


@pytest.mark.parametrize(
    ("separator", "written", "values"),
    [
        (",", ["10", "20", "30.125"], [10, 20, 30.125]),
        (",", ["30.125", "45", "60"], [30.125, 45, 60]),
        (",", ['"1,234"', '"2,345"'], [1234, 2345]),
        (",", ['"1,23,456"', "2e5"], [123456, 200000]),
        (";", ["950", "1.234"], [950, 1234]),
        (";", ["0,5", "1,234"], [0.5, 1.234]),
        (";", ["1.234", "1.234.567"], [1234, 1234567]),
    ],
)
def test_number_spellings(write, separator, written, values):
    rows = (f"{{{day}}}{separator}{text}" for day, text in enumerate(written))
    assert load(write(f"date{separator}confirmed", *rows)).confirmed.tolist() == values


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["date;confirmed", "{0};1.234", "{1};2.345"], "thousands or decimals"),
        (["date;confirmed", "{0};1.5", "{1};2,5"], "mixes two ways of writing numbers"),
        (["date,confirmed", "13/03/2020,1", "03/14/2020,2"], "mixes day-first"),
        (["date,confirmed", "{0},1", "2020-02-30,2"], "Row 3 .* '2020-02-30', which is not a date"),
        (["date,confirmed", "{0},1", ",2", "{2},3"], "Row 3 .* has no date"),
        (["date,confirmed", "{0},1", "{1},many"], "Row 3 .* 'many' under 'confirmed'"),
        (["date,confirmed", "{0},1", "{1},1e300"], "above 100,000,000,000"),
        (["date,confirmed", "{0},900", "{1},1,200"], "Row 3 .* more cells than the header"),
        (["date,confirmed,deaths", "{0},900,1", "{1},12"], "cut off"),
        (["date,confirmed,note", '{0},1,"open', "{1},2,"], "never closed"),
        (["date,confirmed", "{0},1", "{0},2"], "Rows 2 and 3 .* duplicates of 2020-03-01"),
        (["date,confirmed", "{0},1", "2120-03-02,2"], "mistyped year"),
        (["{0},1,0", "{1},2,0"], "no header row"),
        (["date,confirmed"], "no rows of data"),
        (["date:confirmed", "{0} x 1"], "has one column"),
        (["date,city,confirmed", "{0},A,1", "{1},,2", "{2},,3"], "Fill in the place"),
        ([""], "is empty"),
        (["<!DOCTYPE html><html>Not found</html>"], "web page"),
        (['[{{"date": "{0}"'], "JSON that is damaged"),
        (['{{"error": "quota"}}'], "JSON, but holds no records"),
        (["\0\1\2 binary"], "binary"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(write, lines, cause):
    with pytest.raises(InputError, match=cause):
        load(write(*lines))


def test_a_row_of_sums_and_a_repeated_row_are_not_counted(write):
    series = load(write("date,new cases", "{0},1", "{1},2", "{1},2", "Total,3"))
    assert series.confirmed.tolist() == [1, 3]
    assert "row 5 has numbers but no date" in series.repairs[0].message
    assert "used once: 1" in series.repairs[1].message


def test_an_accent_late_in_a_latin_1_file(write):
    rows = (f"{{{day % 100}}},Town {day // 100},1" for day in range(5000))
    path = write("date,city,confirmed", *rows, "{0},Niterói,7", encoding="latin-1")
    assert load(path, place="niteroi").title == "Niterói"


def test_archives(tmp_path, daily):
    content = daily(confirmed=range(1, 100)).read_bytes()
    with zipfile.ZipFile(tmp_path / "one.zip", "w") as archive:
        archive.writestr("cases.csv", content)
    assert load(tmp_path / "one.zip").confirmed[-1] == 99
    for name, whole in [
        ("cut.gz", gzip.compress(content)),
        ("cut.xlsx", saved([[1]], *"   ", "xlsx")),
    ]:
        (tmp_path / name).write_bytes(whole[:-30])
        with pytest.raises(InputError, match="damaged or cut off"):
            load(tmp_path / name)


def test_typed_cells_are_taken_as_they_are(tmp_path):
    frame = pd.DataFrame(
        {"confirmed": [1.125, 200, 300], "deaths": pd.array([None, 0, 1], dtype="Int64")},
        index=pd.date_range("2020-03-01", periods=3, tz="America/Sao_Paulo"),
    )
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"About": ["Figures are provisional"]}).to_excel(book, sheet_name="Notes")
        frame.tz_localize(None).to_excel(book, sheet_name="Series")
    for source in (frame, frame.reset_index(names="Date"), tmp_path / "book.xlsx"):
        series = pickle.loads(pickle.dumps(load(source)))
        assert series.start == dt.date(2020, 3, 1)
        assert series.confirmed.tolist() == [1.125, 200, 300]
        assert_array_equal(series.deaths, [np.nan, 0, 1])
