"""Tables for those who design controllers: tuning, the frontier and equilibria."""

from collections.abc import Sequence

from calib.design.frontier_result import Frontier
from calib.design.tuning_result import Tuning, limit_text
from calib.digits import number, people
from calib.display import wording
from calib.display.tables.table import Record, Table, figure, named, table_of, text_table
from calib.models.seir_equilibria import Equilibrium
from calib.scenarios.steady_states import SteadyStates

_SHOWN_R0 = (0.5, 1.0, 1.5, 2.5, 3.5)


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
