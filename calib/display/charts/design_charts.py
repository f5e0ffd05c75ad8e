"""Charts for those who design controllers: the frontier, a tuning search, a bifurcation."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from calib.design.frontier_result import Frontier
from calib.design.tuning_result import REQUIRED_SHARE, Trial, Tuning, limit_text
from calib.display import wording
from calib.display.charts import palette
from calib.display.charts.chart import Chart, Key, Look, Panel, Rule, Trace
from calib.models.seir_equilibria import Equilibrium
from calib.scenarios.steady_states import SteadyStates

_OUTCOMES = {
    "deaths": "Deaths",
    "peak_infected": "Most infected at once",
    "final_infected": "Infected at the end",
}
_MARKERS: tuple[Literal["s", "o", "D"], ...] = ("s", "o", "D")


def frontier_chart(frontier: Frontier) -> Chart:
    pairs = np.array([(point.quarantine_days, point.deaths) for point in frontier.points])
    look = Look(palette.INK, width=2) if len(pairs) > 1 else Look(palette.INK, width=13, marker="*")
    traces = [Trace(Key("the best possible", look), pairs[:, 0], pairs[:, 1])]
    for index, run in enumerate(frontier.runs):
        colour = palette.controller_look(run.controller).colour
        key = Key(run.label, Look(colour, width=8, marker=_MARKERS[index % len(_MARKERS)]))
        if run.ends_worse:
            key = Key(f"{run.label} (ends worse)", Look(colour, width=9, marker="x"))
        traces.append(Trace(key, np.array([run.quarantine_days]), np.array([run.deaths])))
    panel = Panel(
        f"{'Reported deaths' if frontier.has_infections else 'Deaths'} against quarantine",
        "People",
        tuple(traces),
        x_label=f"Quarantine ({frontier.quarantine_meaning})",
        y_scale=None,
    )
    caption = (
        "The line is the least deaths for each amount of quarantine, with the epidemic known "
        "exactly, weekly actions within the cap, and no more infected at the end than history "
        "had. The nearer a run is to it, the less it wastes."
    )
    if any(run.ends_worse for run in frontier.runs):
        caption += " A cross ends with more infected than history, and so may lie beyond the line."
    deaths = [y for trace in traces for y in trace.y]
    return Chart(
        f"frontier-{frontier.model}",
        frontier.title,
        f"the frontier, in {frontier.conditions} conditions",
        (panel,),
        f"{caption} {wording.NOT_ADVICE}",
        scale="log" if max(deaths) > 5 * min(deaths) else "linear",
    )


def tuning_chart(tuning: Tuning) -> Chart:
    colour = palette.controller_look(tuning.controller).colour
    groups = {
        Key("misses the limit", Look(palette.GUIDE, width=4.5, marker="x")): [
            trial for trial in tuning.trials if not trial.meets_limit
        ],
        Key("meets the limit", Look(colour, width=4, marker="o")): [
            trial for trial in tuning.trials if trial.meets_limit
        ],
        Key("history", Look(palette.INK, width=7, marker="s")): [tuning.history],
        Key("default gains", Look(palette.FITTED.colour, width=6.5, marker="D")): [tuning.default],
        Key("tuned" if tuning.met else "closest", Look("#D55E00", width=13, marker="*")): [
            tuning.best
        ],
    }

    def points(key: Key, trials: Sequence[Trial], outcome: str) -> Trace:
        pairs = np.array([(trial.cost, getattr(trial, outcome)) for trial in trials])
        return Trace(key, pairs[:, 0], pairs[:, 1])

    limit, budget = Key("limit", palette.LIMIT), tuning.limit.get("quarantine_days")
    panels = (
        Panel(
            f"{title} against quarantine",
            "People",
            tuple(points(key, trials, outcome) for key, trials in groups.items() if trials),
            x_label=f"Quarantine ({tuning.cost_meaning})",
            y_scale=None,
            levels=(Rule(tuning.limit[outcome], limit),) if outcome in tuning.limit else (),
            verticals=() if budget is None else (Rule(budget, limit),),
        )
        for outcome, title in _OUTCOMES.items()
        if outcome == "deaths" or outcome in tuning.limit
    )
    return Chart(
        "tuning",
        tuning.title,
        f"{tuning.controller} for {limit_text(tuning.limit)}",
        tuple(panels),
        f"Each point is one setting's median. The limit must hold in {REQUIRED_SHARE:.0%} of "
        f"draws, so a point under the line may still miss it. {wording.NOT_ADVICE}",
        scale="log",
    )


def bifurcation_chart(states: SteadyStates) -> Chart:
    actions = list(dict.fromkeys(point.u for point in states.bifurcation))
    free = [p for p in states.bifurcation if p.infected == 0 and p.u == actions[0]]
    # The branches meet at the last disease-free state that is not unstable.
    fork = max((point for point in free if round(point.growth, 9) <= 0), key=lambda p: p.r0)
    branches = {
        Key("disease-free, stable", Look(palette.INK, width=2.2)): [
            point for point in free if point.r0 <= fork.r0
        ],
        Key("disease-free, unstable", Look(palette.INK, (1, 1.5), 2.2)): [
            p for p in free if p.r0 >= fork.r0
        ],
    }
    for index, u in enumerate(actions):
        endemic = [point for point in states.bifurcation if point.infected > 0 and point.u == u]
        verdict = "stable" if all(point.stable for point in endemic) else "not always stable"
        look = palette.series_look(index)
        branches[Key(f"endemic, {verdict}, u = {u:,g}", look)] = [fork, *endemic]

    def trace(key: Key, points: Sequence[Equilibrium], name: str) -> Trace:
        return Trace(key, *np.array([(p.r0, 100 * getattr(p, name)) for p in points]).T)

    panels = (
        Panel(
            f"{name.capitalize()} at equilibrium",
            "Share of the population (%)",
            tuple(trace(key, points, name) for key, points in branches.items()),
            x_label="R0 (new cases per case)",
        )
        for name in ("infected", "exposed")
    )
    return Chart(
        "bifurcation",
        states.title,
        "where the epidemic settles",
        tuple(panels),
        "Transmission is moved to give each R0. A constant u lowers the endemic level, and does "
        "not move the threshold.",
    )
