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
from calib.loop.actions import confined_compartment, isolates
from calib.loop.outcomes import cost_name
from calib.scenarios.runs import Run
from calib.series.series import Series

THIS_RUN = Key("This run", Look("#0072B2", width=2.2))
WHAT_HAPPENED = Key("History", palette.controller_look(HISTORY.name))
LIFTED = Key("History lifted too", replace(WHAT_HAPPENED.look, dashes=(2, 1.5)))
_AS_READ = Key("as read", Look(palette.INK))

# History itself must not be found to end worse than history, by rounding.
_ROOM = 1.002
# Beyond this, a linear axis hides on which side of 1 a line is.
_RT_NEEDS_LOG = 5
# A band that is higher than this many times the highest line runs off the top.
_WIDEST_BAND = 1.3
_PIN_COLOURS = ("#D55E00", "#009E73", "#CC79A7", "#E69F00")


def pin_look(index: int) -> Look:
    return replace(palette.series_look(1 + index), colour=_PIN_COLOURS[index])


def deaths_name(comparison: Comparison) -> str:
    return "Reported deaths" if comparison.replay.has_infections else "Deaths"


def _confinement(comparison: Comparison) -> str:
    return "isolation" if isolates(comparison.model) else "quarantine"


def quarantine_name(comparison: Comparison) -> str:
    if confined_compartment(comparison.model) is None:
        return f"Quarantine, {comparison.replay.quarantine_meaning}"
    return f"Days in {_confinement(comparison)}, per person"


def baseline_key(comparison: Comparison) -> Key:
    return WHAT_HAPPENED if comparison.baseline is comparison.history else LIFTED


def _keyed(comparison: Comparison) -> list[tuple[Key, Run]]:
    """From the back."""
    pins = [
        (Key(pin.name, pin_look(index)), pin.run)
        for index, pin in enumerate(comparison.pins)
        if pin.run is not None
    ]
    behind = {WHAT_HAPPENED: comparison.history, baseline_key(comparison): comparison.baseline}
    return [*behind.items(), *pins, (THIS_RUN, comparison.run)]


def paths_chart(comparison: Comparison) -> Chart:
    fit, replay = comparison.named.fit, comparison.replay
    panel = dated_panel(fit)
    people = partial(panel, y_label="People", y_scale=comparison.scale, floor=1)
    capacity = Key(f"Capacity, {wording.about(comparison.capacity)}", palette.LIMIT)

    def traces(name: str) -> tuple[Trace, ...]:
        found = []
        for key, run in _keyed(comparison):
            path = run.paths[name]
            line = curve(key, path.estimate if path.median is None else path.median)
            if path.lower is not None and path.upper is not None:
                line = replace(line, band=(path.lower, path.upper))
            found.append(line)
        return tuple(found)

    def observed(name: str) -> tuple[Trace, ...]:
        days = max(len(trace.x) for trace in traces("infected"))
        dots = observed_dots(fit, name)
        return tuple(replace(t, x=t.x[t.x < days], y=t.y[t.x < days]) for t in dots)

    # Active cases are not the infected where most infections go unreported.
    active = () if replay.has_infections else observed("active")
    rts = traces("rt")
    highest_rt = max(np.nanmax(each.y) for each in rts)
    rt_scale = "log" if highest_rt > _RT_NEEDS_LOG else comparison.scale
    panels = [
        people(title, traces=(*traces(name), *observed(name)))
        for name, title in (
            ("deaths", f"{deaths_name(comparison)} so far"),
            ("confirmed", "Reported cases so far"),
        )
        if np.isfinite(comparison.run.paths[name].estimate).any()
    ]
    limit = Rule(comparison.capacity, capacity)
    panels += [
        people("Infected at once", traces=(*traces("infected"), *active), levels=(limit,)),
        replace(
            rt_panel(panel, list(rts)), title="Rt: above 1, the epidemic grows", y_scale=rt_scale
        ),
        # No share: the action passes 1 while quarantine fills.
        panel(replay.action_meaning.partition(" (")[0], "Level of the action", traces("action")),
    ]
    if confined_compartment(comparison.model) is not None:
        panels.append(
            panel(
                f"In {_confinement(comparison)}", "Share of everyone", traces("quarantined_share")
            )
        )
    bands = (
        f"Lines are medians. The shading is this run's {wording.percent(replay.level)} band, which "
        "may run off the top. Point at a chart for every run's values and bands."
    )
    caption = bands if replay.draws else "This fit has no draws, so there are no bands."
    return dated_chart(fit)(name="paths", title="", panels=tuple(panels), caption=caption)


def with_one_band(panel: Panel) -> Panel:
    """Several bands would blend to grey, and a wide one must not flatten the lines."""
    room = _WIDEST_BAND * max(np.nanmax(trace.y, initial=0) for trace in panel.traces)
    shaded = [
        replace(trace, sets_range=bool(np.nanmax(trace.band[1], initial=0) <= room))
        for trace in panel.traces
        if trace.key == THIS_RUN and trace.band
    ]
    return replace(panel, traces=(*shaded, *(replace(t, band=None) for t in panel.traces)))


def why_no_frontier(run: Run) -> str:
    """The frontier is for the fit's own dates, with measures as the only means."""
    return "It has other dates than the fit." if run.scenario.until else ""


def series_chart(series: Series) -> Chart:
    """The totals as they were read."""
    counts = {"Cases so far": series.confirmed, "Deaths so far": series.deaths}
    others = {"People ill": series.active, "Admissions so far": series.admissions}
    events = tuple((m.date - series.start).days for m in series.measures)
    panels = tuple(
        Panel(title, "People", (trace,), start=series.start, events=events)
        for title, total in (counts | others).items()
        if total is not None and (known := np.flatnonzero(np.isfinite(total))).size
        for trace in [Trace(_AS_READ, known.astype(float), total[known])]
    )
    names = tuple(f"{m.name} ({wording.day(m.date)})" for m in series.measures)
    return Chart("read", series.title, "", panels, events=names)


def frontier_panel(comparison: Comparison, frontier: Frontier) -> Panel:
    """The runs at the estimate, as the frontier is."""
    cost = cost_name(comparison.model)

    def point(key: Key, run: Run) -> Trace:
        ends_worse = (run.outcomes["final_infected"].estimate or 0) > _ROOM * frontier.ending
        look = Look(key.look.colour, width=9, marker="x" if ends_worse else "o")
        place = np.array([[run.outcomes[cost].estimate], [run.deaths]], dtype=float)
        return Trace(replace(key, look=look), place[0], place[1])

    chart = frontier_chart(replace(frontier, runs=()))
    (panel,) = chart.panels
    points = (point(key, run) for key, run in _keyed(comparison) if not why_no_frontier(run))
    traces, label = (*panel.traces, *points), deaths_name(comparison)
    if cost == "quarantine_days":
        panel = replace(panel, x_label=quarantine_name(comparison))
    return replace(panel, y_label=label, traces=traces, y_scale=chart.scale, floor=1)
