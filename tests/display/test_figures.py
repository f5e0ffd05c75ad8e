"""Figures as files, and results in a notebook."""

from functools import partial
from xml.etree import ElementTree

import matplotlib
import pytest
from numpy.testing import assert_allclose

import calib
from calib.jobs.run_folder import Exports, write_index


@pytest.fixture
def fit(example):
    return example.analysis.lead.fit


def test_a_fit_shows_itself_as_text_html_and_a_frame(fit):
    frame = fit.to_pandas()
    assert list(frame.index) == [*fit.parameters, "r0"]
    assert frame.estimate["alpha"] == fit.parameters["alpha"].estimate
    assert (frame.bound_lower["beta"], frame.bound_upper["beta"]) == fit.bounds["beta"]
    for text in (repr(fit), fit._repr_html_()):
        assert f"{fit.parameters['alpha'].estimate:.3g}" in text
        assert "These data are simulated" in text


def test_a_run_shows_itself_as_text_and_a_frame(example):
    frame = example.analysis.to_pandas().set_index(["model", "controller"])
    run = example.analysis.models["sird"].controllers["input-state"]
    assert frame.deaths["SIRD", "input-state"] == run.outcomes["deaths"].median
    assert "reaching-law" in repr(example.analysis)


def test_the_plot_draws_the_fitted_totals(fit):
    figure = fit.plot(scale="log")
    (axes,) = (each for each in figure.axes if each.get_title("left") == "Deaths so far")
    assert axes.get_yscale() == "log"
    assert_allclose(axes.lines[-1].get_ydata(), fit.fitted.deaths)
    assert axes.lines[0].get_ydata().max() == fit.observed.deaths[-1]


@pytest.mark.parametrize(
    ("ending", "signature"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_a_figure_is_the_same_whatever_the_clock_or_the_users_settings(
    fit, tmp_path, monkeypatch, ending, signature
):
    first, second = tmp_path / f"a.{ending}", tmp_path / f"b.{ending}"
    fit.plot(first, kind="rt")
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "86400")
    with matplotlib.rc_context({"font.size": 20, "axes.facecolor": "red"}):
        fit.plot(second, kind="rt")
    assert first.read_bytes().startswith(signature)
    assert first.read_bytes() == second.read_bytes()


def test_names_stay_text_in_figures_and_notebooks(hostile, hostile_names, tmp_path):
    write_index([each.analysis for each in hostile], tmp_path, Exports(figures=("svg",)))
    assert "$x_{" in "".join(
        ElementTree.parse(tmp_path / "figures/studies.svg").getroot().itertext()
    )
    fit = hostile[0].analysis.lead.fit
    figure = fit.plot(tmp_path / "rt.svg", kind="rt")
    text = "".join(ElementTree.parse(tmp_path / "rt.svg").getroot().itertext())
    assert all(name in text for name in hostile_names)
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert "<script" not in fit._repr_html_()


def test_a_figure_for_a_paper_has_the_panels_size_and_title_asked_for(example):
    plot = partial(example.analysis.plot, kind="headline")
    figure = plot(panels=["action", 2], size="3.5x4.5", title="Mine")
    assert [axes.get_title("left") for axes in figure.axes] == ["The action", "Deaths so far"]
    assert_allclose(figure.get_size_inches(), (3.5, 4.5))
    assert [text.get_text() for text in figure.texts if text.get_text()] == ["Mine"]
    for wrong, said in (({"panels": "x"}, "2 Deaths"), ({"size": "3"}, "3.5x2.5")):
        with pytest.raises(calib.InputError, match=said):
            plot(**wrong)
    with pytest.raises(calib.InputError, match="fewer panels"):
        plot(size=(2, 2))


def test_a_fit_saved_without_its_series_still_plots(fit, tmp_path):
    bare = calib.read_fit(fit.save(tmp_path / "fit.json", observed=False))
    assert [len(axes.lines) for axes in bare.plot().axes] == [1, 1, 1, 1]
    with pytest.raises(calib.InputError, match="holds no residuals"):
        bare.plot(kind="residuals")


@pytest.mark.parametrize(
    ("keywords", "said"),
    [
        ({"kind": "pie"}, "Choose one of: counts, rt"),
        ({"scale": "sqrt"}, "Choose linear or log"),
        ({"path": "fit.gif"}, "End it in .png, .svg or .pdf"),
    ],
)
def test_a_wrong_choice_names_the_right_ones(fit, keywords, said):
    with pytest.raises(calib.InputError, match=said):
        fit.plot(**keywords)
