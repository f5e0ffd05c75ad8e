"""The page's panels: what is drawn is read back against the axes' own labels."""

import datetime as dt
import re
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from calib.display.charts import palette, svg_paths
from calib.display.charts.axis import event_marks, x_axis, y_axis
from calib.display.charts.chart import Chart, Key, Look, Panel, Rule, Trace
from calib.display.charts.figures import plot
from calib.display.charts.inline_svg import panel_svgs

KEY = Key("run", Look("#123456"))


def panel_of(y, x=None, band=None, key=KEY, **more):
    y = np.array(y, dtype=float)
    x = np.arange(len(y), dtype=float) if x is None else np.array(x, dtype=float)
    return Panel("Title", "People", (Trace(key, x, y, band),), **more)


def strokes(path):
    """The corners of each stroke of path data, as x + iy."""
    numbers = (re.findall(r"-?\d+", stroke) for stroke in path.split("M")[1:])
    return [np.array(each, dtype=float).view(complex).cumsum() for each in numbers]


def drawn(svg, **attribute):
    ((name, value),) = attribute.items()
    return ElementTree.fromstring(svg).find(f".//path[@{name}='{value}']").get("d")


@pytest.mark.parametrize(("scale", "measure"), [("linear", np.array), ("log", np.log)])
def test_a_line_reads_back_from_the_grid_and_its_labels(scale, measure):
    values = [20, 900, 3, 400, 70]
    svg = panel_svgs(panel_of(values, y_scale=None), {}, "a")[scale]
    labels = ElementTree.fromstring(svg).find(".//g[@text-anchor='end']").itertext()
    ticks = [float(label.replace("k", "e3")) for label in labels]
    grid = [int(y) for y in re.findall(r" (\d+)H", drawn(svg, stroke=palette.GRID.colour))]
    (line,) = strokes(drawn(svg, stroke=KEY.look.colour))
    assert_allclose(
        line.imag, np.polyval(np.polyfit(measure(ticks), grid, 1), measure(values)), 0, 2
    )


def test_a_missing_value_is_a_gap_in_line_and_band():
    y = np.array([1, 2, np.nan, 3, 1, np.inf, 2, 5])
    svg = panel_svgs(panel_of(y, band=(y - 1, y + 1)), {}, "a")[None]
    for path in (drawn(svg, stroke=KEY.look.colour), drawn(svg, fill=KEY.look.colour)):
        assert len(strokes(path)) == 3


@given(st.integers(0, 1000), st.sampled_from([0.0, 0.3, 3.0]))
def test_a_simplified_line_passes_by_every_point(seed, noise):
    random, x = np.random.default_rng(seed), np.linspace(0, 2400, 600)
    y = 500 * np.sin(x / random.uniform(100, 900)) + random.normal(0, noise, len(x))
    y[random.integers(len(x))] += 700
    (kept,) = strokes(svg_paths.line(x + 1j * y))
    chords, arms = np.diff(kept), (x + 1j * y)[:, None] - kept[:-1]
    strays = np.abs(arms - (arms / chords).real.clip(0, 1) * chords).min(axis=1)
    assert strays.max() < 0.7 * svg_paths.UNITS
    assert noise > 1 or len(kept) < len(x) / 3


@pytest.mark.filterwarnings("error")
@given(
    st.lists(st.floats(-1e15, 1e15) | st.just(np.nan), max_size=5),
    st.sampled_from(["", "o", "x", "s", "D", "*"]),
    st.sampled_from(["linear", "log"]),
)
def test_any_values_give_a_well_formed_picture(values, marker, x_scale):
    key, y = Key("k", Look("#000", marker=marker)), np.array(values)
    panel = panel_of(y, y, (y - 1, y + 1), key, y_scale=None, x_scale=x_scale, levels=(Rule(0),))
    for svg in panel_svgs(panel, {}, "a").values():
        for path in ElementTree.fromstring(svg).iter("path"):
            assert re.fullmatch(r"M[-\d MlHVhvz]+", path.get("d"))


@given(
    st.dates(dt.date(1900, 1, 1), dt.date(2100, 1, 1)), st.integers(1, 60) | st.integers(1, 20000)
)
def test_each_date_label_names_its_day(start, days):
    axis = x_axis(panel_of([1, 1], [0, days], start=start))
    assert 2 <= len(axis.ticks) <= 6
    for day, label in axis.ticks.items():
        date = start + dt.timedelta(day)
        whole = f"{date:%Y}" if date.month == 1 else f"{date:%b}"
        assert label == f"{date.day} {date:%b}" or (label, date.day) == (whole, 1)
        assert axis.limits[0] <= day <= axis.limits[1]


def test_close_ticks_keep_the_digits_that_tell_them_apart():
    labels = x_axis(panel_of([1, 1], [148_000, 148_400])).ticks.values()
    assert list(labels) == ["148,000", "148,100", "148,200", "148,300", "148,400"]


def test_close_events_share_a_label_and_those_out_of_view_keep_their_numbers():
    panel = panel_of([1, 1], [0, 100], start=dt.date(2020, 3, 1), events=(-9, 10, 12, 14, 60, 200))
    assert event_marks(panel, x_axis(panel)) == ([10, 12, 14, 60], {12: "2–4", 60: "5"})


def test_a_file_has_the_pages_limits_and_labels():
    panel = panel_of(np.geomspace(1, 1e6, 200), start=dt.date(2020, 3, 1), y_scale=None)
    (axes,) = plot(Chart("a", "b", "c", (panel,)), scale="log").axes
    labels = [label.get_text() for label in (*axes.get_xticklabels(), *axes.get_yticklabels())]
    texts = list(ElementTree.fromstring(panel_svgs(panel, {}, "a")["log"]).itertext())
    assert set(texts) == {*labels, axes.get_xlabel(), axes.get_ylabel()}
    assert axes.get_ylim() == y_axis(panel, "log").limits


def test_names_stay_text():
    name = '"><b>&\x00'
    panel = Panel(name, name, panel_of([0]).traces, name, rows=(name,))
    root = ElementTree.fromstring(panel_svgs(panel, {}, "a")[None])
    assert root.get("aria-label").strip() == name[:-1]
    assert [text.strip() for text in root.itertext()].count(name[:-1]) == 2


def test_a_page_is_drawn_without_matplotlib():
    code = "import sys, calib.report.page; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
