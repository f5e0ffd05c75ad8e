"""Deaths and quarantine against history, in figures and words."""

from dataclasses import dataclass

from calib.digits import number
from calib.display import wording
from calib.display.tables.replay_tables import limits_text
from calib.display.tables.table import Cell, Column, Table, outcome_cell, outcome_column
from calib.explorer.charts import THIS_RUN, WHAT_HAPPENED, deaths_name
from calib.explorer.comparison import Comparison
from calib.loop.actions import confined_compartment, isolates
from calib.loop.outcomes import Outcome
from calib.models.all_models import get_model
from calib.scenarios.runs import Run


@dataclass(frozen=True)
class Headline:
    """One outcome of the run and of history. `lengths` are their bars', as percentages."""

    name: str
    title: str
    run: Cell
    history: Cell
    change: str
    lengths: tuple[float, float]


def headlines(comparison: Comparison) -> list[Headline]:
    quarantine = f"Quarantine, {comparison.replay.quarantine_meaning}"
    model = get_model(comparison.replay.model)
    if confined_compartment(model) is not None:
        quarantine = f"Days in {'isolation' if isolates(model) else 'quarantine'}, per person"
    return [
        _headline(comparison, "deaths", deaths_name(comparison), 0),
        _headline(comparison, "quarantine_days", quarantine, 1),
    ]


def _headline(comparison: Comparison, name: str, title: str, digits: int) -> Headline:
    run, history = (each.outcomes[name] for each in (comparison.run, comparison.history))
    own, real = wording.middle(run), wording.middle(history)
    longest = max(own, real) or 1
    return Headline(
        name=name,
        title=title,
        run=outcome_cell(run, digits=digits),
        history=outcome_cell(history, digits=digits),
        change=_change(comparison.run.differences[name], digits),
        lengths=(100 * own / longest, 100 * real / longest),
    )


def _change(difference: Outcome, digits: int) -> str:
    """Roughly, since the median of the differences is not the difference of the medians."""
    cell, gap = outcome_cell(difference, True, digits), round(wording.middle(difference), digits)
    if cell.band and (difference.lower or 0) < 0 < (difference.upper or 0):
        return f"No clear change from history: {cell.band}"
    if not gap:
        return "Much the same as history" if wording.middle(difference) else "The same as history"
    size = wording.about(abs(gap)) if abs(gap) >= 10 else number(abs(gap))
    return f"About {size} {'more' if gap > 0 else 'fewer'} than history"


def remarks(comparison: Comparison) -> list[str]:
    """What the controller does, then all that the replay had to assume."""
    run, said = comparison.run, []
    if comparison.is_steered and run.dates and run.hand_over_day:
        day = wording.day(run.dates[run.hand_over_day])
        said.append(f"The controller takes over on {day}. It {limits_text(run)}.")
    # The page has an alert of its own for this one, and no --from to point to.
    return [*said, *(note for note in run.notes if "has no effect under" not in note)]


def runs_table(comparison: Comparison) -> Table:
    def row(name: str, run: Run, is_history: bool = False) -> tuple[Cell | str, ...]:
        cells: list[Cell | str] = []
        for outcome, digits in (("deaths", 0), ("quarantine_days", 1)):
            cells.append(outcome_cell(run.outcomes[outcome], digits=digits))
            cells.append("" if is_history else outcome_cell(run.differences[outcome], True, digits))
        return (name, *cells, outcome_cell(run.outcomes["peak_infected"]))

    replay = comparison.replay
    rows = [
        row(THIS_RUN.label, comparison.run),
        *(row(f"{pin.name}: {pin.run.label}", pin.run) for pin in comparison.pins if pin.run),
        row(WHAT_HAPPENED.label, comparison.history, is_history=True),
    ]
    if "deaths" in replay.observed:
        rows.append(("Observed", number(replay.observed["deaths"]), "", "", "", ""))
    columns = (
        Column("run"),
        outcome_column(deaths_name(comparison).lower(), "deaths"),
        outcome_column("deaths against history", "deaths_change"),
        outcome_column("quarantine", "quarantine_days"),
        outcome_column("quarantine against history", "quarantine_change"),
        outcome_column("most infected at once", "peak_infected"),
    )
    method = (
        f"Each figure is the median of {replay.draws} draws from the fit, over its "
        f"{wording.percent(replay.level)} band. Differences are taken draw by draw, so they need "
        "not be the differences of the medians."
    )
    return Table("runs", "Side by side", columns, tuple(rows), (method,) if replay.draws else ())
