"""From the named fits and an address to what the page shows, without a browser."""

import tomllib
from urllib.parse import urlencode

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import calib
from calib.display.charts.axis import y_axis
from calib.explorer import charts, controls
from calib.explorer.address import Address, scenario_of
from calib.explorer.answer import headlines
from calib.explorer.catalogue import read_catalogue
from calib.explorer.comparison import attempt, compare
from calib.explorer.frontiers import Frontiers, terms_of
from calib.explorer.markup import page_html, part_html
from calib.explorer.refusals import Refusal


@pytest.fixture(scope="module")
def catalogue(fit_file):
    return read_catalogue([str(fit_file), "india"])


def form_html(address, catalogue):
    named = catalogue.first()
    values = controls.form_values(named.fit)
    return page_html("explorer", named=named, address=address, catalogue=catalogue, **values)


def examples_of(fit, tmp_path):
    catalogue = read_catalogue([str(fit.save(tmp_path / "fit.json"))])
    examples = controls.form_values(fit)["examples"]
    shown = {label: compare(Address(urlencode(own)), catalogue) for label, own in examples.items()}
    return form_html(Address(""), catalogue), shown


def names_in(catalogue):
    return {study: [named.typed for named in own.values()] for study, own in catalogue.items()}


def test_a_study_brings_both_readings_and_opens_on_the_one_named():
    assert names_in(read_catalogue(["rio:reported", "rio"])) == {"rio": ["rio:reported", "rio"]}
    assert set(read_catalogue([])) == {"india", "kuwait", "rio", "rio-state"}


def test_files_pair_only_as_two_readings_of_one_series(tmp_path):
    names = {"a": "india:reported", "b": "india", "c": "india"}
    a, b, c = (str(calib.read_fit(v).save(tmp_path / f"{k}.json")) for k, v in names.items())
    assert names_in(read_catalogue([a, "india", b, c])) == {
        "india": [a, b],
        "india-2": ["india", "india:reported"],
        "india-3": [c],
    }


def test_an_address_is_the_scenario_that_one_would_write(catalogue):
    shown = compare(
        Address(
            "fit=india&shift=-3&scale=0.9&drop=2020-04-15&date=2020-05-20&action=0.2"
            "&date=2020-05-10&action=0.6&controller=predictive&from=2020-06-01&cap=history"
            "&gain.margin=1&capacity=5e6&move.2020-03-25=-2&strength.2020-05-04=1.1"
            "&vaccination.from=2020-09-01&vaccination.per_day=2e6"
        ),
        catalogue,
    )
    written = tomllib.loads("""
        units = "strictness"
        conditions = "realistic"
        limits = {cap = "history"}
        vaccination = {from = 2020-09-01, per_day = 2e6}
        [measures]
        shift = -3
        scale = 0.9
        drop = ["Lockdown 2"]
        move = {"Lockdown 1" = -2}
        strength = {"Lockdown 3" = 1.1}
        schedule = [{date = 2020-05-10, action = 0.6}, {date = 2020-05-20, action = 0.2}]
        [control]
        controller = "predictive"
        from = 2020-06-01
        gains = {margin = 1, capacity = 5e6}
    """)
    assert shown.run.outcomes == calib.replay(calib.read_fit("india"), scenario=written)[0].outcomes
    panels = charts.paths_chart(shown).panels
    assert [rule.at for rule in panels[2].levels] == [5e6]
    assert panels[-1].title == "Protected by vaccination"
    assert all(trace.band is not None for panel in panels for trace in panel.traces)


