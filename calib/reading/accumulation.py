"""Whether a column holds new counts or running totals, where its header does not say."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from calib.errors import InputError
from calib.reading.headers import says_confirmed
from calib.reading.records import Column
from calib.spelling import listed, quoted

# New counts often rise for a few days on end, but hardly for this many.
_STEPS_THAT_PROVE_A_TOTAL = 10


def settle_counts(
    columns: Mapping[str, Column], said: Mapping[str, str | None], flag: str | None
) -> tuple[dict[str, Column], list[tuple[str, str]]]:
    """The columns with `counts` set, and a note where the numbers had to decide it.

    `said` is what each header says, and `flag` the value of --counts.
    """
    flows = {role: column for role, column in columns.items() if role != "active"}
    kinds = {role: said[role] for role in flows}
    notes = []
    if flag and not {"new", "total"} <= set(kinds.values()):
        kinds = dict.fromkeys(flows, flag)
    elif not flag and "confirmed" in flows:
        _refuse_falling_total(flows["confirmed"], said["confirmed"])
    if unsaid := {role: flows[role] for role, kind in kinds.items() if not kind}:
        kind, is_plain = (flag, True) if flag else _infer(unsaid, kinds)
        kinds |= dict.fromkeys(unsaid, kind)
        if not is_plain:
            meaning = "new counts, as they rise and fall"
            meaning = meaning if kind == "new" else "running totals, as they keep rising"
            titles = listed(column.title for column in unsaid.values())
            notes.append(("all", f"{titles} were read as {meaning}; --counts overrides this"))
    settled = {role: replace(flows[role], counts=str(kind)) for role, kind in kinds.items()}
    return {**columns, **settled}, notes


def shape(column: Column) -> str | None:
    """`total` or `new` where the numbers prove it, `falling` where they only cast doubt."""
    steps = column.steps()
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


def _infer(unsaid: Mapping[str, Column], kinds: Mapping[str, str | None]) -> tuple[str, bool]:
    """What the unlabelled columns hold, and whether that is the plain reading of their names."""
    shapes = {role: shape(column) for role, column in unsaid.items()}
    lead_role, lead = next(iter(unsaid.items()))
    said = set(kinds.values())
    if "new" in shapes.values():
        if "total" not in shapes.values() and (lead_role != "confirmed" or shapes[lead_role]):
            return "new", False
    elif shapes[lead_role] != "falling":
        # "confirmed", and the counts beside a total or beside active cases, are totals by custom.
        if "new" not in said and (lead_role != "confirmed" or says_confirmed(lead.title)):
            return "total", True
        if "total" in shapes.values() and (lead_role != "confirmed" or shapes[lead_role]):
            return "total", False
    raise InputError(
        f"It is ambiguous whether {listed(column.title for column in unsaid.values())} in "
        f"{lead.rows.name} hold new counts or running totals. Add --counts new or --counts total; "
        "if they differ, put 'new' or 'total' in each header."
    )
