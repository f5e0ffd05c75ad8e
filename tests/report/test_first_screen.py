"""The first screen says the same in every place, and claims no more than its runs show."""

import html
import re
from dataclasses import replace
from itertools import pairwise

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import calib
from calib.display import verdicts
from calib.display.charts.comparison_charts import headline_chart
from calib.display.tables.first_screen import first_screen, rates_table
from calib.loop.outcomes import Outcome


def cells_of(page, label):
    """The texts in the first screen's row for this label, without their bands."""
    opening = re.sub(r"<small>.*?</small>", "", page.split("<nav")[0], flags=re.DOTALL)
    rows = (re.findall(r"<td[^>]*>(.*?)</td>", row) for row in opening.split("<tr"))
    return [[html.unescape(cell) for cell in row] for row in rows if label in row]


def test_the_terminal_the_index_the_report_and_the_files_agree(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    (tmp_path / "index.html").write_text('<meta name="generator" content="calib 0">')
    options = "--model sirdq --intervals wald --draws 20 --tables csv"
    done = cli("run", "example", *options.split(), "-o", tmp_path)
    lines, folder = done.out.splitlines(), tmp_path / "example"
    assert len(lines) <= 50
    assert max(map(len, lines[:-1])) <= 80
    assert "implausible" not in done.out + done.err + (folder / "report.html").read_text()
    pages = (folder / "report.html", tmp_path / "index.html")
    report, index = (path.read_text().split("<body>")[1] for path in pages)

    daily = pd.read_csv(folder / "infections/replay-achieved.csv").groupby("run").last()
    table = pd.read_csv(folder / "infections/tables/runs.csv").set_index("run")
    for run in ("history", "smc", "super-twisting", "predictive", "none"):
        totals = daily.confirmed_median[run], daily.deaths_median[run]
        assert (table.cases[run], table.deaths[run]) == pytest.approx(totals)
        texts = [*(f"{total:,.0f}" for total in totals), f"{table.quarantine_days[run]:.3g}"]
        assert cells_of(report, run)[-1][1:4] == cells_of(index, run)[-1][1:4] == texts
        assert re.search(rf"\n{run} +{texts[0]} +{texts[1]} \S+ +{texts[2]}\b", done.out)

    equal = daily.deaths_median["smc at equal cost"]
    assert table.deaths_at_equal_cost["smc"] == pytest.approx(equal)
    assert cells_of(report, "smc")[-1][4] == cells_of(index, "smc")[-1][4] == f"{equal:,.0f}"

    rates = pd.read_csv(folder / "infections/tables/rates.csv").query("rate == 'α transmission'")
    for row, name in zip(rates.itertuples(), ("infections/fit.json", "fit.json"), strict=True):
        ends = calib.read_fit(folder / name).bounds["alpha"]
        assert (row.bound_lower, row.bound_upper) == pytest.approx(ends)
        shown = "{:.3g}( to |–){:.3g}".format(*ends)
        assert all(re.search(shown, text) for text in (done.out, report, index))

    again = calib.replay(
        calib.read_fit(folder / "infections/fit.json"), "smc", conditions="achieved"
    )
    assert again["smc"].outcomes["deaths"].median == pytest.approx(table.deaths["smc"])
    level = again["smc"].gains["u_above"]
    gains = pd.read_csv(folder / "infections/tables/guaranteed-gains.csv")
    assert gains.u_above[0] == pytest.approx(level)
    assert all(f"u_above={level:.4g}" in text for text in (done.out, report, index))
    # As before the example named a disease.
    assert (folder / "replay-realistic.csv").exists()


def test_a_guarantee_is_of_the_gains_beside_it(kuwait, example):
    for own in (kuwait.analysis.leading.lead, *example.analysis.models.values()):
        assert own.guarantees.controllers
        for sheet in own.guarantees.controllers:
            assert sheet.gains == pytest.approx(own.compared[sheet.controller].gains)


def test_each_rate_says_where_it_comes_from(kuwait, example):
    def origins(written):
        return {(row[0], row[1][:2].strip()): row[-1] for row in first_screen(written)[0].texts}

    stored, simulated = origins(kuwait.analysis), origins(example.analysis)
    assert stored["infections", "λ1"] == "assumption"
    assert stored["infections", "α"] == "counts and assumption"
    assert simulated["reported", "α"] == "counts"
    assert simulated["reported", "β"].startswith("assumption")
    india = calib.read_fit("india")
    assert rates_table([india]).texts[-1][-1].startswith("mobility")


def test_without_a_disease_no_action_is_not_on_the_first_screen(example):
    runs = first_screen(example.analysis)[-1]
    assert [row[0] for row in runs.texts][:2] == ["observed", "history"]
    assert "none" not in {row[0] for row in runs.texts}
    assert "Give --disease for the deaths with no action." in runs.notes
    assert "none" not in {key.label for key in headline_chart(example.analysis.lead).keys}


def test_every_curve_shows_above_the_axis_and_beside_the_others(kuwait):
    chart = headline_chart(kuwait.analysis.leading.lead)
    assert all(t.y.max() > 10 * panel.floor for panel in chart.panels[:2] for t in panel.traces)
    looks = [key.look for key in chart.keys if key.label not in ("history", "none")]
    assert all(under.width > over.width and over.dashes for under, over in pairwise(looks))


@given(st.lists(st.tuples(st.floats(1, 1e6), st.floats(1, 3)), min_size=3, max_size=3))
def test_the_least_is_named_with_its_cost_and_never_alone_within_anothers_band(kuwait, tolls):
    own = kuwait.analysis.leading.lead
    runs = [
        replace(run, outcomes=run.outcomes | {"deaths": Outcome(m, m, m / ratio, m * ratio)})
        for run, (m, ratio) in zip(own.achieved.runs[2:], tolls, strict=True)
    ]
    changed = replace(own, achieved=replace(own.achieved, runs=(*own.achieved.runs[:2], *runs)))
    said, (least, spread) = next(verdicts.ranking(changed)), min(tolls, key=lambda toll: toll[0])
    assert "days of quarantine against history's" in said
    for run, (median, ratio) in zip(runs, tolls, strict=True):
        if median / least < 0.999 * min(spread, ratio):
            assert run.label in said
        elif median / least > 1.06 * min(spread, ratio):
            assert run.label not in said
