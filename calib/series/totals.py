"""One place's running totals on a daily grid, as published."""

from dataclasses import dataclass

import numpy as np

from calib.arrays import Floats
from calib.errors import InputError
from calib.reading.cells import Codes
from calib.reading.places import Place
from calib.reading.records import Column, Records, as_date
from calib.series.coverage import uncounted_days
from calib.series.series import COUNTS, NOTE, Published, Repair
from calib.sources import size_limits
from calib.spelling import fold


@dataclass(frozen=True)
class _Reports:
    """The days on which a total is known, in order, and those totals."""

    days: Codes
    totals: Floats


def published_totals(records: Records, place: Place) -> Published:
    notes: list[tuple[str, str]] = list(records.notes)
    reports = {role: _reports(column, place) for role, column in records.columns.items()}
    days = np.concatenate([report.days for report in reports.values()])
    lead, name = records.lead, records.lead.rows.name
    if not len(days):
        raise InputError(f"{name} has no cases: every count is blank. Check the place and file.")
    first, last = int(days.min()), int(days.max())
    if last - first >= size_limits.DAYS:
        raise InputError(
            f"{name} runs from {as_date(first)} to {as_date(last)}, more than the limit of "
            f"{size_limits.DAYS:,} days. Look for a mistyped year, or cut it down."
        )

    grid = {role: np.full(last - first + 1, np.nan) for role in (*COUNTS, "active")}
    uncounted = np.zeros((last - first + 1, len(COUNTS)), dtype=bool)
    for role, report in reports.items():
        grid[role][report.days - first] = report.totals
        if records.columns[role].counts == "cases":
            # In a list of cases, a day without a row had none.
            grid[role] = np.fmax.accumulate(np.nan_to_num(grid[role]))
        elif records.columns[role].counts == "new":
            missing = uncounted_days(report.days, np.diff(report.totals, prepend=0))
            uncounted[missing - first, COUNTS.index(role)] = True
    active = None
    if "confirmed" not in reports and "recovered" not in reports:
        active = grid["active"] if "active" in reports else None
    elif "confirmed" not in reports:
        grid["confirmed"] = np.sum([grid[role] for role in reports], axis=0)
    elif "active" in reports and "recovered" not in reports:
        grid["recovered"] = grid["confirmed"] - grid["active"] - grid["deaths"]
        notes.append(("recovered", "taken as confirmed less active and deaths"))
    if lead.counts != "cases":
        own_days = lead.rows.days[lead.entries(place.keys)]
        if len(place.parts) > 1 and not len(own_days):
            notes.append(
                ("all", f"{place.label} has no rows of its own, so its parts stand for it")
            )
        if repeats := int((np.diff(own_days) == 0).sum()):
            notes.append(("all", f"rows that repeat a date and its counts, used once: {repeats:,}"))

    start = as_date(first)
    return Published(
        start,
        np.array([grid[count] for count in COUNTS]),
        tuple(Repair(start, role, NOTE, message) for role, message in notes),
        active,
        uncounted,
    )


def stated_population(records: Records, place: Place) -> float | None:
    """The place's latest population in the source, or the sum of its parts' if all have one."""
    if records.population is None:
        return None
    numbers = records.population.numbers(records.population.entries(place.keys), np.inf)
    if len(known := numbers[~np.isnan(numbers)]):
        return float(known[-1])
    if place.keys or not place.parts:
        return None
    parts = [stated_population(records, part) for part in place.parts.values()]
    return None if None in parts else sum(filter(None, parts))


def _reports(column: Column, place: Place) -> _Reports:
    """A place's own rows if it has any, so that a total is never added to its parts."""
    if column.counts == "cases":
        days, people = column.daily(
            [key for p in place.walk() for key in p.keys], size_limits.COUNT
        )
        return _Reports(days, np.cumsum(people))
    days, numbers = column.daily(place.keys, size_limits.COUNT)
    if len(column.entries(place.keys)) or not place.parts:
        return _Reports(days, np.cumsum(numbers) if column.counts == "new" else numbers)
    parts = {part: _reports(column, part) for part in place.parts.values()}
    return _namesake_total(place, parts) or _added(list(parts.values()), column.counts)


def _namesake_total(place: Place, parts: dict[Place, _Reports]) -> _Reports | None:
    """Some files list the country among its own states. Mexico also has a state called Mexico."""
    latest = {part: report.totals[-1] for part, report in parts.items() if len(report.days)}
    for part, total in latest.items():
        is_namesake = place.level == "country" and fold(part.name) == fold(place.name)
        if is_namesake and total >= 0.9 * (sum(latest.values()) - total):
            return parts[part]
    return None


def _added(parts: list[_Reports], counts: str) -> _Reports:
    """A part adds nothing before its first report. A day that it skips later is unknown."""
    days = np.unique(np.concatenate([part.days for part in parts]))
    totals = np.zeros(len(days))
    for part in parts:
        if not len(part.days):
            continue
        latest = np.searchsorted(part.days, days, side="right") - 1
        # Lists of new counts often leave out the days that had none.
        is_known = (part.days[latest] == days) | (counts == "new")
        totals += np.where(latest < 0, 0, np.where(is_known, part.totals[latest], np.nan))
    return _Reports(days[~np.isnan(totals)], totals[~np.isnan(totals)])
