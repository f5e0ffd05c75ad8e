"""A replay in words and figures."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from calib.digits import brief, number, people
from calib.display import wording
from calib.display.tables.design_tables import policy_points
from calib.display.tables.table import Table, text_table
from calib.loop.limits import Limits
from calib.loop.outcomes import Outcome
from calib.scenarios.runs import Replay, Run

Format = Callable[[float | None], str]

_LONGEST_IN_FULL = 1e8
_SIZES = {"peak_infected": "peak infected", "quarantine_days": "quarantine"}


def replay_summary(replay: Replay) -> Table:
    """The answer alone, for one screen."""
    runs = list(replay.with_history())
    labels = _count_labels(replay) | _SIZES
    toll = next(name for name in labels if name != "infections")
    size = "infections" if replay.has_infections else "peak_infected"
    names = (*dict.fromkeys((toll, size)), "quarantine_days")
    rows = [
        [
            run.label,
            _amount(run.outcomes[toll]),
            _change(run, toll) if run.differences and run.label != run.baseline else "",
            *(_amount(run.outcomes[name], brief) for name in names[1:]),
        ]
        for run in runs
    ]
    if toll in replay.observed:
        rows.append(["observed", number(replay.observed[toll]), *[""] * len(names)])
    said = " ".join((*_how_to_read(replay, runs), *_set_up(runs), wording.NOT_ADVICE))
    return text_table(
        f"{replay.title}: {replay.model} outcomes",
        ("run", labels[toll], "against history", *(labels[name] for name in names[1:])),
        rows,
        (*reasons(runs), said),
    )


def reasons(runs: Sequence[Run]) -> list[str]:
    """Why a result is surprising, and what a run is compared with if that is not history."""
    pairs = [(run.label, reason) for run in runs for reason in run.reasons]
    pairs += [
        (run.label, f"It is compared with “{run.baseline}”.")
        for run in runs
        if run.is_steered and run.scenario.lift and run.baseline
    ]
    return [f"{labels}: {text}" for text, labels in _grouped(pairs).items()]


def _set_up(runs: list[Run]) -> list[str]:
    """When the controllers take over, and under what conditions."""
    controlled = [run for run in runs if run.is_steered]
    days = {_when(run)(run.hand_over_day) for run in controlled if run.hand_over_day}
    unit = "day " * (runs[0].dates is None)
    said = [f"Control starts on {unit}{wording.listed(sorted(days))}."] if days else []
    limits = _grouped([(run.label, limits_text(run)) for run in controlled])
    for text, labels in limits.items():
        said.append(f"{'It' if len(limits) == 1 else labels} {text}.")
    if controlled and all(run.limits == Limits() for run in controlled):
        said.append("Try --conditions realistic.")
    return said


def limits_text(run: Run) -> str:
    """What a run's controller works under, as a clause without its subject."""
    limits = run.limits
    seen = "the true state"
    if limits.uses_counts:
        seen = "the counts" if limits.noise is None else "noisy counts"
    cap = "history's strictest fortnight" if limits.cap == "history" else f"{limits.cap:g}"
    is_strictness = run.units == "strictness" or (
        run.scenario.is_realistic and "cap" not in run.scenario.limits.model_fields_set
    )
    action = "a strictness" if is_strictness and run.strictness is not None else "an action"
    parts = (
        (
            True,
            f"sees {seen}" + f" {limits.reporting_delay} days late" * bool(limits.reporting_delay),
        ),
        (
            limits.every,
            "decides daily" if limits.every == 1 else f"decides every {limits.every} days",
        ),
        (limits.cap != 1, f"keeps to {action} of at most {cap}"),
        (limits.rate, f"moves by at most {limits.rate or 0:g} a day"),
        (limits.levels, f"has {len(limits.levels)} levels"),
        (limits.imports, f"faces {limits.imports:g} imported a day"),
    )
    return wording.listed(text for applies, text in parts if applies)


def replay_tables(replay: Replay) -> list[Table]:
    runs = list(replay.with_history())
    tables = [_outcomes(replay, runs), _timing(replay, runs)]
    compared = [run for run in runs if run is not replay.history and run.differences]
    if compared:
        tables.append(_differences(replay, compared))
    return [*tables, _rebounds(replay, runs)]


def _cell(outcome: Outcome, show: Format = number, show_end: Format = brief) -> str:
    """The median over its band, or the estimate where there is no spread."""
    if outcome.lower is None and outcome.upper is None and outcome.median is None:
        return show(outcome.estimate)
    if outcome.lower == outcome.upper:
        return show(outcome.median)
    low, high = (show_end(end and round(end, 3) + 0.0) for end in (outcome.lower, outcome.upper))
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
    value = value and round(value, 2) + 0.0
    return (brief if abs(value or 0) >= _LONGEST_IN_FULL else number)(value, signed)


