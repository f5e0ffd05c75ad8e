"""The page's charts. A run has one colour in all of them, whichever controller it has."""

from dataclasses import replace
from functools import partial

import numpy as np

from calib.control.constant import HISTORY
from calib.design.frontier_result import Frontier
from calib.display import wording
from calib.display.charts import palette
from calib.display.charts.chart import Chart, Key, Look, Panel, Rule, Trace
from calib.display.charts.design_charts import frontier_chart
from calib.display.charts.fit_charts import curve, dated_chart, dated_panel, observed_dots, rt_panel
from calib.explorer.comparison import Comparison
from calib.loop.outcomes import cost_name
from calib.models.all_models import get_model
from calib.scenarios.runs import Run

THIS_RUN = Key("This run", Look("#0072B2", width=2.2))
WHAT_HAPPENED = Key("History", palette.controller_look(HISTORY.name))

# History itself must not be found to end worse than history, by rounding.
_ROOM = 1.002
# Beyond this, a linear axis hides on which side of 1 a line is.
_RT_NEEDS_LOG = 5
_PIN_COLOURS = ("#D55E00", "#009E73", "#CC79A7", "#E69F00")


def pin_look(index: int) -> Look:
    return replace(palette.series_look(1 + index), colour=_PIN_COLOURS[index])


def deaths_name(comparison: Comparison) -> str:
    return "Reported deaths" if comparison.replay.has_infections else "Deaths"


def _keyed(comparison: Comparison) -> list[tuple[Key, Run]]:
    """From the back."""
    pins = [
        (Key(pin.name, pin_look(index)), pin.run)
        for index, pin in enumerate(comparison.pins)
        if pin.run is not None
    ]
    return [(WHAT_HAPPENED, comparison.history), *pins, (THIS_RUN, comparison.run)]


def paths_chart(comparison: Comparison) -> Chart:
    fit, replay = comparison.named.fit, comparison.replay
    panel = dated_panel(fit)
    people = partial(panel, y_label="People", y_scale=comparison.scale, floor=1)
    capacity = Key(f"Capacity, {wording.about(comparison.capacity)}", palette.LIMIT)

    def traces(name: str) -> list[Trace]:
        found = []
        for key, run in _keyed(comparison):
            path = run.paths[name]
            line = curve(key, path.estimate if path.median is None else path.median)
            if path.lower is not None and path.upper is not None:
                line = replace(line, band=(path.lower, path.upper))
            found.append(line)
        return found

    # Active cases are not the infected where most infections go unreported.
    active = () if replay.has_infections else observed_dots(fit, "active")
    action, _, unit = replay.action_meaning.removesuffix(")").partition(" (")
    rts = traces("rt")
    highest_rt = max(np.nanmax(each.y if each.band is None else each.band[1]) for each in rts)
    rt_scale = "log" if highest_rt > _RT_NEEDS_LOG else comparison.scale
    panels = (
        people(
            f"{deaths_name(comparison)} so far",
            traces=(*traces("deaths"), *observed_dots(fit, "deaths")),
        ),
        people(
            "Infected at once",
            traces=(*traces("infected"), *active),
            levels=(Rule(comparison.capacity, capacity),),
        ),
        panel(action, unit.capitalize(), tuple(traces("action"))),
        replace(rt_panel(panel, rts), title="Rt: above 1, the epidemic grows", y_scale=rt_scale),
    )
    bands = f"Lines are medians, and shading is the {wording.percent(replay.level)} band."
    caption = bands if replay.draws else "This fit has no draws, so there are no bands."
    return dated_chart(fit)(name="paths", title="", panels=panels, caption=caption)


def frontier_panel(comparison: Comparison, frontier: Frontier) -> Panel:
    """The runs at the estimate, as the frontier is."""
    cost = cost_name(get_model(frontier.model))

    def point(key: Key, run: Run) -> Trace:
        ends_worse = (run.outcomes["final_infected"].estimate or 0) > _ROOM * frontier.ending
        look = Look(key.look.colour, width=9, marker="x" if ends_worse else "o")
        place = np.array([[run.outcomes[cost].estimate], [run.deaths]], dtype=float)
        return Trace(replace(key, look=look), place[0], place[1])

    chart = frontier_chart(replace(frontier, runs=()))
    (panel,) = chart.panels
    points = (point(*each) for each in _keyed(comparison))
    traces, label = (*panel.traces, *points), deaths_name(comparison)
    return replace(panel, y_label=label, traces=traces, y_scale=chart.scale, floor=1)