@pytest.mark.parametrize(
    ("query", "said"),
    [
        ("fit=kuwait", "no fit 'kuwait' here"),
        ("reading=infections", "Choose from: reported"),
        ("scenario=a.toml", "no setting 'scenario'"),
        ("shift=1&shift=2", "shift twice"),
        ("scale=nan", "measures.scale"),
        ("drop=Monday", "not a measure"),
        ("move.Monday=1", "not a measure"),
        ("date=2020-05-01", "both its date and its level"),
        ("from=2020-05-01", "Choose a controller"),
        ("controller=smc&gain.speed=1", "no gain 'speed'"),
        ("controller=smc&gain.rref=2", "cannot be 2"),
        ("controller=smc&conditions=fine", "conditions"),
        ("capacity=0", "capacity cannot be"),
        ("axis=polar", "linear, log"),
        ("pin=&" * 5, "At most 4"),
        ("drop=" + "x" * 30_000, "too long"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_address_is_explained(catalogue, query, said):
    with pytest.raises(calib.InputError, match=said):
        compare(Address(query), catalogue)


@pytest.mark.parametrize(
    ("query", "fields", "said"),
    [
        ("shift=2&scale=99", ["scale"], "It must be at most 10."),
        ("strength.2020-04-14=-1", ["strength.2020-04-14"], "It must be at least 0."),
        ("scale=1.1&date=2021-01-01&action=0.5", ["date", "action"], "2021-01-01 is outside"),
        ("until=2020-08-01&lift=2020-09-01", ["lift"], "“Run until” lengthens"),
        ("controller=smc&gain.rref=2&cap=0.7", ["gain.rref"], "cannot be 2"),
        ("shift=x&capacity=0", ["capacity"], "capacity cannot be"),
        ("move.2020-04-14=1.5", ["move.2020-04-14"], "Give a whole number of days."),
        ("vaccination.per_day=5", ["vaccination.per_day"], "both a date and a number of people"),
        ("vaccination.scale=0", ["vaccination.scale"], "no first doses"),
    ],
)
def test_a_refusal_names_its_field_and_no_key_of_a_file(catalogue, query, fields, said):
    refusal = attempt(Address(query), catalogue)
    assert [name for name, _ in refusal.fields] == fields
    assert said in refusal.message
    assert not any(word in refusal.message for word in ("measures.", "control.", "--", "Input"))


@pytest.mark.parametrize(
    ("query", "idle"),
    [
        ("shift=-7", []),
        ("controller=none&scale=1.1", ["scale"]),
        ("controller=smc&from=2020-05-01&move.2020-04-14=-3&drop=2020-06-18", ["drop"]),
        ("lift=2020-05-01&date=2020-06-01&action=0.9", ["date", "action"]),
    ],
)
def test_a_change_with_no_effect_is_left_out_of_the_run_and_its_name(catalogue, query, idle):
    address = Address(query)
    shown = compare(address, catalogue)
    assert [name for name, _ in shown.idle] == idle
    assert shown.run.label.count(";") + 1 == len(set(dict(address.pairs)) - {"from", *idle})
    whole = calib.replay(shown.named.fit, scenario=scenario_of(address, shown.named))[0]
    assert shown.run.deaths == pytest.approx(whole.deaths)


def test_a_lifted_controller_stands_beside_the_history_that_it_is_compared_with(catalogue):
    shown = compare(Address("controller=smc&lift=2020-06-01"), catalogue)
    lifted = calib.replay(shown.named.fit, lift="2020-06-01", units="strictness")[0]
    deaths, _ = headlines(shown)
    assert deaths.cells[1].values[0] == pytest.approx(lifted.outcomes["deaths"].median)
    assert "history lifted too" in deaths.change
    assert shown.replay.history.deaths < lifted.deaths


def test_one_band_is_shaded_and_neither_flattens_the_lines_nor_passes_a_share_of_1(catalogue):
    shown = compare(Address("fit=india&scale=1.2&pin=shift%3D-7"), catalogue)
    for panel in map(charts.with_one_band, charts.paths_chart(shown).panels):
        assert sum(trace.band is not None for trace in panel.traces) == 1
        axis = y_axis(panel, "linear")
        assert axis.limits[1] < 1.4 * max(trace.y.max() for trace in panel.traces)
        assert "Share" not in panel.y_label or max(axis.ticks) <= 1


def test_an_address_opens_no_file_and_runs_no_code(catalogue, fit_file, tmp_path):
    law = tmp_path / "law.py"
    law.write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    for settings in ({"fit": fit_file}, {"controller": f"{law}:mine"}):
        with pytest.raises(calib.InputError, match="Choose from"):
            compare(Address(urlencode(settings)), catalogue)
    pinned = compare(Address(urlencode({"pin": f"controller={law}:mine"})), catalogue)
    assert "no controller" in next(iter(pinned.pins.values())).message
    assert not (tmp_path / "ran").exists()


KEYS = ["shift", "scale", "drop", "date", "action", "from", "cap", "capacity", "gain.u", "pin"]
KEYS += ["move.2020-04-14", "strength.2020-04-14", "lift", "until"]
KEYS += ["vaccination.from", "vaccination.per_day"]
VALUES = ["", "0", "1", "0.3", "-3660", "10", "1e999", "2020-04-01", "9999-12-31", '"><u>']


@given(
    st.sampled_from(["history", "constant"]),
    st.lists(st.tuples(st.sampled_from(KEYS), st.sampled_from(VALUES) | st.text()), max_size=3),
)
def test_any_address_gives_charts_or_a_message(catalogue, controller, pairs):
    address = Address(urlencode([("controller", controller), *pairs]))
    html = form_html(address, catalogue)
    shown = attempt(address, catalogue)
    if isinstance(shown, Refusal):
        assert "Unexpected" not in shown.message
        html += part_html("problem", shown, address)
    else:
        assert part_html("paths", shown).count("<svg") >= 4
        html += part_html("headlines", shown, address) + part_html("legend", shown)
    assert "<u>" not in html


@pytest.mark.parametrize("model", ["sird", "seir"])
def test_every_example_runs_in_the_other_models(fit_of, tmp_path, model):
    html, shown = examples_of(fit_of(model), tmp_path)
    assert "no price on the real" in html
    assert len({each.run.deaths for each in shown.values()}) == len(shown) == 5
    assert all(part_html("paths", each).count("<svg") >= 4 for each in shown.values())


def test_an_outbreak_with_no_measures_and_no_deaths_gets_no_quarantine_and_no_toll(tmp_path):
    days = np.arange(70)
    cases = np.round(3000 / (1 + np.exp((35 - days) / 6)))
    rows = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=70), "confirmed": cases})
    series = calib.load(rows, population=200_000, counts="total")
    fit = calib.fit(series, disease="influenza", intervals="wald", draws=20)
    html, shown = examples_of(fit, tmp_path)
    assert "no evidence of measures" in html
    assert list(shown) == ["A controller", "Vaccinate", "As it happened"]
    for each in shown.values():
        assert [headline.name for headline in headlines(each)] == ["cases", "effort"]
        assert not any("deaths" in panel.title for panel in charts.paths_chart(each).panels)
        assert "needs counted deaths" in Frontiers().poll(each)
    assert "quarantine" not in part_html("paths", shown["As it happened"]).partition("<ul")[0]


