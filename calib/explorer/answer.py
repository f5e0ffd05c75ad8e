"""A run's harm and cost against history, in figures and words."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from calib.analysis.analysis import toll_of
from calib.calibration.remarks import implausibility
from calib.digits import number
from calib.display import wording
from calib.display.charts.chart import Key
from calib.display.tables.replay_tables import limits_text, replay_summary
from calib.display.tables.table import Cell, Table, outcome_cell
from calib.explorer.charts import baseline_key, keyed_runs
from calib.explorer.comparison import Comparison
from calib.loop.outcomes import Outcome, cost_meaning, cost_name, middle
from calib.scenarios.runs import Run


@dataclass(frozen=True)
class Headline:
    """One outcome of the run and of its baseline. `lengths` are their bars', as percentages."""

    name: str
    title: str
    cells: tuple[Cell, ...]
    change: str
    lengths: tuple[float, ...]


def headlines(shown: Comparison) -> Iterator[Headline]:
    """The harm that the report leads with, and the cost."""
    fit = shown.named.fit
    yield _headline(shown, toll_of(fit), wording.outcome_name(fit, toll_of(fit)), 0)
    if fit.has_action_evidence:
        cost, unit = cost_name(fit.equations), cost_meaning(fit.equations).removesuffix(" in Q")
        yield _headline(shown, cost, f"{cost.removesuffix('_days')}, {unit}", 1)
    else:
        yield _headline(shown, "effort", "action, summed over the days", 1)


def _headline(shown: Comparison, name: str, title: str, digits: int) -> Headline:
    both = (shown.run.outcomes[name], shown.baseline.outcomes[name])
    longest = max(map(middle, both)) or 1
    return Headline(
        name,
        title.capitalize(),
        cells=tuple(outcome_cell(each, False, digits) for each in both),
        change=_change(shown.run.differences[name], digits, baseline_key(shown).label.lower()),
        lengths=tuple(100 * middle(each) / longest for each in both),
    )


def _change(difference: Outcome, digits: int, against: str) -> str:
    """Roughly, since the median of the differences is not the difference of the medians."""
    if difference.estimate is None:
        return f"The counts cannot tell the change from {against}"
    cell, gap = outcome_cell(difference, True, digits), middle(difference)
    if cell.band and (difference.lower or 0) < 0 < (difference.upper or 0):
        return f"No clear change from {against}: {cell.band}"
    if not round(gap, digits):
        return f"{'Much the' if gap else 'The'} same as {against}"
    size = wording.about(abs(gap)) if abs(gap) >= 100 else number(round(abs(gap), digits))
    return f"About {size} {'more' if gap > 0 else 'fewer'} than {against}"


def cautions(shown: Comparison) -> list[str]:
    """Why a result is surprising, or is not to be trusted once the epidemic is let go."""
    fit = shown.named.fit
    is_worse = middle(shown.run.differences[toll_of(fit)]) > 0
    return [*shown.run.reasons, *(implausibility(fit) if is_worse else ())]


def remarks(shown: Comparison) -> list[str]:
    """What the controller does, then all that the replay had to assume."""
    run, said = shown.run, []
    if run.is_steered and run.dates and run.hand_over_day:
        day = wording.day(run.dates[run.hand_over_day])
        said.append(f"The controller takes over on {day}. It {limits_text(run)}.")
    return [*said, *(note for note in run.notes if note not in run.reasons)]


def runs_table(shown: Comparison) -> Table:
    """`calib replay`'s own table, of the runs in the charts."""

    def named(key: Key, run: Run) -> Run:
        ending = f", to {wording.day(run.scenario.until)}" if run.scenario.until else ""
        label = key.label + (f": {run.label}" if run.scenario.title else ending)
        return replace(run, label=label, baseline=label if run.label == run.baseline else "")

    history, *others = (named(key, run) for key, run in keyed_runs(shown).items())
    table = replay_summary(replace(shown.replay, runs=tuple(others[::-1]), history=history))
    return replace(table, title="Side by side", notes=())
