"""Tables for those who design controllers: the bounds sheet, tuning and equilibria."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from calib.design.bounds_sheet import BoundsSheet, ControllerSheet
from calib.design.frontier_result import Frontier
from calib.design.tuning_result import Tuning, limit_text
from calib.digits import number, people
from calib.display import wording
from calib.display.tables.table import Column, Row, Table, figure, gains_cell, text_table
from calib.models.seir_equilibria import Equilibrium
from calib.scenarios.steady_states import SteadyStates

_SHOWN_R0 = (0.5, 1.0, 1.5, 2.5, 3.5)


def sheet_tables(sheet: BoundsSheet) -> list[Table]:
    return [_box_table(sheet), *(t for own in sheet.controllers for t in _tables(sheet, own))]


def paper_tables(sheet: BoundsSheet) -> list[Table]:
    """The bounds, and the gains with what is proved of them."""
    rows = (
        (
            own.controller,
            gains_cell(own.gains),
            " ".join(claim.text for claim in own.claims if claim.basis != "estimate"),
        )
        for own in sheet.controllers
    )
    box, columns = _box_table(sheet), tuple(map(Column, ("controller", "gains", "guarantee")))
    return [
        replace(box, name=f"bounds-{sheet.name}", notes=box.notes[: -len(sheet.notes)]),
        Table(f"gains-{sheet.name}", f"{sheet.title}: gains", columns, tuple(rows), sheet.notes),
    ]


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
    notes = [f"From the hand-over on, R0 is from {_ends(sheet.r0)}."]
    if sheet.r0 != sheet.corner_r0:
        notes[0] += f" The box's corners alone would give {_ends(sheet.corner_r0)}."
    if sheet.units == "strictness":
        notes.append("Actions are in strictness, u / β: the share that they hold in quarantine.")
    title = f"{sheet.title}: (A2) bounds, per day"
    return text_table(title, header[:width], rows, (*notes, *sheet.notes))


def _ends(ends: tuple[float, float]) -> str:
    return " to ".join(map(number, ends))


def policy_points(points: float) -> str:
    """An index ends at 100, and the line that gives its points does not."""
    return "over 100" if points > 100.5 else f"{max(0, points):.0f}"


def _in_points(sheet: BoundsSheet, own: ControllerSheet) -> tuple[str, ...]:
    if sheet.policy_scale is None or sheet.units != "strictness":
        return ()
    levels = {key: value for key, value in own.gains.items() if key.startswith("u_")}
    said = (
        f"{key} {policy_points(sheet.policy_scale.points(value))}"
        for key, value in (levels | {"the cap": sheet.cap}).items()
    )
    return (f"In points of the policy index: {', '.join(said)}.",)


def designs_table(own: ControllerSheet) -> Table:
    """What the data bought: the same law from the fit's bounds, from none and from the paper's."""
    fitted = own.designs["fitted"].gains
    moved = [k for k in fitted if any(d.gains[k] != fitted[k] for d in own.designs.values())]
    rows = (
        (
            source,
            _ends(design.r0),
            "\n".join(f"{key} {design.gains[key]:.3g}" for key in moved) or "the same",
            design.promise.text + ("" if design.covers_fit else " But the fit is outside them."),
            number(design.effort.quarantine_days),
            people(design.effort.deaths),
        )
        for source, design in own.designs.items()
    )
    return text_table(
        f"{own.controller}: what the data bought",
        ("bounds", "R0", "gains", "promise", "quarantine", "deaths"),
        rows,
        ("“No data” is the fit's search limits. Quarantine and deaths are at the estimate.",),
    )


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
            *_in_points(sheet, own),
            f"The cap of {sheet.cap:.3g} is {verdict}: the worst plant needs {own.needed_cap:.3g}.",
        ),
    )
    stress = text_table(
        f"{own.controller}: simulated worst case",
        ("over", "reach target", "days to target", "deaths", "peak infected", "quarantine"),
        tuple(
            (
                f"{worst.plants} {plants}",
                str(worst.reached),
                number(worst.days_to_target),
                *map(people, (worst.deaths, worst.peak_infected)),
                number(worst.quarantine_days),
            )
            for plants, worst in own.stress.items()
        ),
        (f"Target: {own.target}.", *paper_comparison(own)),
    )
    return [claims, stress, *([designs_table(own)] if own.designs else [])]


def paper_comparison(own: ControllerSheet) -> tuple[str, ...]:
    """A sentence on the effort saved, or not; none if the paper picks no bounds."""
    ours, paper = own.effort, own.paper_effort
    if paper is None:
        return ()
    saved = 1 - ours.total_action / paper.total_action if paper.total_action else 0.0
    verdict = f"save {saved:.1%} of the" if saved > 0 else f"cost {-saved:.1%} more"
    if abs(saved) < 0.0005:
        verdict = "need the same"
    deaths = f" and {people(ours.deaths)} deaths against {people(paper.deaths)}"
    return (
        f"Against the paper's bounds, these {verdict} total action "
        f"({number(ours.total_action)} against {number(paper.total_action)}), with "
        f"{number(ours.quarantine_days)} quarantine days against {number(paper.quarantine_days)}"
        f"{deaths * (ours.deaths is not None)}.",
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
    return [frontier_table(frontier), *([standings_table(frontier)] if frontier.runs else [])]


def frontier_table(frontier: Frontier) -> Table:
    action = "strictness" if frontier.units == "strictness" else "action"
    columns = {
        "quarantine": "quarantine_days",
        "deaths": "deaths",
        "peak infected": "peak_infected",
        "infected at the end": "final_infected",
    }
    return Table(
        "frontier",
        f"{frontier.title}: the least deaths for each amount of quarantine",
        tuple(Column(label, (name,)) for label, name in columns.items()),
        tuple(
            (
                figure(point.quarantine_days, ".1f"),
                *map(figure, (point.deaths, point.peak_infected, point.final_infected)),
            )
            for point in frontier.points
        ),
        (
            f"Quarantine is in {frontier.quarantine_meaning}. From {wording.day(frontier.start)}, "
            f"the {action} is at most {frontier.cap:.3g}, and at most "
            f"{number(frontier.ending)} may be infected at the end.",
            *frontier.notes,
        ),
    )


def standings_table(frontier: Frontier) -> Table:
    columns = {
        "deaths": "deaths",
        "quarantine": "quarantine_days",
        "least for those deaths": "least_quarantine_days",
        "excess": "excess",
        "infected at the end": "final_infected",
    }
    rows: Iterable[Row] = (
        (
            run.label + " *" * run.ends_worse,
            figure(run.deaths),
            *(figure(days, ".1f") for days in (run.quarantine_days, run.least_quarantine_days)),
            figure(None if run.excess is None else round(run.excess, 4) + 0.0, ".1%"),
            figure(run.final_infected),
        )
        for run in frontier.runs
    )
    notes = ["Figures are at the estimate."]
    if any(run.ends_worse for run in frontier.runs):
        notes.append("* Ends with more infected than history, and is measured against that ending.")
    if any(run.least_quarantine_days is None for run in frontier.runs):
        notes.append("A blank means that no weekly plan within the cap was found to do as well.")
    return Table(
        "against-the-frontier",
        "Each run against the best possible",
        (Column("run"), *(Column(label, (name,)) for label, name in columns.items())),
        tuple(rows),
        tuple(notes),
    )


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
