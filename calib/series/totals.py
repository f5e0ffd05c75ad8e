"""One place's running totals on a daily grid, as published."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from calib.arrays import Bools, Floats
from calib.errors import InputError
from calib.reading.dates import as_date
from calib.reading.headers import GROUP
from calib.reading.numerals import is_blank
from calib.reading.places import Place
from calib.reading.records import Column, Records
from calib.reading.vocabulary import names_a_sum
from calib.series.combining import ROUTINE, Combining
from calib.series.series import ALL_COUNTS, COUNTS, Published
from calib.series.tallies import Remark, Tally
from calib.sources import size_limits
from calib.spelling import flag, listed, plain, quoted

_MOST_ROUTINE = 3


def published_totals(records: Records, place: Place) -> tuple[Published, float | None, list[str]]:
    """The place's totals, the population that the source gives it, and how rows were combined."""
    for column in records.columns.values():
        _refuse_several_pathogens(column, place)
    combining = Combining(records, records.lead)
    tallies = combining.tallies(place)
    first, last = _span(tallies, records.lead.rows.name)
    notes = [*records.every_note, *(("all", note) for note in _doubts(combining.remarks))]
    routine = list(dict.fromkeys(text for kind, text in combining.remarks[::-1] if kind == ROUTINE))

    grid = {role: np.full(last - first + 1, np.nan) for role in (*ALL_COUNTS, "active")}
    uncounted = np.zeros((len(ALL_COUNTS), last - first + 1), dtype=bool)
    lead, quiet = next(iter(tallies.values())), np.empty(0, dtype=int)
    if records.lead.counts == "new" and not records.lead.has_zero:
        is_list = bool(routine) or records.lead.rows.header.layout.batches
        quiet = lead.quiet_days(is_list=is_list)
    if len(quiet):
        cause = "the file never writes a zero, so quiet days with no row were taken to have none"
        notes.append(("all", f"{cause}: {len(quiet):,}"))
    for role, tally in tallies.items():
        counts = records.columns[role].counts
        if counts == "new" and len(tally):
            tally = tally.filled_from(Tally(quiet.astype(np.int32), np.zeros(len(quiet))))
            uncounted[ALL_COUNTS.index(role), tally.uncounted_days() - first] = True
        known = tally.known
        if records.columns[role] is records.lead and len(known) and known.days[0] > tally.days[0]:
            late = f"the rows before {as_date(known.days[0])} have no new count"
            notes.append((role, f"{late}, so the totals start from that day"))
        totals = known.values if counts == "total" else known.values.cumsum()
        grid[role][known.days - first] = totals
        if counts == "cases":
            # In a list of cases, a day without a row had none.
            grid[role] = np.fmax.accumulate(np.nan_to_num(grid[role]))
    active = _derive(grid, [role for role in tallies if len(tallies[role])], uncounted, notes)

    totals = np.array([grid[count] for count in ALL_COUNTS])
    published = Published(as_date(first), totals, uncounted, active, tuple(notes))
    if not routine and records.lead.counts != "cases":
        whose = f" for {place.label}" if place.parent else ""
        routine = [f"one row a date{whose}; none were added up"]
    return published, _population(records, place, combining.standing), routine[:_MOST_ROUTINE]


def _refuse_several_pathogens(column: Column, place: Place) -> None:
    if not (title := column.rows.header.title("pathogen")):
        return
    cells = column.rows.cells["pathogen"][column.entries(place.every_key)]
    names = list({plain(text): text for text in cells.distinct() if not is_blank(text)}.values())
    if len(names) > 1:
        raise InputError(
            f"{column.rows.name} has {listed(names)} under {quoted(title)}. Choose one, as in "
            f"{flag(title, names[0], '--where')}, or add them up with {flag('group', title)}."
        )


def _span(tallies: Mapping[str, Tally], name: str) -> tuple[int, int]:
    days = np.concatenate([tally.known.days for tally in tallies.values()])
    if not len(days):
        raise InputError(
            f"{name} has no cases: every count is blank, or no date has one for every part. "
            "Check the place and file."
        )
    first, last = int(days.min()), int(days.max())
    if last - first >= size_limits.DAYS:
        raise InputError(
            f"{name} runs from {as_date(first)} to {as_date(last)}, more than the limit of "
            f"{size_limits.DAYS:,} days. Look for a mistyped year, or cut it down."
        )
    return first, last


def _doubts(remarks: Sequence[Remark]) -> list[str]:
    """One note for each kind of remark."""
    by_kind: dict[str, list[str]] = {}
    for kind, text in dict.fromkeys(remarks):
        if kind != ROUTINE:
            by_kind.setdefault(kind, []).append(text)
    return [
        texts[-1] + f" (and {len(texts) - 1:,} more like it)" * (len(texts) > 1)
        for texts in by_kind.values()
    ]


def _derive(
    grid: dict[str, Floats], roles: Sequence[str], uncounted: Bools, notes: list[tuple[str, str]]
) -> Floats | None:
    """Fill in the count that the others imply. Give the people ill, if they imply no cases."""
    roles = [role for role in roles if role != "admissions"]
    if "active" not in roles or {"confirmed", "recovered"} <= set(roles):
        return None
    if "confirmed" not in roles and "recovered" not in roles:
        return grid["active"]
    if "confirmed" not in roles:
        derived, how = "confirmed", f"taken as the sum of {', '.join(roles)}"
        grid[derived] = np.sum([grid[role] for role in roles], axis=0)
    else:
        derived, how = "recovered", "taken as confirmed less active and deaths"
        grid[derived] = grid["confirmed"] - grid["active"] - grid["deaths"]
    uncounted[ALL_COUNTS.index(derived)] = uncounted[: len(COUNTS)].any(axis=0)
    notes.append((derived, how))
    return None


def _population(
    records: Records, place: Place, standing: Mapping[Place, list[Place]]
) -> float | None:
    """The place's latest population in the source, or the sum of its parts' if all have one."""
    if records.population is None:
        return None
    if place.keys and place not in standing:
        return _own_population(records.population, sorted(place.stated) or place.keys)
    parts = [_population(records, it, standing) for it in standing.get(place, place.parts.values())]
    return None if not parts or None in parts else sum(filter(None, parts))


def _own_population(column: Column, keys: Sequence[int]) -> float | None:
    """Groups may each give their own people, or all repeat the place's."""
    by_group: dict[tuple[str, ...], list[int]] = {}
    for key in keys:
        cells = column.rows.place_keys[key].items()
        by_group.setdefault(tuple(t for role, t in cells if role.startswith(GROUP)), []).append(key)
    people = {}
    for group, own in by_group.items():
        if len(known := column.numbers(column.known(own), np.finfo(float).max)):
            people[group] = float(known[-1])
    is_sum = partial(names_a_sum, of_groups=True)
    sums = [group for group in people if not all(group) or any(map(is_sum, group))]
    if len(set(people.values())) == 1 or any(all(map(is_sum, group)) for group in sums):
        return max(people.values())
    return sum(people.values()) if people and not sums else None
