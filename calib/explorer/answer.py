"""A run's harm and cost against history, in figures and words."""

from collections.abc import Iterator
from dataclasses import dataclass

from calib.analysis.analysis import toll_of
from calib.calibration.plausibility import implausibility
from calib.digits import number
from calib.display import wording
from calib.display.tables.replay_tables import limits_text
from calib.display.tables.table import Cell, Column, Table, figure, outcome_cell, outcome_column
from calib.explorer.charts import baseline_key, keyed_runs
from calib.explorer.comparison import Comparison
from calib.loop.outcomes import Outcome, cost_meaning, cost_name


@dataclass(frozen=True)
class Headline:
    """One outcome of the run and of its baseline. `lengths` are their bars', as percentages."""

    name: str
    title: str
    unit: str
    cells: tuple[Cell, ...]
    change: str
    lengths: tuple[float, ...]


def _outcomes(shown: Comparison) -> dict[str, tuple[str, str, int]]:
    """The harm and the cost, each with its title, its unit and its decimals."""
    fit = shown.named.fit
    harm, cost = toll_of(fit), cost_name(fit.equations)
    price = ("quarantine", cost_meaning(fit.equations).removesuffix(" in Q"), 1)
    if not fit.has_action_evidence:
        cost, price = "effort", ("cut in transmission", "summed over the days", 1)
    return {harm: (wording.outcome_name(fit, harm), "", 0), cost: price}


def _cell(outcome: Outcome, digits: int, signed: bool = False) -> Cell:
    return Cell("–") if outcome.estimate is None else outcome_cell(outcome, signed, digits)


def headlines(shown: Comparison) -> Iterator[Headline]:
    for name, (title, unit, digits) in _outcomes(shown).items():
        both = (shown.run.outcomes[name], shown.baseline.outcomes[name])
        longest = max(map(wording.middle, both)) or 1
        change = _change(shown.run.differences[name], digits, baseline_key(shown).label.lower())
        lengths = tuple(100 * wording.middle(each) / longest for each in both)
        yield Headline(name, title, unit, tuple(_cell(x, digits) for x in both), change, lengths)


def _change(difference: Outcome, digits: int, against: str) -> str:
    """Roughly, since the median of the differences is not the difference of the medians."""
    if difference.estimate is None:
        return f"The counts cannot tell the change from {against}"
    cell, gap = outcome_cell(difference, True, digits), wording.middle(difference)
    if cell.band and (difference.lower or 0) < 0 < (difference.upper or 0):
        return f"No clear change from {against}: {cell.band}"
    if not round(gap, digits):
        return f"{'Much the' if gap else 'The'} same as {against}"
    size = wording.about(abs(gap)) if abs(gap) >= 100 else number(round(abs(gap), digits))
    return f"About {size} {'more' if gap > 0 else 'fewer'} than {against}"


def cautions(shown: Comparison) -> list[str]:
    """Why a result is surprising, or is not to be trusted once the epidemic is let go."""
    fit = shown.named.fit
    is_worse = wording.middle(shown.run.differences[toll_of(fit)]) > 0
    return [*shown.run.reasons, *(implausibility(fit) if is_worse else ())]


def remarks(shown: Comparison) -> list[str]:
    """What the controller does, then all that the replay had to assume."""
    run, said = shown.run, []
    if run.is_steered and run.dates and run.hand_over_day:
        day = wording.day(run.dates[run.hand_over_day])
        said.append(f"The controller takes over on {day}. It {limits_text(run)}.")
    return [*said, *(note for note in run.notes if note not in run.reasons)]


def runs_table(shown: Comparison) -> Table:
    outcomes, runs, replay = _outcomes(shown), keyed_runs(shown), shown.replay
    has_other_ends = any(run.scenario.until for run in runs.values())
    sizes = {"peak_infected": "most infected at once"} if "peak_infected" not in outcomes else {}
    columns = [Column("run")]
    for name, (title, unit, _) in outcomes.items():
        columns.append(outcome_column(f"{title}, {unit}" if unit else title, name))
        columns.append(outcome_column("against history", f"{name}_change"))
    columns += [outcome_column(title, name) for name, title in sizes.items()]
    rows: list[list[Cell | str]] = []
    for key, run in reversed(runs.items()):
        label = f"{key.label}: {run.label}" if run.scenario.title else key.label
        terms = [f"to {wording.day(run.dates[-1])}"] if has_other_ends and run.dates else []
        terms += ["against history lifted too"] * bool(run.is_steered and run.scenario.lift)
        rows.append([Cell(label, band=", ".join(terms))])
        for name, (*_, digits) in outcomes.items():
            change = "" if run is replay.history else _cell(run.differences[name], digits, True)
            rows[-1] += [_cell(run.outcomes[name], digits), change]
        rows[-1] += [_cell(run.outcomes[name], 0) for name in sizes]
    if (seen := replay.observed.get(next(iter(outcomes)))) is not None:
        name_cell = Cell("Observed", band="within the data" * has_other_ends)
        rows.append([name_cell, figure(seen, ",.0f"), *[""] * (len(columns) - 2)])
    method = (
        f"Each figure is the median of {replay.draws} draws from the fit, over its "
        f"{wording.percent(replay.level)} band. Differences are taken draw by draw, so they need "
        "not be the differences of the medians."
    )
    notes = (method,) if replay.draws else ()
    return Table("runs", "Side by side", tuple(columns), tuple(rows), notes)
