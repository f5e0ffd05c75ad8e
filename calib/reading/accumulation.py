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


def settle_counts(
    columns: Mapping[str, Column],
    said: Mapping[str, str | None],
    flag: str | None,
    *,
    beside_confirmed: bool,
) -> tuple[dict[str, Column], list[tuple[str, str]]]:
    """The columns with `counts` set, and a note where the numbers had to decide it.

    `said` is what each header says, and `flag` the value of --counts. `beside_confirmed` says
    that a blank column of confirmed cases stands beside these.
    """
    flows = {role: column for role, column in columns.items() if role != "active"}
    kinds = {role: said[role] for role in flows}
    asked, notes = asked_counts(flag), []
    if not flag and "confirmed" in flows:
        _refuse_falling_total(flows["confirmed"], said["confirmed"])
    if flag in _KINDS:
        notes += _apply_to_all(flag, flows, kinds)
    else:
        kinds |= {role: kind for role, kind in asked.items() if role in flows}
    for role, column in flows.items():
        if role not in asked and kinds[role] == "new" and _only_rises(column, 2):
            doubt = "was read as new counts, though it never falls; --counts total overrides this"
            notes.append(("all", f"{quoted(column.title)} {doubt}"))
    others = {role: kind for role, kind in kinds.items() if role != "admissions"}
    if unsaid := {role: flows[role] for role, kind in others.items() if not kind}:
        is_lead = next(iter(columns)) in unsaid and not beside_confirmed
        kind, reason = _infer(unsaid, others, is_lead=is_lead)
        kinds |= dict.fromkeys(unsaid, kind)
        if reason:
            titles = listed(column.title for column in unsaid.values())
            verb = "were" if len(unsaid) > 1 else "was"
            message = f"{titles} {verb} read as {MEANINGS[kind]}, {reason}; --counts overrides this"
            notes.append(("all", message))
    if "admissions" in kinds and not kinds["admissions"]:
        column = flows["admissions"]
        is_beside_totals = beside_confirmed or "total" in kinds.values()
        kinds["admissions"] = kind = _admissions_kind(column, is_beside_totals=is_beside_totals)
        if shape(column) != "new":
            (other,) = set(_KINDS) - {kind}
            message = f"was read as {MEANINGS[kind]}; --counts admissions={other} overrides this"
            notes.append(("admissions", f"{quoted(column.title)} {message}"))
    settled = {role: replace(flows[role], counts=str(kind)) for role, kind in kinds.items()}
    return {**columns, **settled}, notes


def _admissions_kind(column: Column, *, is_beside_totals: bool) -> str:
    """Admissions are new counts by custom."""
    if is_beside_totals:
        return "new" if shape(column) in ("new", "falling") else "total"
    return "total" if _only_rises(column, 2) else "new"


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


def _apply_to_all(
    flag: str, flows: Mapping[str, Column], kinds: dict[str, str | None]
) -> list[tuple[str, str]]:
    """Give `kinds` the flag, but for columns that plainly differ from the first."""
    if set(_KINDS) <= set(kinds.values()):
        kinds |= {role: flag for role, kind in kinds.items() if not kind}
        return []
    other, notes = "new" if flag == "total" else "total", []

    def is_other(column: Column) -> bool:
        return _only_rises(column) if other == "total" else shape(column) == "new"

    for number, (role, column) in enumerate(flows.items()):
        differs = number and kinds[role] != flag and is_other(column)
        kinds[role] = other if differs and not is_other(next(iter(flows.values()))) else flag
        if kinds[role] == other:
            message = f"was read as {MEANINGS[other]}, as its numbers show; --counts {role}={flag}"
            notes.append(("all", f"{quoted(column.title)} {message} overrides this"))
    return notes


def _only_rises(column: Column, times: int = 1) -> bool:
    """Whether it rises often, and falls no more than corrections would make it."""
    steps = column.steps()
    rises = (steps > 0).sum()
    return bool(rises >= times * _STEPS_THAT_PROVE_A_TOTAL and (steps < 0).sum() <= 0.02 * rises)


def _is_a_noisy_total(column: Column) -> bool:
    """New counts that were as uneven as these rises would fall at times."""
    return _only_rises(column) and bool(np.mean(np.diff(column.steps()) < 0) >= 0.3)


def shape(column: Column) -> str | None:
    return shape_of(column.steps())


def shape_of(steps: Floats) -> str | None:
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


def _refuse_falling_total(column: Column, said: str | None) -> None:
    if said == "total" and shape(column) == "new":
        raise InputError(
            f"{quoted(column.title)} in {column.rows.name} is named as a running total, but falls "
            "as often as new counts do. Add --counts new or --counts total."
        )


def _infer(
    unsaid: Mapping[str, Column], kinds: Mapping[str, str | None], *, is_lead: bool
) -> tuple[str, str]:
    """What the unlabelled columns hold and, unless it is the plain reading of their names, why.

    `is_lead` says that the source's first count is among them, so that nothing else gives a hint.
    """
    shapes = {role: shape(column) for role, column in unsaid.items()}
    first_role, first = next(iter(unsaid.items()))
    is_shown = not is_lead or shapes[first_role] is not None
    has_groups = any(role.startswith(GROUP) for role in first.rows.place_keys[0])
    senses = senses_of(first.title)
    says_confirmed = "confirmed" in senses or (not senses and mentions(first.title, "confirmed"))
    if has_groups and senses - {"filler"} == {"tally"} and not _is_a_noisy_total(first):
        doubt = ", though they keep rising" * (shapes[first_role] == "total")
        return "new", f"as a table of cases by group has them{doubt}"
    if "new" in shapes.values():
        if "total" not in shapes.values() and is_shown:
            return "new", "as they rise and fall"
    elif shapes[first_role] != "falling":
        # "confirmed", and the counts beside a total or beside active cases, are totals by custom.
        is_custom = not is_lead or (says_confirmed and (is_shown or not has_groups))
        if "new" not in kinds.values() and is_custom:
            return "total", ""
        if "total" in shapes.values() and is_shown:
            return "total", "as they keep rising"
    raise InputError(
        f"It is ambiguous whether {listed(column.title for column in unsaid.values())} in "
        f"{first.rows.name} hold new counts or running totals. Add --counts new or --counts total "
        "or, if they differ, --counts confirmed=new,deaths=total."
    )
