"""Rows that share a place, a group and a date."""

from collections.abc import Sequence

import numpy as np

from calib.reading.cells import Codes
from calib.reading.dates import looks_like_date
from calib.reading.records import Column, Records, as_date
from calib.series.tallies import EMPTY, Remark, Tally
from calib.series.wholes import plain_sum


def once_a_day(
    records: Records, column: Column, keys: Sequence[int], *, has_groups: bool
) -> tuple[Tally, list[Remark]]:
    """One number a day from the rows of these keys, and what was done about repeated days."""
    entries, is_new = column.entries(keys), column.counts == "new"
    every = Tally(column.rows.days[entries], column.numbers(entries))
    is_known = ~np.isnan(every.values)
    if not is_known.any():
        return EMPTY, []
    known, remarks = every[is_known], []
    if is_new and (records.has_batches or (has_groups and records.has_split_rows)):
        if records.has_batches and (known.values < 0).any():
            remarks.append(("withdrawn", "negative rows are withdrawn cases, and were left out"))
            known = Tally(known.days, np.maximum(known.values, 0))
        if len(known := plain_sum([known])) < is_known.sum():
            remarks.append(("split", "rows that share a date and a group were added up as well"))
    elif (np.diff(known.days) == 0).any():
        entries, remarks = _without_repeats(records, column, entries[is_known])
        known = Tally(column.rows.days[entries], column.numbers(entries))
    return known.filled_from(every[~is_known]) if is_new and not is_known.all() else known, remarks


def _without_repeats(
    records: Records, column: Column, entries: Codes
) -> tuple[Codes, list[Remark]]:
    days, numbers, remarks = column.rows.days[entries], column.numbers(entries), []
    repeated, labels = np.flatnonzero(np.diff(days) == 0), records.lead.told_apart_by
    is_split = bool(labels) and (column.counts == "new" or 4 * len(repeated) >= len(days))
    # Releases, which differ in a date, may well agree.
    if is_split and not all(map(looks_like_date, labels.values())):
        raise column.duplicates(*entries[repeated[0] :][:2])
    is_empty = (numbers == 0) & np.isin(days, days[numbers != 0])
    if is_empty.any() and not is_split:
        first_day = as_date(days[is_empty][0])
        remarks.append(("zero", f"a second row for {first_day} has zero, and was left out"))
        entries = entries[~is_empty]
    kept = column.once_each(entries)
    if (count := len(entries) - len(kept)) and column is records.lead:
        remarks.append(("repeat", f"rows that repeat a date and its counts, used once: {count:,}"))
    return kept, remarks
