"""Rows that share a place, a group and a date."""

from collections.abc import Sequence

import numpy as np

from calib.reading.dates import looks_like_date
from calib.reading.records import Column, Records, as_date
from calib.series.tallies import EMPTY, Remark, Tally
from calib.sources import size_limits


def once_a_day(
    records: Records, column: Column, keys: Sequence[int], *, has_groups: bool
) -> tuple[Tally, list[Remark]]:
    """One number a day from the rows of these keys, and what was done about repeated days."""
    entries = column.entries(keys)
    numbers, days = column.numbers(entries, size_limits.COUNT), column.rows.days[entries]
    is_known, is_new = ~np.isnan(numbers), column.counts == "new"
    if not is_known.any():
        return EMPTY, []
    blanks = Tally(days, numbers)[~is_known] if is_new else EMPTY
    entries, known, remarks = entries[is_known], Tally(days, numbers)[is_known], []
    if is_new and (records.has_batches or (has_groups and records.has_split_rows)):
        if records.has_batches and (known.values < 0).any():
            remarks.append(("withdrawn", "negative rows are withdrawn cases, and were left out"))
            known = Tally(known.days, np.maximum(known.values, 0))
        days, which = np.unique(known.days, return_inverse=True)
        if len(days) < len(known):
            remarks.append(("split", "rows that share a date and a group were added up as well"))
        known = Tally(days, np.bincount(which, known.values).astype(float))
    elif (np.diff(known.days) == 0).any():
        known, remarks = _without_repeats(records, column, known, entries)
    return known.filled_from(blanks) if len(blanks) else known, remarks


def _without_repeats(
    records: Records, column: Column, known: Tally, entries: np.ndarray
) -> tuple[Tally, list[Remark]]:
    remarks = []
    repeated = np.flatnonzero(np.diff(known.days) == 0)
    labels = records.lead.told_apart_by
    is_systematic = bool(labels) and 4 * len(repeated) >= len(known)
    # Releases, which differ in a date, may well agree.
    if not all(map(looks_like_date, labels.values())) and (column.counts == "new" or is_systematic):
        first = repeated[0]
        raise column.duplicates(*entries[first : first + 2])
    is_empty = (known.values == 0) & np.isin(known.days, known.days[known.values != 0])
    if is_empty.any() and not (is_systematic or (labels and column.counts == "new")):
        first_day = as_date(known.days[is_empty][0])
        remarks.append(("zero", f"a second row for {first_day} has zero, and was left out"))
        known, entries = known[~is_empty], entries[~is_empty]
    is_repeat = np.diff(known.days, prepend=0) == 0
    if (clash := is_repeat & (np.diff(known.values, prepend=0) != 0)).any():
        raise column.duplicates(*entries[clash.argmax() - 1 :][:2])
    if is_repeat.any() and column is records.lead:
        count = int(is_repeat.sum())
        remarks.append(("repeat", f"rows that repeat a date and its counts, used once: {count:,}"))
    return known[~is_repeat], remarks
