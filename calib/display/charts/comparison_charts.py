"""Charts that compare: a study's opening runs, all its controllers, and several studies."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import cycle

import numpy as np

from calib.analysis.analysis import Analysis, ModelAnalysis, toll_of
from calib.display import verdicts, wording
from calib.display.charts import palette
from calib.display.charts.chart import Chart, Key, Look, Panel, Rule, Trace, points
from calib.display.charts.fit_charts import action_panel, observed_dots, people_panel
from calib.display.charts.replay_charts import path_traces
from calib.errors import InputError
from calib.loop.outcomes import Outcome, middle

# The log axis reaches this many times below the least of the runs' tolls.
_DEPTH = 30
# An action that jumps more often than this would paint over the other runs.
_JUMP, _MOST_JUMPS = 0.2, 12
# Controllers' lines may lie on each other, so each leaves gaps for those drawn before it.
_LAYERS = (((), 3.4), ((3.5, 3.5), 2.4), ((1.2, 1.6), 1.8))
# A logarithmic axis has no zero, and less than this is no person at all.
_FEWEST_PEOPLE = 0.1


def analysis_chart(analysis: Analysis, kind: str) -> Chart:
    if kind == "ideal":
        return comparison_chart(analysis.readings[-1])
    if kind == "headline":
        return headline_chart(analysis.leading.steered)
    raise InputError(f"A run has no plot {kind!r}. Choose ideal or headline.")


def headline_chart(own: ModelAnalysis) -> Chart:
    """Cases, deaths and action in each compared run. Bands would hide the runs from each other."""
    fit, layers, keyed = own.fit, cycle(_LAYERS), {}
    for key, run in palette.run_keys(verdicts.shown_runs(own)).items():
        look = Look(key.look.colour, *next(layers)) if run.is_steered else key.look
        keyed[replace(key, look=look)] = run

    def lines(path: str) -> list[Trace]:
        return [replace(trace, band=None) for trace in path_traces(keyed, path)]

    def count(outcome: str) -> Panel:
        title, path, seen = "Infected at once", "infected", "active"
        if outcome != "peak_infected":
            title = f"{wording.outcome_name(fit, outcome).capitalize()} so far"
            path = seen = wording.COUNTED_AS[outcome]
        floor = min(trace.y.max() for trace in lines(path)) / _DEPTH
        return people_panel(title, observed_dots(fit, seen) + lines(path), floor)

    actions, title = lines("action"), "The action"
    if max(np.sum(np.abs(np.diff(trace.y)) > _JUMP) for trace in actions) > _MOST_JUMPS:
        window = np.full(28, 1 / 28)
        actions = [replace(t, y=np.convolve(t.y, window)[: len(t.y)]) for t in actions]
        title = "The action over the last four weeks"
    action = action_panel(title, own.compared.action_meaning, actions)
    panels = (*map(count, wording.shown_outcomes(fit)), action)
    heading = verdicts.set_up(own).replace("Each", "each")
    caption = "Lines are medians. " * bool(own.compared.draws) + wording.NOT_ADVICE
    chart = Chart("headline", wording.place(fit), heading, panels, caption, "log")
    return chart.in_every_panel(start=fit.fitted.date[0])


def _point(look: Look) -> Look:
    return replace(look, marker="o", width=6, dashes=())


def _row(key: Key, row: int, value: float, lower: float | None, upper: float | None) -> Trace:
    low, high = (np.array([value if end is None else end]) for end in (lower, upper))
    return replace(points(key, [(value, row)]), band=(low, high))


def _people(key: Key, row: int, outcome: Outcome) -> Trace:
    value = max(middle(outcome), _FEWEST_PEOPLE)
    ends = (end and max(end, _FEWEST_PEOPLE) for end in (outcome.lower, outcome.upper))
    return _row(key, row, value, *ends)


def comparison_chart(analysis: Analysis) -> Chart:
    lead = analysis.lead
    runs = [run for own in analysis.models.values() for run in own.controllers]
    keys = [Key(r.controller, _point(palette.controller_look(r.controller)), True) for r in runs]
    seen = Key("observed", palette.REFERENCE)

    def panel(title: str, name: str) -> Panel:
        observed = lead.controllers.observed.get(name)
        return Panel(
            title,
            "",
            [_people(keys[row], row, run.outcomes[name]) for row, run in enumerate(runs)],
            x_label="People (logarithmic scale)",
            x_scale="log",
            rows=tuple(f"{wording.model_title(run.model)} {run.controller}" for run in runs),
            verticals=(Rule(observed, seen),) if observed else (),
        )

    toll = toll_of(lead.fit)
    titles = {toll: wording.outcome_name(lead.fit, toll).capitalize()}
    titles["peak_infected"] = "Most infected at once"
    panels = [panel(title, name) for name, title in titles.items()]
    heading = "every controller against what happened, under ideal conditions"
    bars = f"Bars are {wording.percent(lead.controllers.level)} bands. "
    caption = bars * bool(lead.controllers.draws) + wording.NOT_ADVICE
    return Chart("comparison", wording.place(lead.fit), heading, panels, caption)


def studies_chart(studies: Mapping[str, Analysis]) -> Chart:
    fits = [analysis.lead.fit for analysis in studies.values()]
    label = f"estimate, with its {wording.percent(fits[0].settings.level)} interval"
    key = Key(label, _point(palette.FITTED))

    def panel(title: str, x_label: str, rows: list[tuple[float, float, float]]) -> Panel:
        traces = [_row(key, row, *values) for row, values in enumerate(rows)]
        return Panel(title, "", traces, x_label, rows=tuple(studies), verticals=(Rule(1),))

    first = [(fit.r0.estimate, fit.r0.lower, fit.r0.upper) for fit in fits]
    last = [(fit.rt.estimate[-1], fit.rt.lower[-1], fit.rt.upper[-1]) for fit in fits]
    panels = (
        panel("With no measures", "R0 (new cases per case)", first),
        panel("On the last day", "Rt (new cases per case)", last),
    )
    caption = "To the right of the line at 1, an epidemic grows."
    return Chart("studies", "All studies", "how fast each epidemic spread", panels, caption)