def test_an_epidemic_let_go_without_a_disease_is_called_implausible():
    catalogue = read_catalogue(["rio:reported"])
    said = [part_html("paths", compare(Address(q), catalogue)) for q in ("controller=none", "")]
    assert ["implausible" in each for each in said] == [True, False]
    assert "Set “Disease”" in said[0]


def test_a_run_stands_where_calib_frontier_puts_it(catalogue, fit):
    shown = compare(Address("controller=smc&conditions=ideal"), catalogue)
    frontier = calib.frontier(fit, "smc", points=2, units="strictness")
    _, *points = charts.frontier_panel(shown, frontier).traces
    for point, standing in zip(points, frontier.runs, strict=True):
        assert (*point.x, *point.y) == pytest.approx((standing.quarantine_days, standing.deaths))
        assert (point.key.look.marker == "x") == standing.ends_worse


def test_a_frontier_is_solved_again_only_for_other_terms(catalogue):
    same = ("", "shift=3", "controller=none", "controller=smc&gain.rref=0.7")
    other = ("conditions=ideal", "from=2020-05-01", "cap=0.7")
    queries = (*same, *(f"controller=smc&{each}" for each in other))
    terms = {tuple(terms_of(compare(Address(query), catalogue)).values()) for query in queries}
    assert len(terms) == 1 + len(other)
