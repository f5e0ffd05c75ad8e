"""Tables for those who design controllers: the bounds sheet, tuning and equilibria."""

from collections.abc import Sequence

from calib.design.bounds_sheet import BoundsSheet, ControllerSheet
from calib.design.tuning_result import Tuning, limit_text
from calib.digits import number
from calib.display.tables.table import Table, text_table
from calib.models.seir_equilibria import Equilibrium
from calib.scenarios.steady_states import SteadyStates

_SHOWN_R0 = (0.5, 1.0, 1.5, 2.5, 3.5)


def sheet_tables(sheet: BoundsSheet) -> list[Table]:
    return [_box_table(sheet), *(t for own in sheet.controllers for t in _tables(sheet, own))]


def _box_table(sheet: BoundsSheet) -> Table:
    paper = {name: f"{low:g} to {high:g}" for name, (low, high) in sheet.paper_bounds.items()}
    header = ("rate", "lower", "estimate", "upper", "status", "paper's bounds")
    width = len(header) if paper else -1
    rows = (
        (
            f"{own.symbol} {own.meaning}",
            *map(number, (own.lower, own.estimate, own.upper)),
            own.status,
            paper.get(name, ""),
        )[:width]
        for name, own in sheet.bounds.items()
    )
    return text_table(f"{sheet.title}: (A2) bounds, per day", header[:width], rows, sheet.notes)


def _tables(sheet: BoundsSheet, own: ControllerSheet) -> list[Table]:
    verdict = "enough" if own.cap_is_enough else "not enough"
    claims = text_table(
        f"{own.controller}: guarantees",
        ("basis", "claim", "rests on assumed"),
        tuple(
            (
                c.basis,
                c.text,
                ", ".join(sheet.bounds[r].symbol for r in sheet.assumptions_behind(c)),
            )
            for c in own.claims
        ),
        (
            "Gains: " + ", ".join(f"{key} {value:.6g}" for key, value in own.gains.items()) + ".",
            f"The cap of {sheet.cap:g} is {verdict}: the worst plant needs {own.needed_cap:.3g}.",
        ),
    )
    stress = text_table(
        f"{own.controller}: simulated worst case",
        ("over", "reach target", "days to target", "deaths", "peak infected", "quarantine"),
        tuple(
            (
                f"{worst.plants} {plants}",
                str(worst.reached),
                *map(number, (worst.days_to_target, worst.deaths, worst.peak_infected)),
                number(worst.quarantine_days),
            )
            for plants, worst in own.stress.items()
        ),
        (f"Target: {own.target}.", *paper_comparison(own)),
    )
    return [claims, stress]


def paper_comparison(own: ControllerSheet) -> tuple[str, ...]:
    """A sentence on the effort saved, or not; none if the paper picks no bounds."""
    ours, paper = own.effort, own.paper_effort
    if paper is None:
        return ()
    saved = 1 - ours.total_action / paper.total_action if paper.total_action else 0.0
    verdict = f"save {saved:.1%} of the" if saved > 0 else f"cost {-saved:.1%} more"
    if abs(saved) < 0.0005:
        verdict = "need the same"
    return (
        f"Against the paper's bounds, these {verdict} total action "
        f"({number(ours.total_action)} against {number(paper.total_action)}), with "
        f"{number(ours.quarantine_days)} quarantine days against {number(paper.quarantine_days)} "
        f"and {number(ours.deaths)} deaths against {number(paper.deaths)}.",
    )


def tuning_tables(tuning: Tuning) -> list[Table]:
    trials = {
        "tuned" if tuning.met else "closest": tuning.best,
        "default": tuning.default,
        "history": tuning.history,
    }
    rows = (
        (
            label,
            *map(number, (trial.quarantine_days, trial.deaths, trial.peak_infected)),
            f"{trial.share_met:.1%}",
        )
        for label, trial in trials.items()
    )
    gains = (
        f"The {label} gains: " + ", ".join(f"{k} {v:.4g}" for k, v in trial.gains.items()) + "."
        for label, trial in trials.items()
        if trial.gains
    )
    units = f"Figures are medians. Quarantine is in {tuning.quarantine_meaning}."
    return [
        text_table(
            f"{tuning.title}: {tuning.controller} for {limit_text(tuning.limit)}",
            ("setting", "quarantine", "deaths", "peak infected", "draws in limit"),
            rows,
            (*gains, units, *tuning.notes),
        )
    ]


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
