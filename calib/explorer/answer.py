"""Deaths and quarantine against history, in figures and words."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass

from calib.digits import number
from calib.display import wording
from calib.display.tables.replay_tables import limits_text
from calib.display.tables.table import Cell, Column, Row, Table, outcome_cell, outcome_column
from calib.explorer.charts import (
    LIFTED,
    THIS_RUN,
    WHAT_HAPPENED,
    baseline_key,
    deaths_name,
    quarantine_name,
)
from calib.explorer.comparison import Comparison
from calib.explorer.refusals import for_scenario_form
from calib.loop.outcomes import Outcome
from calib.scenarios.runs import Run


@dataclass(frozen=True)
class Headline:
    """One outcome of the run and of its baseline. `lengths` are their bars', as percentages."""

    name: str
    title: str
    cells: tuple[Cell, Cell]
    change: str
    lengths: tuple[float, float]


def _outcomes(comparison: Comparison) -> tuple[tuple[str, str, int], ...]:
    """The harm and the cost, each with its title and its decimals."""
    fit = comparison.named.fit
    harm = "deaths" if fit.has_death_toll else "peak_infected"
    title = deaths_name(comparison) if fit.has_death_toll else "Most infected at once"
    return (harm, title, 0), ("quarantine_days", quarantine_name(comparison), 1)


def _cell(outcome: Outcome, digits: int, signed: bool = False) -> Cell:
    return Cell("–") if outcome.estimate is None else outcome_cell(outcome, signed, digits)


def headlines(comparison: Comparison) -> Iterator[Headline]:
    against = baseline_key(comparison).label.lower()
    for name, title, digits in _outcomes(comparison):
        run, baseline = comparison.run.outcomes[name], comparison.baseline.outcomes[name]
        own, other = wording.middle(run), wording.middle(baseline)
        longest = max(own, other) or 1
        yield Headline(
            name=name,
            title=title,
            cells=(_cell(run, digits), _cell(baseline, digits)),
            change=_change(comparison.run.differences[name], digits, against),
            lengths=(100 * own / longest, 100 * other / longest),
        )


def _change(difference: Outcome, digits: int, against: str) -> str:
    """Roughly, since the median of the differences is not the difference of the medians."""
    if difference.estimate is None:
        return f"The counts cannot tell the change from {against}"
    cell, gap = outcome_cell(difference, True, digits), wording.middle(difference)
    if cell.band and (difference.lower or 0) < 0 < (difference.upper or 0):
        return f"No clear change from {against}: {cell.band}"
    if not round(gap, digits):
        return f"{'Much the' if gap else 'The'} same as {against}"
    size = wording.about(abs(gap)) if abs(gap) >= 10 else number(round(abs(gap), digits))
    return f"About {size} {'more' if gap > 0 else 'fewer'} than {against}"


def remarks(comparison: Comparison) -> list[str]:
    """What the controller does, then all that the replay had to assume."""
    run, said = comparison.run, []
    if run.is_steered and run.dates and run.hand_over_day:
        day = wording.day(run.dates[run.hand_over_day])
        said.append(f"The controller takes over on {day}. It {limits_text(run)}.")
    return [*said, *(for_scenario_form(note) for note in run.notes if note not in run.reasons)]


def runs_table(comparison: Comparison) -> Table:
    replay, outcomes = comparison.replay, _outcomes(comparison)

    def row(name: str, run: Run) -> Row:
        cells: list[Cell | str] = []
        for outcome, _, digits in outcomes:
            change = _cell(run.differences[outcome], digits, signed=True)
            cells += [_cell(run.outcomes[outcome], digits), change if run is not history else ""]
        terms = [f"to {wording.day(run.dates[-1])}"] if has_other_ends and run.dates else []
        terms += [f"against {LIFTED.label.lower()}"] * bool(run.is_steered and run.scenario.lift)
        return (Cell(name, band=", ".join(terms)), *cells, _cell(run.outcomes["peak_infected"], 0))

    history = comparison.history
    runs = {
        THIS_RUN.label: comparison.run,
        **{f"{pin.name}: {pin.run.label}": pin.run for pin in comparison.pins if pin.run},
        baseline_key(comparison).label: comparison.baseline,
        WHAT_HAPPENED.label: history,
    }
    has_other_ends = any(run.scenario.until for run in runs.values())
    rows = [row(*each) for each in runs.items()]
    if (harm := outcomes[0][0]) in replay.observed:
        last = min(comparison.named.fit.fitted.date[-1], history.scenario.until or dt.date.max)
        name = Cell("Observed", band=f"to {wording.day(last)}" * has_other_ends)
        rows.append((name, number(replay.observed[harm]), "", "", "", ""))
    columns = (
        Column("run"),
        outcome_column(outcomes[0][1].lower(), harm),
        outcome_column("against history", f"{harm}_change"),
        outcome_column(outcomes[1][1].lower(), "quarantine_days"),
        outcome_column("days against history", "quarantine_change"),
        outcome_column("most infected at once", "peak_infected"),
    )
    # The last column is the first again in a fit that supports no death toll.
    width = len(columns) - (harm == "peak_infected")
    method = (
        f"Each figure is the median of {replay.draws} draws from the fit, over its "
        f"{wording.percent(replay.level)} band. Differences are taken draw by draw, so they need "
        "not be the differences of the medians."
    )
    notes = (method,) if replay.draws else ()
    return Table("runs", "Side by side", columns[:width], tuple(r[:width] for r in rows), notes)
