"""Charts for those who design controllers: the frontier, a tuning search, a bifurcation."""

from dataclasses import replace
from itertools import cycle
from typing import Literal

from calib.design.frontier_result import Frontier
from calib.design.tuning_result import REQUIRED_SHARE, Tuning, limit_text
from calib.display import wording
from calib.display.charts import palette
from calib.display.charts.chart import Chart, Key, Look, Panel, Rule, Scale, Trace, points
from calib.scenarios.steady_states import SteadyStates

_OUTCOMES = {
    "deaths": "Deaths",
    "peak_infected": "Most infected at once",
    "final_infected": "Infected at the end",
}
_MARKERS: tuple[Literal["s", "o", "D"], ...] = ("s", "o", "D")


def _trade_off(outcome: str, traces: list[Trace], cost_meaning: str) -> Panel:
    title, x_label = f"{outcome} against quarantine", f"Quarantine ({cost_meaning})"
    return Panel(title, "People", traces, x_label, y_scale=None)


def frontier_chart(frontier: Frontier) -> Chart:
    pairs = [(point.quarantine_days, point.deaths) for point in frontier.points]
    look = Look(palette.INK, width=2) if len(pairs) > 1 else Look(palette.INK, width=13, marker="*")
    traces = [points(Key("the best possible", look), pairs)]
    for run, marker in zip(frontier.runs, cycle(_MARKERS)):
        colour = palette.controller_look(run.controller).colour
        key = Key(run.label, Look(colour, width=8, marker=marker))
        if run.ends_worse:
            key = Key(f"{run.label} (ends worse)", Look(colour, width=9, marker="x"))
        traces.append(points(key, [(run.quarantine_days, run.deaths)]))
    outcome = "Reported deaths" if frontier.has_infections else "Deaths"
    panel = _trade_off(outcome, traces, frontier.quarantine_meaning)
    caption = (
        "The line is the least deaths for each amount of quarantine, with the epidemic known "
        "exactly, weekly actions within the cap, and no more infected at the end than history "
        "had. The nearer a run is to it, the less it wastes."
    )
    if any(run.ends_worse for run in frontier.runs):
        caption += " A cross ends with more infected than history, and so may lie beyond the line."
    deaths = [y for trace in traces for y in trace.y]
    scale: Scale = "log" if max(deaths) > 5 * min(deaths) else "linear"
    name, title = f"frontier-{frontier.model}", f"the frontier, in {frontier.conditions} conditions"
    return Chart(name, frontier.title, title, [panel], f"{caption} {wording.NOT_ADVICE}", scale)


def tuning_chart(tuning: Tuning) -> Chart:
    colour = palette.controller_look(tuning.controller).colour
    missed = [trial for trial in tuning.trials if not trial.meets_limit]
    met = [trial for trial in tuning.trials if trial.meets_limit]
    best = "tuned" if tuning.met else "closest"
    groups = {
        Key("misses the limit", Look(palette.GUIDE, width=4.5, marker="x")): missed,
        Key("meets the limit", Look(colour, width=4, marker="o")): met,
        Key("history", Look(palette.INK, width=7, marker="s")): [tuning.history],
        Key("default gains", Look(palette.FITTED.colour, width=6.5, marker="D")): [tuning.default],
        Key(best, Look("#D55E00", width=13, marker="*")): [tuning.best],
    }
    rules = {name: (Rule(at, Key("limit", palette.LIMIT)),) for name, at in tuning.limit.items()}
    budget = rules.get("quarantine_days", ())

    def panel(name: str) -> Panel:
        traces = [
            points(key, ((trial.cost, getattr(trial, name)) for trial in trials))
            for key, trials in groups.items()
            if trials
        ]
        found = _trade_off(_OUTCOMES[name], traces, tuning.cost_meaning)
        return replace(found, levels=rules.get(name, ()), verticals=budget)

    panels = [panel(name) for name in _OUTCOMES if name == "deaths" or name in tuning.limit]
    title = f"{tuning.controller} for {limit_text(tuning.limit)}"
    caption = (
        f"Each point is one setting's median. The limit must hold in {REQUIRED_SHARE:.0%} of "
        f"draws, so a point under the line may still miss it. {wording.NOT_ADVICE}"
    )
    return Chart("tuning", tuning.title, title, panels, caption, "log")


def bifurcation_chart(states: SteadyStates) -> Chart:
    actions = list(dict.fromkeys(point.u for point in states.bifurcation))
    free = [p for p in states.bifurcation if p.infected == 0 and p.u == actions[0]]
    # The branches meet at the last disease-free state that is not unstable.
    fork = max((point for point in free if round(point.growth, 9) <= 0), key=lambda p: p.r0)
    solid, dotted = Look(palette.INK, width=2.2), Look(palette.INK, (1, 1.5), 2.2)
    branches = {
        Key("disease-free, stable", solid): [point for point in free if point.r0 <= fork.r0],
        Key("disease-free, unstable", dotted): [point for point in free if point.r0 >= fork.r0],
    }
    for index, u in enumerate(actions):
        endemic = [point for point in states.bifurcation if point.infected > 0 and point.u == u]
        verdict = "stable" if all(point.stable for point in endemic) else "not always stable"
        look = palette.series_look(index)
        branches[Key(f"endemic, {verdict}, u = {u:,g}", look)] = [fork, *endemic]

    def panel(name: str) -> Panel:
        traces = [
            points(key, ((point.r0, 100 * getattr(point, name)) for point in branch))
            for key, branch in branches.items()
        ]
        title = f"{name.capitalize()} at equilibrium"
        return Panel(title, "Share of the population (%)", traces, "R0 (new cases per case)")

    panels = panel("infected"), panel("exposed")
    caption = (
        "Transmission is moved to give each R0. A constant u lowers the endemic level, and does "
        "not move the threshold."
    )
    return Chart("bifurcation", states.title, "where the epidemic settles", panels, caption)
