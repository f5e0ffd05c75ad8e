"""A replay in words and figures."""

import math
from collections.abc import Callable
from functools import partial

from calib.digits import brief, number
from calib.display.tables.table import Table, text_table
from calib.loop.outcomes import Outcome
from calib.scenarios.runs import Replay, Run

Format = Callable[[float | None], str]

_LONGEST_IN_FULL = 1e8


def replay_tables(replay: Replay) -> list[Table]:
    runs = list(replay.runs)
    if replay.history is not None and replay.history not in runs:
        runs.append(replay.history)
    tables = [_outcomes(replay, runs), _timing(replay, runs)]
    compared = [run for run in runs if run is not replay.history and run.differences]
    if compared:
        tables.append(_differences(compared))
    return [*tables, _rebounds(replay, runs)]


def _cell(outcome: Outcome, show: Format = number, show_end: Format = brief) -> str:
    """The median over its band, or the estimate where there is no spread."""
    if outcome.lower is None and outcome.upper is None and outcome.median is None:
        return show(outcome.estimate)
    if outcome.lower == outcome.upper:
        return show(outcome.median)
    low, high = show_end(outcome.lower), show_end(outcome.upper)
    # A dash is narrower, but would be taken for a minus beside signed figures.
    between = " to " if low.startswith(("+", "-")) or high.startswith("+") else "–"
    return f"{show(outcome.median)}\n({low}{between}{high})"


def _when(run: Run, pattern: str = "%Y-%m-%d") -> Format:
    def show(time: float | None) -> str:
        if time is None or run.dates is None:
            return number(time)
        return run.dates[math.ceil(time)].strftime(pattern)

    return show


def _count(value: float | None, signed: bool = False) -> str:
    """In full while that fits a terminal's column."""
    return (brief if abs(value or 0) >= _LONGEST_IN_FULL else number)(value, signed)


def _outcomes(replay: Replay, runs: list[Run]) -> Table:
    names = ("deaths", "cases", "peak_infected", "quarantine_days")
    rows = [(run.label, *(_cell(run.outcomes[name], _count) for name in names)) for run in runs]
    if replay.observed:
        seen = replay.observed
        rows.append(("observed", *(number(seen[n]) if n in seen else "" for n in names)))
    notes = [f"Quarantine is in {replay.quarantine_meaning}."]
    longer = _grouped([(run.label, str(run.scenario.until)) for run in runs if run.scenario.until])
    notes += [f"Run past the data, to {date}: {labels}." for date, labels in longer.items()]
    if replay.draws:
        notes.append(
            f"Each figure is the median ({replay.level:.0%} band) of {replay.draws} draws."
        )
    return text_table(
        f"{replay.title}: {replay.model} outcomes",
        ("run", "deaths", "cases", "peak infected", "quarantine"),
        rows,
        tuple(notes),
    )


def _timing(replay: Replay, runs: list[Run]) -> Table:
    rows = [
        (
            run.label,
            _cell(run.outcomes["peak_day"], _when(run), _when(run, "%d %b")),
            _cell(run.outcomes["rt_below_one_day"]),
            _cell(run.outcomes["days_to_target"]),
            _cell(run.outcomes["policy_changes"]),
            number(run.final_action),
        )
        for run in runs
    ]
    if "peak_day" in replay.observed:
        rows.append(("observed", _when(runs[0])(replay.observed["peak_day"]), "", "", "", ""))
    targets = _grouped([(run.label, run.target) for run in runs])
    return text_table(
        "Timing and effort",
        ("run", "peak on", "Rt < 1\non day", "days to\ntarget", "policy\nchanges", "final\naction"),
        rows,
        (
            f"Final action, at the estimate: {replay.action_meaning}.",
            *(f"Target of {labels}: {target}." for target, labels in targets.items()),
        ),
    )


def _differences(runs: list[Run]) -> Table:
    signed = partial(_count, signed=True), partial(brief, signed=True)
    names = ("deaths", "peak_infected", "quarantine_days")
    rows = ((run.label, *(_cell(run.differences[n], *signed) for n in names)) for run in runs)
    header = ("run", "deaths", "peak infected", "quarantine")
    return text_table("Against history, draw by draw", header, rows)


def _rebounds(replay: Replay, runs: list[Run]) -> Table:
    rows = (
        (
            run.label,
            _when(run)(len(run.paths["action"].estimate) - 1),
            f"{run.rebound.susceptible_share:.1%}",
            number(run.rebound.rt),
            number(run.rebound.deaths),
        )
        for run in runs
    )
    notes = _grouped([(run.label, note) for run in runs for note in run.notes])
    return text_table(
        "If every measure ended with the run",
        ("run", "ends on", "susceptible", "Rt then", f"deaths in {runs[0].rebound.days} days"),
        rows,
        (*(f"{labels}: {note}" for note, labels in notes.items()), *replay.assumptions),
    )


def _grouped(pairs: list[tuple[str, str]]) -> dict[str, str]:
    """Each distinct text, with the labels of the runs that it belongs to."""
    texts = dict.fromkeys(text for _, text in pairs)
    return {text: "; ".join(label for label, own in pairs if own == text) for text in texts}
