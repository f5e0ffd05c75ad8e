"""The curves and phases that a report is drawn from."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from calib.analysis import analyse
from calib.analysis.phases import graded_phases
from calib.calibration.curves import curves_of, daily_estimate, weekly_means
from calib.calibration.fit import best_plant
from calib.display.charts.replay_charts import phases_chart
from calib.display.tables.control_tables import phases_table
from calib.jobs.run import make_plan
from calib.loop.kernel import run_together
from calib.sources.provenance import Measure


def test_the_daily_estimate_holds_where_nobody_is_removed():
    new = np.array([[4, 0, 0], [6, 2, 1], [9, 0, 0], [np.nan, 1, 0], [2, 4, 0]])
    assert_allclose(daily_estimate(*new.T), [np.nan, 2, 2, np.nan, 0.5])


def test_weekly_means_span_gaps_and_invent_no_day():
    total = 10.0 * np.arange(20)
    total[7:9] = np.nan
    means = weekly_means(total)
    assert_allclose(means.values, 10)
    assert_allclose(means.days, [np.mean(range(1, 10)), np.mean(range(10, 17)), 18])


def test_the_curves_are_the_fits_own_and_lie_in_their_bands(example):
    fit, curves = example.analysis.lead.fit, example.analysis.lead.curves
    assert_allclose(curves.totals["deaths"].estimate, fit.fitted.deaths)
    assert_allclose(curves.totals["active"].estimate, fit.fitted.active, atol=1e-6)
    band = curves.new["confirmed"]
    assert np.all(band.lower[1:] < band.upper[1:])
    assert not curves.borrows_removals


def test_unreported_recoveries_are_borrowed_from_the_model(example):
    fit = example.analysis.lead.fit
    observed = replace(fit.fitted, recovered=fit.fitted.recovered * np.nan)
    curves = curves_of(replace(fit, observed=observed))
    assert curves.borrows_removals
    assert set(curves.weekly) == {"confirmed", "deaths"}
    # On the model's own counts, the estimate is Rt averaged over the day.
    assert np.nanmedian(np.abs(curves.daily_rt / fit.rt.estimate - 1)) < 0.03


def test_phases_end_at_the_next_measure_and_combine_both_cuts(example):
    measures = (
        Measure(dt.date(2020, 1, 1), "Over before the data", 0.1),
        Measure(dt.date(2020, 2, 1), "Ungraded"),
        Measure(dt.date(2020, 4, 1), "Strict", 1.0),
        Measure(dt.date(2020, 4, 11), "Ungraded again"),
        Measure(dt.date(2020, 7, 1), "Mild", 0.25),
        Measure(dt.date(2021, 1, 1), "After the data", 0.5),
    )
    models = {
        name: replace(own, fit=replace(own.fit, measures=measures))
        for name, own in example.analysis.models.items()
    }
    found = {name: graded_phases(own.fit, own.controllers) for name, own in models.items()}
    assert [name for name, phases in found.items() if phases] == ["seir"]
    graded, own = found["seir"], models["seir"]
    assert [(p.name, p.first, p.last) for p in graded.phases] == [
        ("Strict", 31, 40),
        ("Mild", 122, 139),
    ]
    alpha = best_plant(own.fit).rates[:, 0]
    action = own.controllers["reaching-law"].paths["action"].estimate
    assert_allclose((1 - graded.cuts["reaching-law"]) * alpha[0], alpha * (1 - action), atol=1e-12)
    assert graded.phases[0].actions["reaching-law"] == pytest.approx(action[31:41].mean())
    assert [row[1] for row in phases_table(own, graded).rows] == ["2020-04-10", "2020-07-18"]
    labels = {key.label for key in phases_chart(own.fit, own.controllers, graded).keys}
    assert labels == {"published grade", "history", "reaching-law", "none", "observed"}
    first = phases_chart(own.fit, own.controllers, replace(graded, phases=graded.phases[:1]))
    assert len(first.panels[0].events) == len(first.events) == 1


def test_the_work_beside_a_first_fit_compiles_the_loop():
    # In a run, its errors are dropped.
    for warm_up in analyse._warm_ups(make_plan(None, None, None, None, {})):
        warm_up()
    assert run_together.overloads
