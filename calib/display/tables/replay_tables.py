"""A replay in words and figures."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence

from calib.digits import number, people
from calib.display import wording
from calib.display.tables.table import Cell, Record, Table, figure, outcome_cell, table_of
from calib.loop.limits import Limits
from calib.loop.outcomes import Outcome
from calib.scenarios.runs import Replay, Run

_BLANK = Outcome(None)


def replay_summary(replay: Replay) -> Table:
    """The answer alone, for one screen."""
    runs, labels = replay.with_history().runs, _labels(replay)
    tolls = [name for name in labels if name != "infections"]
    toll = next((name for name in tolls[:-2] if name in replay.observed), tolls[0])
    others = ("infections" if replay.has_infections else "peak_infected", "quarantine_days")

    def record(run: Run) -> Record:
        gap = run.differences.get(toll, _BLANK) if run.label != run.baseline else _BLANK
        found = _amounts(run, run.outcomes, {toll: labels[toll]})
        found["against history"] = outcome_cell(gap, True, 2)
        return found | _amounts(run, run.outcomes, {name: labels[name] for name in others})

    records = [*map(record, runs), *_observed(replay, {toll: labels[toll]})]
    said = " ".join((*_how_to_read(replay, runs), wording.NOT_ADVICE))
    return table_of("", f"{replay.title}: {replay.model} outcomes", records, (*reasons(runs), said))


def reasons(runs: Sequence[Run]) -> list[str]:
    """Why a result is surprising, and what a run is compared with if that is not history."""
    pairs = [(run.label, reason) for run in runs for reason in run.reasons]
    pairs += [
        (run.label, f"It is compared with “{run.baseline}”.")
        for run in runs
        if run.is_steered and run.scenario.lift and run.baseline
    ]
    return [f"{labels}: {text}" for text, labels in _grouped(pairs).items()]


def limits_text(run: Run) -> str:
    """What a run's controller works under, as a clause without its subject."""
    limits = run.limits
    seen = "the true state"
    if limits.uses_counts:
        seen = "the counts" if limits.noise is None else "noisy counts"
    is_strictness = run.units == "strictness" or (
        run.scenario.is_realistic and "cap" not in run.scenario.limits.model_fields_set
    )
    action = "a strictness" if is_strictness and run.strictness is not None else "an action"
    said = [f"sees {seen}" + f" {limits.reporting_delay} days late" * bool(limits.reporting_delay)]
    if limits.every:
        said.append("decides daily" if limits.every == 1 else f"decides every {limits.every} days")
    if limits.cap == "history":
        said.append("is no stricter than history's strictest fortnight")
    elif limits.cap != 1:
        said.append(f"keeps to {action} of at most {limits.cap:g}")
    if limits.rate:
        said.append(f"moves by at most {limits.rate:g} a day")
    if limits.levels:
        said.append(f"has {len(limits.levels)} levels")
    if imports := limits.imports:
        said.append(f"faces {imports:g} imported infection{'s' * (imports != 1)} a day")
    return wording.listed(said)


def replay_tables(replay: Replay) -> list[Table]:
    runs, labels = replay.with_history().runs, _labels(replay)
    records = [*(_amounts(run, run.outcomes, labels) for run in runs), *_observed(replay, labels)]
    compared = {n: labels[n] for n in (next(iter(labels)), "peak_infected", "quarantine_days")}
    gaps = (
        _amounts(run, run.differences, compared, signed=True)
        for run in runs
        if run is not replay.history and run.differences
    )
    title = f"{replay.title}: {replay.model} outcomes"
    return [
        table_of("", title, records, _how_to_read(replay, runs)),
        _timing(replay, runs),
        table_of("", "Against history, draw by draw", gaps),
        _rebounds(replay, runs),
    ]


def _labels(replay: Replay) -> dict[str, str]:
    """The outcomes that the fit tells. One of deaths alone says nothing of cases."""
    outcomes, prefix = replay.with_history()[0].outcomes, "reported " * replay.has_infections
    labels = {"deaths": f"{prefix}deaths", "cases": f"{prefix}cases"}
    labels |= {"admissions": "admissions", "infections": "infections"}
    known = {k: v for k, v in labels.items() if outcomes.get(k, _BLANK).estimate is not None}
    return known | {"peak_infected": "peak infected", "quarantine_days": "quarantine"}


def _amounts(
    run: Run, found: dict[str, Outcome], labels: dict[str, str], signed: bool = False
) -> Record:
    cells: Record = {label: outcome_cell(found[name], signed, 2) for name, label in labels.items()}
    return {"run": run.label, **cells}


def _observed(replay: Replay, labels: dict[str, str]) -> Iterable[Record]:
    seen: Record = {labels[n]: figure(value) for n, value in replay.observed.items() if n in labels}
    return [{"run": "observed", **seen}] if seen else []


