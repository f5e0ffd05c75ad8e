"""The tables and charts of a frontier, a tuning search and a model's equilibria."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle
from typing import Literal

from calib.design.frontier_result import Frontier
from calib.design.tuning_result import REQUIRED_SHARE, Tuning, limit_text
from calib.digits import number, people
from calib.display import wording
from calib.display.charts import palette
from calib.display.charts.chart import Chart, Key, Look, Panel, Rule, Scale, Trace, points
from calib.display.tables.table import Record, Table, figure, named, table_of, text_table
from calib.models.seir_equilibria import Equilibrium
from calib.scenarios.steady_states import SteadyStates

_SHOWN_R0 = (0.5, 1.0, 1.5, 2.5, 3.5)
_OUTCOMES = {
    "deaths": "Deaths",
    "peak_infected": "Most infected at once",
    "final_infected": "Infected at the end",
}
_MARKERS: tuple[Literal["s", "o", "D"], ...] = ("s", "o", "D")


def frontier_tables(frontier: Frontier) -> list[Table]:
    action = "strictness" if frontier.units == "strictness" else "action"
    rows = []
    for point in frontier.points:
        tolls = map(people, (point.deaths, point.peak_infected, point.final_infected))
        rows.append((number(round(point.quarantine_days, 1)), *tolls))
    terms = (
        f"Quarantine is in {frontier.quarantine_meaning}. From {wording.day(frontier.start)}, "
        f"the {action} is at most {frontier.cap:.3g}, and at most "
        f"{number(frontier.ending)} may be infected at the end."
    )
    title = f"{frontier.title}: the least deaths for each amount of quarantine"
    header = ("quarantine", "deaths", "peak infected", "infected at the end")
    return [text_table(title, header, rows, (terms, *frontier.notes)), standings_table(frontier)]


def standings_table(frontier: Frontier) -> Table:
    least = named("least for those deaths", "least_quarantine_days")
    records: list[Record] = [
        {
            "run": run.label + " *" * run.ends_worse,
            "deaths": figure(run.deaths),
            named("quarantine", "quarantine_days"): figure(run.quarantine_days, ".1f"),
            least: figure(run.least_quarantine_days, ".1f"),
            "excess": figure(run.excess, "z.1%"),
            named("infected at the end", "final_infected"): figure(run.final_infected),
        }
        for run in frontier.runs
    ]
    notes = ["Figures are at the estimate."]
    if any(run.ends_worse for run in frontier.runs):
        notes.append("* Ends with more infected than history, and is measured against that ending.")
    if any(run.least_quarantine_days is None for run in frontier.runs):
        notes.append("A blank means that no weekly plan within the cap was found to do as well.")
    return table_of("against-the-frontier", "Each run against the best possible", records, notes)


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


def tuning_tables(tuning: Tuning) -> list[Table]:
    best = "tuned" if tuning.met else "closest"
    trials = {best: tuning.best, "default": tuning.default, "history": tuning.history}
    rows, notes = [], []
    for label, trial in trials.items():
        tolls = map(people, (trial.deaths, trial.peak_infected, trial.final_infected))
        rows.append((label, number(trial.cost), *tolls, f"{trial.share_met:.1%}"))
        if gains := ", ".join(f"{name} {value:.4g}" for name, value in trial.gains.items()):
            notes.append(f"The {label} gains: {gains}.")
    notes += [f"Figures are medians. Quarantine is in {tuning.cost_meaning}.", *tuning.notes]
    title = f"{tuning.title}: {tuning.controller} for {limit_text(tuning.limit)}"
    header = ("setting", "quarantine", "deaths", "peak infected", "at the end", "draws in limit")
    return [text_table(title, header, rows, notes)]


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


def equilibria_tables(states: SteadyStates) -> list[Table]:
    first_u = states.equilibria[0].u
    shown = [p for p in states.bifurcation if p.u == first_u and round(p.r0, 6) in _SHOWN_R0]
    return [
        _equilibria(f"{states.title}: equilibria under a constant u", states.equilibria),
        _equilibria("The bifurcation at R0 = 1", shown),
    ]


def _equilibria(title: str, points: Sequence[Equilibrium]) -> Table:
    rows = []
    for p in points:
        figures = (p.r0, p.u, p.susceptible, p.exposed, p.infected, p.cut, round(p.growth, 9) + 0.0)
        rows.append((p.kind, *map(number, figures), "yes" if p.stable else "no"))
    return text_table(title, ("state", "R0", "u", "S", "E", "I", "cut", "growth", "stable"), rows)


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
