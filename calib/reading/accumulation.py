"""Whether a column holds new counts or running totals, where its header does not say."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from calib.arrays import Floats
from calib.errors import InputError
from calib.reading.headers import GROUP
from calib.reading.records import Column
from calib.reading.vocabulary import mentions, senses_of
from calib.spelling import listed, quoted

# New counts often rise for a few days on end, but hardly for this many.
_STEPS_THAT_PROVE_A_TOTAL = 10
_KINDS, _FLOWS = ("new", "total"), ("confirmed", "recovered", "deaths", "admissions")
MEANINGS = {"new": "new counts", "total": "running totals"}


def settle_counts(columns: Mapping[str, Column], flag: str | None) -> dict[str, Column]:
    """The columns with `counts` set, by --counts or else with a note if the numbers decided it."""
    lead = next(iter(columns))
    # Whether a blank column of confirmed cases stands beside these.
    beside_confirmed = "confirmed" not in columns and "confirmed" in columns[lead].rows.header.names
    flows = {role: column for role, column in columns.items() if role != "active"}
    asked, cases = asked_counts(flag), flows.get("confirmed")
    if not flag and cases and cases.counts == "total" and shape(cases.steps) == "new":
        raise InputError(
            f"{quoted(cases.title)} in {cases.rows.name} is named as a running total, but falls "
            "as often as new counts do. Add --counts new or --counts total."
        )
    if flag in _KINDS:
        flows = _applied_to_all(flag, flows)
    for role, column in flows.items():
        if role in asked and flag not in _KINDS:
            flows[role] = replace(column, counts=asked[role])
        elif role not in asked and column.counts == "new" and _only_rises(column, 2):
            flows[role] = _read_as(column, "new", ", though it never falls", "--counts total")
    others = {role: column for role, column in flows.items() if role != "admissions"}
    if unsaid := {role: column for role, column in others.items() if not column.counts}:
        is_lead = lead in unsaid and not beside_confirmed
        kind, reason = _infer(unsaid, any(it.counts == "new" for it in others.values()), is_lead)
        flows |= {role: _read_as(it, kind, reason, "--counts") for role, it in unsaid.items()}
    if (admitted := flows.get("admissions")) and not admitted.counts:
        # Admissions are new counts by custom, unless they stand beside totals.
        is_beside = beside_confirmed or any(it.counts == "total" for it in flows.values())
        shown = shape(admitted.steps)
        may_be_total = shown in ("total", None) if is_beside else _only_rises(admitted, 2)
        kind, other = _KINDS[::-1] if may_be_total else _KINDS
        reason = None if shown == "new" else ""
        flows["admissions"] = _read_as(admitted, kind, reason, f"--counts admissions={other}")
    return {role: flows.get(role) or replace(it, counts="total") for role, it in columns.items()}


def _read_as(column: Column, kind: str, reason: str | None, option: str) -> Column:
    note = f"{quoted(column.title)} was read as {MEANINGS[kind]}{reason}; {option} overrides this"
    return replace(column if reason is None else column.noting(note), counts=kind)


def asked_counts(flag: str | None) -> dict[str, str]:
    """What --counts says of each role: `new` or `total` of all, or `confirmed=new,deaths=total`."""
    if flag is None or flag in _KINDS:
        return dict.fromkeys(_FLOWS, flag) if flag else {}
    pairs = [setting.replace(" ", "").partition("=") for setting in str(flag).split(",")]
    if not all(role in _FLOWS and kind in _KINDS for role, _, kind in pairs):
        raise InputError(
            f"--counts cannot be {flag!r}. Use --counts new or --counts total or, where columns "
            "differ, --counts confirmed=new,deaths=total."
        )
    return {role: kind for role, _, kind in pairs}


def _applied_to_all(flag: str, flows: Mapping[str, Column]) -> dict[str, Column]:
    """The columns as the flag says, but for those that plainly differ from the first."""
    if set(_KINDS) <= {column.counts for column in flows.values()}:
        return {role: replace(it, counts=it.counts or flag) for role, it in flows.items()}
    other = "new" if flag == "total" else "total"
    differ = [_only_rises(c) if flag == "new" else shape(c.steps) == "new" for c in flows.values()]
    return {
        role: _read_as(column, other, ", as its numbers show", f"--counts {role}={flag}")
        if differs and not differ[0] and column.counts != flag
        else replace(column, counts=flag)
        for (role, column), differs in zip(flows.items(), differ, strict=True)
    }


def _only_rises(column: Column, times: int = 1) -> bool:
    """Whether it rises often, and falls no more than corrections would make it."""
    rises, falls = (column.steps > 0).sum(), (column.steps < 0).sum()
    return bool(rises >= times * _STEPS_THAT_PROVE_A_TOTAL and falls <= 0.02 * rises)


def _is_a_noisy_total(column: Column) -> bool:
    """New counts that were as uneven as these rises would fall at times."""
    return _only_rises(column) and bool(np.mean(np.diff(column.steps) < 0) >= 0.3)


def shape(steps: Floats) -> str | None:
    """`total` or `new` where the steps prove it, `falling` where they only cast doubt."""
    moves = steps[steps != 0]
    falls = int((moves < 0).sum())
    if falls >= 4 and falls >= 0.25 * len(moves):
        return "new"
    falls_in_a_row = int(((moves[1:] < 0) & (moves[:-1] < 0)).sum())
    is_past_a_peak = falls_in_a_row > max(1, 0.6 * falls, 0.02 * len(moves))
    if is_past_a_peak or falls >= max(2, 0.5 * len(moves)):
        return "falling"
    is_proven = len(steps) >= _STEPS_THAT_PROVE_A_TOTAL and falls <= 0.15 * len(moves)
    return "total" if is_proven and np.any(moves > 0) else None


def _infer(unsaid: Mapping[str, Column], beside_new: bool, is_lead: bool) -> tuple[str, str | None]:
    """What the unlabelled columns hold and, unless it is the plain reading of their names, why.

    `is_lead` says that the source's first count is among them, so that nothing else gives a hint.
    """
    shapes = {role: shape(column.steps) for role, column in unsaid.items()}
    first_role, first = next(iter(unsaid.items()))
    is_shown = not is_lead or shapes[first_role] is not None
    has_groups = any(role.startswith(GROUP) for role in first.rows.place_keys[0])
    senses = senses_of(first.title)
    says_confirmed = "confirmed" in senses or (not senses and mentions(first.title, "confirmed"))
    if has_groups and senses - {"filler"} == {"tally"} and not _is_a_noisy_total(first):
        doubt = ", though they keep rising" * (shapes[first_role] == "total")
        return "new", f", as a table of cases by group has them{doubt}"
    if "new" in shapes.values():
        if "total" not in shapes.values() and is_shown:
            return "new", ", as they rise and fall"
    elif shapes[first_role] != "falling":
        # "confirmed", and the counts beside a total or beside active cases, are totals by custom.
        is_custom = not is_lead or (says_confirmed and (is_shown or not has_groups))
        if is_custom and not beside_new:
            return "total", None
        if "total" in shapes.values() and is_shown:
            return "total", ", as they keep rising"
    raise InputError(
        f"It is ambiguous whether {listed(column.title for column in unsaid.values())} in "
        f"{first.rows.name} hold new counts or running totals. Add --counts new or --counts total "
        "or, if they differ, --counts confirmed=new,deaths=total."
    )
