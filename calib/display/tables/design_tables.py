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
    trials = {
        "tuned" if tuning.met else "closest": tuning.best,
        "default": tuning.default,
        "history": tuning.history,
    }
    rows = (
        (
            label,
            number(trial.cost),
            *map(people, (trial.deaths, trial.peak_infected, trial.final_infected)),
            f"{trial.share_met:.1%}",
        )
        for label, trial in trials.items()
    )
    gains = (
        f"The {label} gains: " + ", ".join(f"{k} {v:.4g}" for k, v in trial.gains.items()) + "."
        for label, trial in trials.items()
        if trial.gains
    )
    units = f"Figures are medians. Quarantine is in {tuning.cost_meaning}."
    return [
        text_table(
            f"{tuning.title}: {tuning.controller} for {limit_text(tuning.limit)}",
            ("setting", "quarantine", "deaths", "peak infected", "at the end", "draws in limit"),
            rows,
            (*gains, units, *tuning.notes),
        )
    ]


def frontier_tables(frontier: Frontier) -> list[Table]:
    action = "strictness" if frontier.units == "strictness" else "action"
    rows = (
        (
            number(round(p.quarantine_days, 1)),
            *map(people, (p.deaths, p.peak_infected, p.final_infected)),
        )
        for p in frontier.points
    )
    terms = (
        f"Quarantine is in {frontier.quarantine_meaning}. From {wording.day(frontier.start)}, "
        f"the {action} is at most {frontier.cap:.3g}, and at most "
        f"{number(frontier.ending)} may be infected at the end."
    )
    title = f"{frontier.title}: the least deaths for each amount of quarantine"
    header = ("quarantine", "deaths", "peak infected", "infected at the end")
    points = text_table(title, header, rows, (terms, *frontier.notes))
    return [points, *([standings_table(frontier)] if frontier.runs else [])]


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
    rows = (
        (
            p.kind,
            *map(number, (p.r0, p.u, p.susceptible, p.exposed, p.infected, p.cut)),
            number(round(p.growth, 9) + 0.0),
            "yes" if p.stable else "no",
        )
        for p in points
    )
    return text_table(title, ("state", "R0", "u", "S", "E", "I", "cut", "growth", "stable"), rows)
