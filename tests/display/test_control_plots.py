"""The figures of `calib replay`, `calib simulate` and `calib tune`."""

from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose

import calib
from calib.display.charts.replay_charts import replay_chart
from calib.display.design_views import bifurcation_chart, tuning_chart
from calib.scenarios.steady_states import steady_states


def text_in(path):
    return "".join(ElementTree.parse(path).getroot().itertext())


def test_a_sweep_is_drawn_against_its_setting():
    result = calib.simulate("kuwait-paper", "input-output", delay=[63, 49])
    chart = replay_chart(result)
    (trace,) = next(p for p in chart.panels if p.title == "Deaths against delay").traces
    assert_allclose(trace.x, [49, 63])
    assert_allclose(trace.y, [result[1].deaths, result[0].deaths])
    assert len({key.look.colour for key in chart.keys}) == len(chart.keys)


def test_two_settings_at_once_are_not_drawn_as_one_sweep():
    result = calib.simulate("kuwait-paper", "constant", delay=[7, 14], settings={"u": [0.1, 0.2]})
    assert not any("against" in panel.title for panel in replay_chart(result).panels)


def test_the_bifurcation_diagram_forks_at_one():
    infected = bifurcation_chart(steady_states("india-paper", {"u": 0})).panels[0]
    stable, unstable, endemic = infected.traces
    assert stable.x[-1] == unstable.x[0] == endemic.x[0] == pytest.approx(1)
    assert np.interp(2.5, endemic.x, endemic.y) == pytest.approx(16.47, abs=0.01)


def test_the_tuning_plot_marks_history_and_every_setting(example):
    tuning = calib.tune(example.analysis.lead.fit, "constant")
    (panel,) = tuning_chart(tuning).panels
    points = {trace.key.label: np.column_stack([trace.x, trace.y]) for trace in panel.traces}
    assert_allclose(points["history"], [[tuning.history.quarantine_days, tuning.history.deaths]])
    assert len(points["meets the limit"]) + len(points["misses the limit"]) == len(tuning.trials)
    assert panel.levels[0].at == tuning.limit["deaths"]


def test_a_replay_is_not_drawn_over_another_fit(example, hostile):
    with pytest.raises(calib.InputError, match="not the one that was replayed"):
        example.analysis.lead.controllers.plot(fit=hostile[0].analysis.lead.fit)


@pytest.mark.parametrize(
    ("command", "code", "shown"),
    [
        ("replay FIT --controller constant", 0, "Schools close"),
        ("simulate india-paper --equilibria", 0, "endemic, stable"),
        ("simulate india-paper --controller none", 0, "Exposed"),
        ("tune FIT --controller constant --max-deaths 1", 1, "closest"),
    ],
)
def test_a_command_draws_its_result(cli, example, tmp_path, command, code, shown):
    words = [example.folder / "fit.json" if word == "FIT" else word for word in command.split()]
    done = cli(*words, "--plot", tmp_path / "plot.svg")
    assert done.code == code, done.err
    assert shown in text_in(tmp_path / "plot.svg")


def test_tune_draws_beside_its_scenario_unasked(cli, example, tmp_path):
    done = cli(
        "tune", example.folder / "fit.json", "--controller", "constant", "-o", tmp_path / "a.toml"
    )
    assert done.code == 0, done.err
    assert (tmp_path / "a-plot.png").read_bytes().startswith(b"\x89PNG")


def test_a_wrong_ending_is_refused_before_the_fit_is_read(cli):
    done = cli("tune", "absent.json", "--plot", "search.gif")
    assert done.code == 2
    assert "End it in .png, .svg or .pdf" in done.err
