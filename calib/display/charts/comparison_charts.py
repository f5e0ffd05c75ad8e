"""Charts of intervals side by side: every controller of a study, and several studies."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calib.analysis.analysis import Analysis, toll_of
from calib.display import wording
from calib.display.charts import palette
from calib.display.charts.chart import Chart, Key, Look, Panel, Rule, Trace
from calib.loop.outcomes import Outcome

# A logarithmic axis has no zero, and less than this is no person at all.
_FEWEST_PEOPLE = 0.1


def _point(look: Look) -> Look:
    return replace(look, marker="o", width=6, dashes=())


def _row(key: Key, row: int, value: float, lower: float | None, upper: float | None) -> Trace:
    ends = (value if end is None else end for end in (lower, upper))
    x, low, high = (np.array([number]) for number in (value, *ends))
    return Trace(key, x, np.array([float(row)]), (low, high))


def _people(key: Key, row: int, outcome: Outcome) -> Trace:
    value = max(wording.middle(outcome), _FEWEST_PEOPLE)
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
            tuple(_people(keys[row], row, run.outcomes[name]) for row, run in enumerate(runs)),
            x_label="People (logarithmic scale)",
            x_scale="log",
            rows=tuple(f"{wording.model_title(run.model)} {run.controller}" for run in runs),
            verticals=(Rule(observed, seen),) if observed else (),
        )

    toll = toll_of(lead.fit)
    titles = {toll: wording.outcome_name(lead.fit, toll).capitalize()}
    titles["peak_infected"] = "Most infected at once"
    bars = f"Bars are {wording.percent(lead.controllers.level)} bands. "
    return Chart(
        "comparison",
        wording.place(lead.fit),
        "every controller against what happened, under ideal conditions",
        tuple(panel(title, name) for name, title in titles.items()),
        (bars if lead.controllers.draws else "") + wording.NOT_ADVICE,
    )


def studies_chart(analyses: Sequence[Analysis], names: Sequence[str]) -> Chart:
    fits = [analysis.lead.fit for analysis in analyses]
    label = f"estimate, with its {wording.percent(fits[0].settings.level)} interval"
    key = Key(label, _point(palette.FITTED))

    def panel(title: str, x_label: str, rows: list[tuple[float, float, float]]) -> Panel:
        traces = tuple(_row(key, row, *values) for row, values in enumerate(rows))
        return Panel(title, "", traces, x_label, rows=tuple(names), verticals=(Rule(1),))

    first = [(fit.r0.estimate, fit.r0.lower, fit.r0.upper) for fit in fits]
    last = [(fit.rt.estimate[-1], fit.rt.lower[-1], fit.rt.upper[-1]) for fit in fits]
    return Chart(
        "studies",
        "All studies",
        "how fast each epidemic spread",
        (
            panel("With no measures", "R0 (new cases per case)", first),
            panel("On the last day", "Rt (new cases per case)", last),
        ),
        "To the right of the line at 1, an epidemic grows.",
    )
