"""Files as spreadsheet programs, pandas and the publishers of indices write them."""

import datetime as dt
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from benchmarks.reading_limits import INPUTS
from calib import InputError, load
from calib.series.indices import load_mobility, load_policy

DAYS = pd.date_range("2020-03-02", periods=6, name="date")
FRAME = pd.DataFrame({"new_cases": [4, 9, 7, 20, 15, 31]}, DAYS)


def rewritten(path, *changes):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            for old, new in changes:
                content = re.sub(old, new, content)
            archive.writestr(name, content)
    return path


def workbook(path, rows, epoch=None):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("index", [["state", "city", "date"], ["date", "state", "city"]])
def test_an_index_that_is_merged_down(tmp_path, index):
    places = [("North", "Alby"), ("North", "Brack"), ("South", "Corr")]
    frame = pd.concat(FRAME.assign(state=state, city=city) for state, city in places)
    frame.reset_index().set_index(index).sort_index().to_excel(tmp_path / "a.xlsx")
    assert load(tmp_path / "a.xlsx", place="North").confirmed[-1] == 2 * 86
    assert load(tmp_path / "a.xlsx", place="all").confirmed[-1] == 3 * 86


def test_merged_cells_of_an_open_document(tmp_path):
    def cell(text, more=""):
        start = f'<table:table-cell office:value-type="string"{more}>'
        return f"{start}<text:p>{text}</text:p></table:table-cell>"

    rows = [cell("state") + cell("date") + cell("new_cases")]
    for state in ("North", "South"):
        starts = [
            cell(state, ' table:number-rows-spanned="6"'),
            *["<table:covered-table-cell/>"] * 5,
        ]
        for start, (day, new) in zip(starts, FRAME.new_cases.items(), strict=True):
            rows.append(start + cell(day.date()) + cell(new))
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<a><table:table table:name="S">{body}</table:table></a>')
    assert load(tmp_path / "a.ods", place="South").confirmed[-1] == 86


def test_merged_cells_that_were_saved_as_text_are_refused():
    places = [("North", "Alby"), ("", "Brack"), ("South", "Corr")]
    frame = pd.concat(FRAME.assign(state=[s, *[""] * 5], city=city) for s, city in places)
    with pytest.raises(InputError, match="Fill in the place on every row"):
        load(frame, place="North")


def test_formulas_that_were_never_calculated(tmp_path):
    rows = [("date", "new_cases", "new_deaths"), *((day, 9, "=B2/3") for day in DAYS)]
    path = rewritten(workbook(tmp_path / "a.xlsx", rows), (rb"<v ?/>|<v></v>", b"<v>0</v>"))
    with pytest.raises(InputError, match=r"'new_deaths'.* never calculated"):
        load(path)
    assert load(rewritten(path, (b'fullCalcOnLoad="1"', b""))).deaths[-1] == 0


def test_day_numbers_in_the_1904_system(tmp_path):
    first = (dt.date(2020, 3, 2) - dt.date(1904, 1, 1)).days
    rows = [("date", "confirmed"), *((first + day, day + 1) for day in range(5))]
    assert str(load(workbook(tmp_path / "a.xlsx", rows, CALENDAR_MAC_1904)).start) == "2020-03-02"


def test_strict_open_xml(tmp_path):
    FRAME.to_excel(tmp_path / "a.xlsx")
    strict = rb"purl.oclc.org/ooxml/\1/"
    path = rewritten(
        tmp_path / "a.xlsx",
        (rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/", strict),
    )
    assert (str(load(path).end), load(path).confirmed[-1]) == ("2020-03-07", 86)


@pytest.mark.parametrize("dates", ["iso", "epoch"])
@pytest.mark.filterwarnings("ignore:.*epoch")
def test_json_split_by_pandas(tmp_path, dates):
    for table in (FRAME, FRAME.new_cases, FRAME.reset_index()):
        table.to_json(tmp_path / "a.json", orient="split", date_format=dates)
        series = load(tmp_path / "a.json")
        assert (str(series.end), series.confirmed[-1]) == ("2020-03-07", 86)


def test_weekly_periods_as_an_index(tmp_path):
    weekly = FRAME.set_axis(pd.period_range("2020-03-02", periods=6, freq="W-SAT"))
    weekly.to_parquet(tmp_path / "a.parquet")
    weekly.to_csv(tmp_path / "a.csv")
    for source in (weekly, tmp_path / "a.parquet", tmp_path / "a.csv"):
        assert (str(load(source).end), load(source).confirmed[-1]) == ("2020-04-11", 86)


def test_oxcgrt_with_its_notes(tmp_path):
    kinds = {"NonVaccinated": 80, "Vaccinated": 20, "SimpleAverage": 50, "WeightedAverage": 65}
    frame = pd.DataFrame(
        {"CountryName": "Ruritania", "RegionName": "", "Jurisdiction": "NAT_TOTAL"}
        | {"Date": DAYS.strftime("%Y%m%d"), "C1_Notes": 'Schools "close",\nsee 2020-03-02'}
        | {f"StringencyIndex_{kind}": value for kind, value in kinds.items()}
    )
    frame.to_csv(tmp_path / "a.csv", index=False)
    assert np.allclose(load_policy(tmp_path / "a.csv", series=load(FRAME)).values, 0.65)


@pytest.mark.parametrize(
    ("ours", "theirs"), [("Burma", "Myanmar (Burma)"), ("Bahamas", "The Bahamas")]
)
def test_googles_names_and_its_last_day(ours, theirs):
    mobility = pd.concat(
        pd.DataFrame(
            {"country_region": name, "workplaces_percent_change_from_baseline": -fall}, DAYS[:4]
        )
        for name, fall in ((theirs, 30), ("Chile", 60))
    )
    index = load_mobility(mobility, series=load(FRAME.assign(country=ours)))
    assert np.allclose(index.values, 0.3)
    assert "end on 2020-03-05" in index.notes[-1]


@pytest.mark.parametrize(
    ("name", "outcome"),
    [
        ("A year mistyped as 2040", "mistyped year"),
        ("A cell of 15,000 digits and an x", "more than 400 characters"),
        ("A population of 60,000 brackets", "more than 400 characters"),
        ("JSON records with 10,000 keys", "more than 500 keys"),
        ("One JSON record with 10,000 keys", "more than 500 keys"),
        ("A header cell in column 16,384", "far to the right"),
        ("One header 19,000 times", "'#2', '#3'"),
    ],
)
def test_an_extreme_input_is_read_or_refused(tmp_path, name, outcome):
    try:
        said = " ".join(repair.message for repair in load(INPUTS[name](tmp_path)).repairs)
    except InputError as error:
        said = str(error)
    assert outcome in said
