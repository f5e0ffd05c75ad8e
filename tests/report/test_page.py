"""What the report and its exports hold."""

import csv
import datetime as dt
import html
import re
import shutil
import subprocess
from dataclasses import replace

import pandas as pd
import pytest

import calib
from calib.control.all_controllers import CONTROLLERS
from calib.display.cautions import weak_baseline
from calib.display.charts.chart import Chart
from calib.display.charts.fit_charts import profiles_chart
from calib.display.charts.palette import controller_look
from calib.display.tables.bounds_tables import guarantees_table
from calib.display.tables.latex import as_latex
from calib.display.tables.table import (
    Column,
    Table,
    figure,
    gains_cell,
    outcome_cell,
)
from calib.display.views import latex_of
from calib.loop.outcomes import Outcome
from calib.report.blocks import flattened
from calib.report.findings import findings
from calib.report.sections import sections_of
from calib.series.series import Repair

FEEDBACK = {"smc", "super-twisting", "input-output", "input-state", "reaching-law", "predictive"}


def blocks_of(analysis):
    return [block for section in sections_of(analysis) for block in flattened(section.blocks)]


def with_lead(analysis, **changes):
    lead = replace(analysis.lead, **changes)
    return replace(analysis, models=analysis.models | {lead.fit.model: lead})


def test_the_folder_holds_each_fit_and_every_run(example):
    names = ("fit.json", "fit-sird.json", "fit-seir.json")
    assert [calib.read_fit(example.folder / n).model for n in names] == ["sirdq", "sird", "seir"]
    rows = pd.read_csv(example.folder / "replay.csv")
    assert set(rows.controller) == FEEDBACK | {"history", "none", "lifted-history"}
    assert "Every measure a week earlier" in set(rows.run)
    assert not rows.duplicated(["model", "run", "day"]).any()


def test_a_saved_fit_replays_as_the_report_does(example):
    again = calib.replay(calib.read_fit(example.folder / "fit.json"), "smc")["smc"]
    table = pd.read_csv(example.folder / "tables" / "controllers.csv").set_index("controller")
    deaths = again.outcomes["deaths"]
    written = table.loc["smc", ["deaths", "deaths_lower", "deaths_upper"]].tolist()
    assert written == pytest.approx([deaths.median, deaths.lower, deaths.upper])
    assert table.deaths["observed"] == calib.load("example").deaths[-1]


def test_the_page_is_one_small_file_with_the_answer_first(example):
    page = example.report.read_text()
    assert len(page.encode()) < 3_000_000
    order = "answer fit scenarios controllers rates bounds data diagnostics source"
    assert re.findall(r'<section id="(\w+)"', page) == order.split()
    assert "These data are simulated" in page
    assert "not forecasts or advice" in page
    assert page.count("and a controller acts on top of it. So history shows no action") == 2
    assert str(example.folder.parent) not in page
    ids = re.findall(r' id="([^"]+)"', page)
    assert len(ids) == len(set(ids))
    assert set(re.findall(r'(?:href="|url\()#([^")]+)', page)) <= set(ids)


def test_the_findings_quote_the_counts(example):
    series = calib.load("example")
    counts = f"{series.confirmed[-1]:,.0f} cases and {series.deaths[-1]:,.0f} deaths"
    assert counts in findings(example.analysis.lead.fit)[0]


@pytest.mark.parametrize(
    ("shift", "verdict"),
    [(-9, "was shrinking"), (0, "leaves open whether"), (9, "so the epidemic was g")],
)
def test_the_trend_is_called_only_where_the_band_allows(example, shift, verdict):
    fit = example.analysis.lead.fit
    level = fit.rt.estimate * 0 + 1 + shift / 20
    rt = replace(fit.rt, estimate=level, lower=level - 0.1, upper=level + 0.1)
    assert verdict in " ".join(findings(replace(fit, rt=rt)))


@pytest.mark.parametrize(("slope", "explained"), [(0.0, False), (-5.0, True)])
def test_a_profile_that_falls_below_zero_is_explained(example, slope, explained):
    fit = example.analysis.lead.fit
    beta = fit.diagnostics.profiles["beta"]
    profiles = {"beta": replace(beta, rise=slope * beta.values)}
    fit = replace(fit, diagnostics=replace(fit.diagnostics, profiles=profiles))
    assert ("held, not estimated" in profiles_chart(fit).caption) == explained


def test_the_cap_verdict_names_the_assumed_bound_behind_it(example):
    rows = {row[:2]: row[-1] for row in guarantees_table(example.analysis.ideal_sheets).texts}
    assert "β" in rows["smc", "cap"]
    assert rows["input-output", "cap"] == ""


def test_a_no_action_run_that_can_beat_history_is_flagged(example):
    analysis = replace(example.analysis, models={"sirdq": example.analysis.lead})
    assert weak_baseline(analysis) == []
    history, none, *rest = analysis.lead.controllers
    saving = replace(none.differences["deaths"], lower=-50.0)
    runs = (history, replace(none, differences={"deaths": saving}), *rest)
    changed = with_lead(analysis, controllers=replace(analysis.lead.controllers, runs=runs))
    assert "In SIRDQ, “none” can give fewer deaths" in weak_baseline(changed)[0]