def _amount(outcome: Outcome, show: Format = _count) -> str:
    """A figure that the fit does not support is a dash."""
    return "–" if outcome == Outcome(None) else _cell(outcome, show)


def _change(run: Run, name: str) -> str:
    if run.differences[name] == Outcome(None):
        return "–"
    return _cell(run.differences[name], partial(_count, signed=True), partial(brief, signed=True))


def _count_labels(replay: Replay) -> dict[str, str]:
    """The counts that the fit tells. One of deaths alone says nothing of cases."""
    outcomes, prefix = replay.with_history()[0].outcomes, "reported " * replay.has_infections
    labels = {"deaths": f"{prefix}deaths", "cases": f"{prefix}cases"}
    labels |= {"admissions": "admissions", "infections": "infections"}
    return {k: v for k, v in labels.items() if outcomes.get(k, Outcome(None)).estimate is not None}


def _how_to_read(replay: Replay, runs: list[Run]) -> list[str]:
    notes = [f"Quarantine is in {replay.quarantine_meaning}."]
    if replay.history and replay.history.outcomes["quarantine_days"].estimate is None:
        notes.append(wording.NO_EVIDENCE)
    if replay.has_infections:
        notes.append("The infected include those who would never have been reported.")
    ends = _grouped([(run.label, str(run.scenario.until)) for run in runs if run.scenario.until])
    notes += [f"Run to {date}: {labels}." for date, labels in ends.items()]
    if replay.draws:
        level = wording.percent(replay.level)
        notes.append(f"Each figure is the median ({level} band) of {replay.draws} draws.")
    return notes


def _outcomes(replay: Replay, runs: list[Run]) -> Table:
    labels = _count_labels(replay) | _SIZES
    rows = [(run.label, *(_amount(run.outcomes[name]) for name in labels)) for run in runs]
    if replay.observed:
        seen = replay.observed
        rows.append(("observed", *(number(seen[n]) if n in seen else "" for n in labels)))
    title = f"{replay.title}: {replay.model} outcomes"
    notes = (*_how_to_read(replay, runs), *_set_up(runs))
    return text_table(title, ("run", *labels.values()), rows, notes)


def _final_action(run: Run) -> str:
    points = run.outcomes.get("final_policy_index")
    if points is None or points.estimate is None or not run.final_action:
        return number(run.final_action)
    return f"{number(run.final_action)}\n(index {policy_points(points.estimate)})"


def _timing(replay: Replay, runs: list[Run]) -> Table:
    rows = [
        (
            run.label,
            _cell(run.outcomes["peak_day"], _when(run), _when(run, "%d %b")),
            _cell(run.outcomes["rt_below_one_day"]),
            _cell(run.outcomes["days_to_target"]),
            _cell(run.outcomes["policy_changes"]),
            _final_action(run),
        )
        for run in runs
    ]
    if "peak_day" in replay.observed:
        rows.append(("observed", _when(runs[0])(replay.observed["peak_day"]), "", "", "", ""))
    units = _grouped([(run.label, run.action_meaning) for run in runs])
    targets = _grouped([(run.label, run.target) for run in runs])
    return text_table(
        "Timing and effort",
        ("run", "peak on", "Rt < 1\non day", "days to\ntarget", "policy\nchanges", "final\naction"),
        rows,
        (
            *(
                f"Final action{f' of {labels}' * (len(units) > 1)}, at the estimate: {meaning}."
                for meaning, labels in units.items()
            ),
            *(f"Target of {labels}: {target}." for target, labels in targets.items()),
        ),
    )


def _differences(replay: Replay, runs: list[Run]) -> Table:
    labels = dict([*_count_labels(replay).items()][:1]) | _SIZES
    rows = ((run.label, *(_change(run, name) for name in labels)) for run in runs)
    header = ("run", *labels.values())
    return text_table("Against history, draw by draw", header, rows)


def _rebounds(replay: Replay, runs: list[Run]) -> Table:
    rows = (
        (
            run.label,
            _when(run)(len(run.paths["action"].estimate) - 1),
            f"{run.rebound.susceptible_share:.1%}",
            number(run.rebound.rt),
            people(run.rebound.deaths),
        )
        for run in runs
    )
    deaths = f"{_count_labels(replay).get('deaths', 'deaths')} in {runs[0].rebound.days} days"
    notes = _grouped([(run.label, note) for run in runs for note in run.notes])
    return text_table(
        "If every measure ended with the run",
        ("run", "ends on", "susceptible", "Rt then", deaths),
        rows,
        (*(f"{labels}: {note}" for note, labels in notes.items()), *replay.assumptions),
    )


def _grouped(pairs: list[tuple[str, str]]) -> dict[str, str]:
    """Each distinct text, with the labels of the runs that it belongs to."""
    texts = dict.fromkeys(text for _, text in pairs)
    return {text: "; ".join(label for label, own in pairs if own == text) for text in texts}
