import datetime as dt
import gzip
import hashlib
import json

import pytest

from calib.errors import InputError
from calib.series.loading import load, load_places
from calib.sources import size_limits
from calib.sources.origins import resolve
from calib.sources.studies import descriptor_path, read_study, study_names


def test_a_window_keeps_what_accumulated_before_it(daily):
    series = load(daily(new_cases=[1, 2, 3, 4]), start="2020-03-02", end=dt.date(2020, 3, 3))
    assert (series.start, series.confirmed.tolist()) == (dt.date(2020, 3, 2), [3, 6])


def test_the_source_is_credited_without_its_folder(daily):
    path = daily(confirmed=[1, 2])
    series = load(path)
    assert (series.name, series.source.name, series.population) == ("cases", "cases.csv", None)
    assert series.source.checksum == hashlib.sha256(path.read_bytes()).hexdigest()
    assert [name for name, _ in load_places(path)] == ["cases"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--population", "5"], "more than its population"),
        (["--population", "-1"], "--population a number above 0"),
        (["--population", "nan"], "--population a number above 0"),
        (["--start", "2021-01-01"], "is empty"),
        (["--start", "2020-03-03", "--end", "2020-03-02"], "is empty"),
        (["--end", "2020-03-01"], "no cases"),
        (["--end", "03/01/2020"], "YYYY-MM-DD"),
        (["--place", "Peru"], "no column of places"),
        (["--counts", "daily"], "--counts new or --counts total"),
    ],
)
def test_bad_options_exit_with_2_and_one_message(cli, daily, flags, cause):
    finished = cli("data", daily(confirmed=[0, 4, 9]), *flags)
    assert (finished.code, finished.out, finished.err.count("error:")) == (2, "", 1)
    assert cause in finished.err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["missing.csv"], "no file missing.csv"),
        (["kuwiat"], "Did you mean 'kuwait'"),
        (["jhv:Chile"], "Did you mean 'jhu:'"),
        (["."], "is a folder"),
        (["x" * 500], "no file"),
        (["http://"], "not a whole web address"),
        (["india"], "case_time_series.csv is not on this machine"),
        (["india", "--place", "Kerala"], "about India alone"),
    ],
)
def test_bad_sources(cli, no_data, words, cause):
    finished = cli("data", *words)
    assert finished.code == 2
    assert cause in finished.err


def test_data_as_json(cli, daily):
    rows = json.loads(cli("data", daily(confirmed=[2.5], deaths=[1]), "--json").out)
    assert rows == [{"date": "2020-03-01", "confirmed": 2.5, "recovered": None, "deaths": 1}]


def test_datasets_lists_what_is_here(cli, no_data):
    listed = {entry["name"]: entry for entry in json.loads(cli("datasets", "--json").out)}
    assert [name for name, entry in listed.items() if entry["available"]] == ["example"]
    assert all(entry["credit"] and entry["licence"] for entry in listed.values())
    assert "jhu:Chile" in cli("datasets").out


def test_the_bundled_studies(no_data):
    assert study_names() == ["example", "india", "kuwait", "rio", "rio-state"]
    assert not resolve("kuwait").is_available()
    grades = [measure.grade for measure in read_study(descriptor_path("india")).measures]
    assert grades[:5] == [1, 0.75, 0.5, 0.25, None]
    example = load("example")
    assert (len(example), example.population, example.source.simulated) == (140, 5e6, True)


def test_a_users_own_descriptor(write, daily):
    daily(confirmed=[1, 2, 3])
    lines = ['title = "Town"', 'source = "cases.csv"', "population = 900", "end = {1}"]
    measure = ["[[measures]]", "date = {1}", 'name = "Curfew"']
    series = load(write("format = 1", *lines, *measure, name="town.toml"), population=800)
    assert (series.name, series.title, len(series), series.population) == ("town", "Town", 2, 800)
    assert series.measures[0].name == "Curfew"
    for head, cause in [
        (["format = 2"], "Upgrade calib"),
        (["format = 1", 'run = "rm"'], "run: no such key"),
        (["format = = 1"], "not TOML"),
    ]:
        with pytest.raises(InputError, match=cause):
            load(write(*head, *lines, name="town.toml"))


@pytest.mark.parametrize(
    ("limit", "unit"),
    [
        ("FILE_BYTES", "bytes"),
        ("UNPACKED_BYTES", "bytes unpacked"),
        ("ROWS", "rows"),
        ("COLUMNS", "columns"),
        ("PLACES", "places"),
        ("DISTINCT_CELLS", "different values"),
        ("DAYS", "days"),
    ],
)
def test_each_limit_is_enforced(write, monkeypatch, limit, unit):
    path = write("date,place,confirmed", "{0},A,1", "{5},A,2", "{0},B,1", "{0},C,1")
    monkeypatch.setattr(size_limits, limit, 2)
    with pytest.raises(InputError, match=f" 2 {unit}"):
        load(path, place="A")


@pytest.mark.parametrize(
    ("filler", "cause"), [(b"0", "in one line"), (b"2020-03-01,1\n", "for each byte of its size")]
)
def test_a_small_archive_cannot_unpack_without_end(tmp_path, filler, cause):
    megabyte = gzip.compress(filler * (1_000_000 // len(filler)))
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b"date,confirmed\n") + megabyte * 100)
    with pytest.raises(InputError, match=cause):
        load(tmp_path / "bomb.gz")


@pytest.mark.parametrize(
    ("others", "place", "entry"),
    [
        (["TX", "UT"], "SC", "South Carolina, US"),
        (["RJ", "SP"], "SC", "Santa Catarina, Brazil"),
        (["Texas", "Utah"], "Georgia", "Georgia, US"),
        (["Chile", "Peru"], "Georgia", "for Georgia"),
    ],
)
def test_the_other_places_show_whose_population_is_meant(real_data, write, others, place, entry):
    path = write("date,location,confirmed", *(f"{{0}},{name},5" for name in (*others, place)))
    assert load(path, place=place).repairs[-1].message.endswith(entry)