def _when(run: Run, time: float | None, pattern: str = "%Y-%m-%d") -> str:
    if time is None or run.dates is None:
        return number(time)
    return run.dates[math.ceil(time)].strftime(pattern)


def date_cell(run: Run, name: str, is_dated: bool = True) -> Cell:
    """The median of a time that may never come, over its band."""

    def text(time: float | None, *pattern: str) -> str:
        return _when(run, time, *pattern) if is_dated else number(time)

    own = run.outcomes[name]
    band = f"{text(own.lower, '%d %b')} to {text(own.upper, '%d %b')}" * (own.lower != own.upper)
    time = own.estimate if own.lower is None else own.median
    return Cell(text(time), (time,), band)


def _how_to_read(replay: Replay, runs: Sequence[Run]) -> Iterator[str]:
    """What the figures are, and then when and how the controllers work."""
    yield f"Quarantine is in {replay.quarantine_meaning}."
    if replay.history and replay.history.outcomes["quarantine_days"].estimate is None:
        yield wording.NO_EVIDENCE
    if replay.observed and "deaths" in _labels(replay).keys() - replay.observed.keys():
        yield "No deaths were counted, so any toll rests on the stated fatality."
    if replay.has_infections:
        yield "The infected include those who would never have been reported."
    ends = _grouped([(run.label, str(run.scenario.until)) for run in runs if run.scenario.until])
    yield from (f"Run to {date}: {labels}." for date, labels in ends.items())
    if replay.draws:
        level = wording.percent(replay.level)
        yield f"Each figure is the median ({level} band) of {replay.draws} draws."
    controlled = [run for run in runs if run.is_steered]
    if days := {_when(run, run.hand_over_day) for run in controlled if run.hand_over_day}:
        yield f"Control starts on {'day ' * (runs[0].dates is None)}{wording.listed(sorted(days))}."
    limits = _grouped([(run.label, limits_text(run)) for run in controlled])
    for text, labels in limits.items():
        yield f"{'It' if len(limits) == 1 else labels} {text}."
    if controlled and all(run.limits == Limits() for run in controlled):
        yield "Try --conditions realistic."


def _timing(replay: Replay, runs: Sequence[Run]) -> Table:
    def record(run: Run) -> Record:
        points = run.outcomes.get("final_policy_index", _BLANK).estimate
        index = f"index {wording.points(points)}" if points is not None and run.final_action else ""
        return {
            "run": run.label,
            "peak on": date_cell(run, "peak_day"),
            "Rt < 1\non day": date_cell(run, "rt_below_one_day", False),
            "days to\ntarget": date_cell(run, "days_to_target", False),
            "policy\nchanges": outcome_cell(run.outcomes["policy_changes"]),
            "final\naction": Cell(number(run.final_action), (run.final_action,), index),
        }

    records = list(map(record, runs))
    if "peak_day" in replay.observed:
        records.append({"run": "observed", "peak on": _when(runs[0], replay.observed["peak_day"])})
    units = _grouped([(run.label, run.action_meaning) for run in runs])
    notes = [
        f"Final action{f' of {labels}' * (len(units) > 1)}, at the estimate: {meaning}."
        for meaning, labels in units.items()
    ]
    targets = _grouped([(run.label, run.target) for run in runs])
    notes += [f"Target of {labels}: {target}." for target, labels in targets.items()]
    return table_of("", "Timing and effort", records, notes)


def _rebounds(replay: Replay, runs: Sequence[Run]) -> Table:
    deaths = _labels(replay).get("deaths", "deaths")
    records: list[Record] = [
        {
            "run": run.label,
            "ends on": _when(run, len(run.paths["action"].estimate) - 1),
            "susceptible": f"{run.rebound.susceptible_share:.1%}",
            "Rt then": number(run.rebound.rt),
            f"{deaths} in {run.rebound.days} days": people(run.rebound.deaths),
        }
        for run in runs
    ]
    notes = (*notes_of(runs), *replay.assumptions)
    return table_of("", "If every measure ended with the run", records, notes)


def notes_of(runs: Iterable[Run], but: Collection[str] = ()) -> list[str]:
    """Each note once, after the runs that it is about."""
    pairs = [(run.label, note) for run in runs for note in run.notes if note not in but]
    return [f"{labels}: {note}" for note, labels in _grouped(pairs).items()]


def _grouped(pairs: list[tuple[str, str]]) -> dict[str, str]:
    """Each distinct text, with the labels of the runs that it belongs to."""
    texts = dict.fromkeys(text for _, text in pairs)
    return {text: "; ".join(label for label, own in pairs if own == text) for text in texts}
