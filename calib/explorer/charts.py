"""The page's charts. A run has one colour in all of them, whichever controller it has."""

from dataclasses import replace

import numpy as np

from calib.control.constant import HISTORY
from calib.design.frontier_result import Frontier
from calib.display import wording
from calib.display.charts import palette
from calib.display.charts.chart import Chart, Key, Look, Panel, Rule, Trace
from calib.display.charts.design_charts import frontier_chart
from calib.display.charts.fit_charts import curve, dated_chart, dated_panel, observed_dots, rt_panel
from calib.explorer.comparison import Comparison, Played
from calib.loop.actions import isolates
from calib.loop.outcomes import cost_name
from calib.scenarios.runs import Run
from calib.series.series import Series

THIS_RUN = Key("This run", Look("#0072B2", width=2.2))
WHAT_HAPPENED = Key("History", palette.controller_look(HISTORY.name))
LIFTED = Key("History lifted too", replace(WHAT_HAPPENED.look, dashes=(2, 1.5)))
PINS = [
    Key(f"Pin {count}", replace(palette.series_look(count), colour=colour))
    for count, colour in enumerate(("#D55E00", "#009E73", "#CC79A7", "#E69F00"), 1)
]

# History itself must not be found to end worse than history, by rounding.
_ROOM = 1.002
# Beyond this, a linear axis hides on which side of 1 a line is.
_RT_NEEDS_LOG = 5
# A band that is higher than this many times the highest line runs off the top.
_WIDEST_BAND = 1.3


def baseline_key(shown: Comparison) -> Key:
    return WHAT_HAPPENED if shown.baseline is shown.replay.history else LIFTED


def keyed_runs(shown: Comparison) -> dict[Key, Run]:
    """From the back."""
    pins = zip(PINS, shown.pins.values(), strict=False)
    return {
        WHAT_HAPPENED: shown.replay[HISTORY.name],
        baseline_key(shown): shown.baseline,
        **{key: pin.run for key, pin in pins if isinstance(pin, Played)},
        THIS_RUN: shown.run,
    }


def _traces(shown: Comparison, name: str) -> tuple[Trace, ...]:
    """The runs for which the fit supports this path."""
    paths = ((key, run.paths.get(name)) for key, run in keyed_runs(shown).items())
    return tuple(
        curve(key, path.estimate)
        if path.median is None or path.lower is None or path.upper is None
        else replace(curve(key, path.median), band=(path.lower, path.upper))
        for key, path in paths
        if path is not None and np.isfinite(path.estimate).any()
    )


def paths_chart(shown: Comparison) -> Chart:
    fit, panel = shown.named.fit, dated_panel(shown.named.fit)
    days = max(len(trace.x) for trace in _traces(shown, "infected"))

    def people(title: str, name: str, observed: str | None, *levels: Rule) -> Panel:
        traces = (*_traces(shown, name), *(observed_dots(fit, observed, days) if observed else ()))
        return panel(title, "People", traces, y_scale=shown.scale, floor=1, levels=levels)

    rt = rt_panel(panel, list(_traces(shown, "rt")))
    is_high = max(np.nanmax(trace.y) for trace in rt.traces) > _RT_NEEDS_LOG
    capacity = Rule(
        shown.capacity, Key(f"Capacity, {wording.about(shown.capacity)}", palette.LIMIT)
    )
    confined = "In isolation" if isolates(fit.equations) else "In quarantine"
    panels = (
        *(
            people(f"{wording.outcome_name(fit, outcome).capitalize()} so far", name, name)
            for outcome, name in reversed(wording.COUNTED_AS.items())
            if outcome in wording.shown_outcomes(fit)
        ),
        # Active cases are not the infected where most infections go unreported.
        people("Infected at once", "infected", None if fit.disease else "active", capacity),
        replace(rt, y_scale="log" if is_high else shown.scale),
        # No share: the action passes 1 while quarantine fills.
        panel("The action", shown.replay.action_meaning.split(" (")[0], _traces(shown, "action")),
        panel(confined, "Share of everyone", _traces(shown, "quarantined_share")),
        panel("Protected by vaccination", "Share of everyone", _traces(shown, "protected")),
    )
    drawn = (own for own in panels if own.y_label == "People" or any(t.y.any() for t in own.traces))
    return dated_chart(fit)(name="paths", title="", panels=tuple(drawn))


def with_one_band(panel: Panel) -> Panel:
    """Several bands would blend to grey, and a wide one must not flatten the lines."""
    room = _WIDEST_BAND * max(np.nanmax(trace.y, initial=0) for trace in panel.traces)
    shaded = [
        replace(trace, sets_range=bool(np.nanmax(trace.band[1], initial=0) <= room))
        for trace in panel.traces
        if trace.key == THIS_RUN and trace.band
    ]
    return replace(panel, traces=(*shaded, *(replace(t, band=None) for t in panel.traces)))


def series_chart(series: Series) -> Chart:
    """The totals as they were read."""
    counts = {"Cases so far": series.confirmed, "Deaths so far": series.deaths}
    others = {"People ill": series.active, "Admissions so far": series.admissions}
    key = Key("as read", Look(palette.INK))
    events = tuple((m.date - series.start).days for m in series.measures)
    panels = tuple(
        Panel(title, "People", (trace,), start=series.start, events=events)
        for title, total in (counts | others).items()
        if total is not None and (known := np.flatnonzero(np.isfinite(total))).size
        for trace in [Trace(key, known.astype(float), total[known])]
    )
    names = tuple(f"{m.name} ({wording.day(m.date)})" for m in series.measures)
    return Chart("read", series.title, "", panels, events=names)


def frontier_panel(shown: Comparison, frontier: Frontier) -> Panel:
    """The runs at the estimate, as the frontier is."""
    cost = cost_name(shown.named.fit.equations)

    def point(key: Key, run: Run) -> Trace:
        ends_worse = (run.outcomes["final_infected"].estimate or 0) > _ROOM * frontier.ending
        look = Look(key.look.colour, width=9, marker="x" if ends_worse else "o")
        place = np.array([[run.outcomes[cost].estimate], [run.deaths]], dtype=float)
        return Trace(replace(key, look=look), place[0], place[1])

    chart, runs = frontier_chart(replace(frontier, runs=())), keyed_runs(shown).items()
    points = (point(key, run) for key, run in runs if is_beside_frontier(run))
    (panel,) = chart.panels
    return replace(panel, traces=(*panel.traces, *points), y_scale=chart.scale, floor=1)


def is_beside_frontier(run: Run) -> bool:
    """The frontier is for the fit's own dates and doses."""
    return not (run.scenario.until or run.scenario.vaccination)