@pytest.mark.parametrize("count", [1, 30])
def test_each_repair_is_listed_with_its_date(example, count):
    dates = [dt.date(2020, 4, day) for day in range(1, count + 1)]
    repairs = tuple(Repair(date, "deaths", "fall", "It fell.") for date in dates)
    analysis = with_lead(example.analysis, fit=replace(example.analysis.lead.fit, repairs=repairs))
    (table,) = (b for b in blocks_of(analysis) if getattr(b, "name", "") == "repairs")
    assert [row[0] for row in table.rows] == [str(date) for date in dates]


def test_every_axis_has_a_unit_and_each_action_its_own_axis(example):
    charts = [block for block in blocks_of(example.analysis) if isinstance(block, Chart)]
    panels = [panel for chart in charts for panel in chart.panels]
    assert all((p.x_label or p.start) and (p.y_label or p.rows) for p in panels)
    meanings = [own.controllers.action_meaning for own in example.analysis.models.values()]
    replays = [chart for chart in charts if chart.name.startswith("controllers")]
    assert [[p.y_label for p in c.panels if p.y_label in meanings] for c in replays] == [
        [meaning] for meaning in meanings
    ]


def test_a_controller_has_one_colour_and_shares_it_with_none(example):
    colours = {c.name: controller_look(c.name).colour for c in CONTROLLERS}
    assert len(set(colours.values())) == len(colours)
    keys = [key for b in blocks_of(example.analysis) if isinstance(b, Chart) for key in b.keys]
    used = {(key.label, key.look.colour) for key in keys if key.label in colours}
    assert used == {(name, colours[name]) for name in FEEDBACK | {"history", "none"}}


def test_names_that_clash_or_climb_get_their_own_folders(hostile):
    output = hostile[0].folder.parent
    assert [path.name for path in output.parent.iterdir()] == ["out"]
    names = sorted(path.name for path in output.glob("[!.]*"))
    assert names == ["X-2", "index.html", "tables", "x"]
    titles = [calib.read_fit(each.folder / "fit.json").title for each in hostile]
    assert titles[0] != titles[1]


def test_a_name_is_not_markup_in_the_page_or_a_word_of_the_command(hostile):
    page = hostile[0].report.read_text()
    assert "<script" not in page
    assert "(simulated)</h1>" in page
    command = html.unescape(re.search(r'<pre id="command">(.*)</pre>', page)[1])
    assert command.startswith("calib run ./-x.csv --place '<script>alert(1)</script>' --population")
    assert "\x00" not in hostile[1].report.read_text()


def test_a_name_is_not_a_formula_in_csv(hostile):
    paths = hostile[0].folder.parent.rglob("*.csv")
    cells = {c for path in paths for row in csv.reader(path.read_text().splitlines()) for c in row}
    assert "'=1+1" in cells
    assert not any(cell.startswith("=") for cell in cells)


def test_a_name_is_not_a_command_in_latex():
    table = Table("t", "$x_{", (Column("a"),), (("[\\input{x} & 5% α",),))
    text = as_latex(table)
    assert r"\caption{\$x\_\{}" in text
    assert r"{[}\textbackslash{}input\{x\} \& 5\% $\alpha$ \\" in text


def test_latex_has_symbols_whole_figures_a_label_and_a_line_for_each_gain():
    deaths = outcome_cell(Outcome(1, 19_600, 19_500, 1_200_000))
    row = ("λ1", figure(7.78e-5), deaths, gains_cell({"kappa1": 0.25, "u_above": 0.5}))
    columns = (Column("rate"), Column("x", ("x",)), Column("y", ("y",)), Column("gains"))
    text = as_latex(Table("gains", "t", columns, (row,)), "reported")
    assert r"$\lambda_1$ & $7.78\times10^{-5}$" in text
    assert "(19,500 to 1,200,000)" in text
    assert r"$\kappa_\mathrm{1}$\\$u_\mathrm{above}$" in text
    assert r"\label{tab:gains-reported}" in text


@pytest.mark.skipif(shutil.which("pdflatex") is None, reason="needs pdflatex on PATH")
def test_every_latex_table_compiles_and_fits_the_page(example, hostile, tmp_path):
    folders = (example.folder, hostile[0].folder.parent)
    tables = [path.read_text() for folder in folders for path in sorted(folder.rglob("*.tex"))]
    assert len(tables) > 20
    foreign = Table("t", "Thành phố Hồ Chí Minh, الكويت, Þórshöfn: Rt ≥ 1", (Column("a"),), ("b",))
    tables += [as_latex(foreign), latex_of(example.analysis.lead.bounds)]
    assert "need xelatex" in tables[-2]
    body = "\\clearpage\n".join(tables)
    start = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    (tmp_path / "all.tex").write_text(f"{start}\n{body}\\end{{document}}\n")
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout
