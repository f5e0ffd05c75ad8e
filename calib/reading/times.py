"""Each row's day: from a date, a period, a day's number, or a year, a month and a day."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from calib.errors import InputError
from calib.reading.cells import Cells, Codes
from calib.reading.dates import NO_DATE, read_dates
from calib.reading.headers import Header
from calib.reading.meanings import TIME_ROLES, WEEK_ROLES
from calib.reading.periods import (
    calendar_years,
    month_end,
    month_in,
    number_in,
    range_ends,
    week_of,
)
from calib.reading.tables import Table, flag
from calib.spelling import quoted

MADE_UP_START = dt.date(2000, 1, 1)

Read = tuple[Codes, tuple[str, ...]]

_UTC_TIME = re.compile(r"[t ](\d\d):(00|15|30):00(?:\.0+)?(?:z|\+00:?00| utc)$", re.I)
_SYSTEMS = {
    "iso_week": "ISO weeks, Monday to Sunday",
    "epi_week": "epidemiological (MMWR) weeks, Sunday to Saturday",
}


def time_columns(header: Header) -> dict[str, int]:
    """The columns that may complete a week's, a month's or a day's number."""
    role, meaning = _role(header)
    needs_more = role in WEEK_ROLES or meaning in ("day", "month")
    return header.positions(["year", "month", "weekday"]) if needs_more else {}


def read_days(
    header: Header,
    cells: Mapping[str, Cells],
    date_format: str | None,
    first_date: dt.date | None,
    of_counts: bool,
) -> Read:
    """Each row's ordinal day, or NO_DATE, and what was assumed. A period ends on its date."""
    (role, meaning), table, times = _role(header), header.table, cells["date"]
    title = table.typed_name(header.positions([role])[role])
    ranges = [range_ends(text) if of_counts else None for text in times.texts]
    texts = [ends[1] if ends else text for ends, text in zip(ranges, times.texts, strict=True)]
    # The first day of a range may be what shows whether the day or the month comes first.
    starts = [ends[0] for ends in ranges if ends]
    dates = read_dates(texts + starts, table, date_format, header.date_order)[: len(texts)]
    if not of_counts or starts:
        found: Read | None = dates[times.codes], ()
    elif dates.any():
        days, notes = _dated(dates, meaning if meaning == "month" else role, title)
        found = days[times.codes], notes + _midnights(times.texts)
    else:
        found = _periods(cells, role, meaning, title, table)
    if found and first_date:
        raise InputError(f"{table.name} has dates of its own. Drop --first-date, or use --start.")
    if found:
        return found
    if meaning == "month":
        return _months_from(first_date, times, table.name)
    numbers = [number_in(text) for text in times.texts]
    known = [number for number in numbers if number is not None]
    # Under "date", numbers that start high are more likely years, or a mistake.
    if known and (first_date or meaning != "date" or min(known) in (0, 1)):
        return _counted(times, numbers, role, first_date, title)
    return np.full(len(times.codes), NO_DATE, dtype=np.int32), ()


def _periods(
    cells: Mapping[str, Cells], role: str, meaning: str, title: str, table: Table
) -> Read | None:
    """Weeks, months and days that are written with their year, in one column or several."""
    times, is_weekly, is_monthly = cells["date"], role in WEEK_ROLES, meaning == "month"
    months = [month_end(text, is_said=is_monthly) for text in times.texts]
    weeks = [week_of(text, is_said=True) for text in times.texts]
    # 2023-01 may be either, but 2023-13 is a week.
    has_late_weeks = not is_monthly and any(months) and any(w and w[1] > 12 for w in weeks)
    if any(weeks) and (is_weekly or has_late_weeks or any(map(week_of, times.texts))):
        return _weeks(times, weeks, role, title, table.name)
    if "year" in cells and (is_weekly or (is_monthly and not any(months))):
        times, pairs = _joined(cells["year"], times)
        numbered = [(year, (number_in if is_weekly else month_in)(it)) for year, it in pairs]
        years = calendar_years(numbered, "week" if is_weekly else "month")
        written = [f"{year}-{number}" for year, (_, number) in zip(years, numbered, strict=True)]
        months = [month_end(text) for text in written]
        if is_weekly:
            weeks = [week_of(text, is_said=True) for text in written]
            days, notes = _weeks(times, weeks, role, title, table.name)
            if "weekday" not in cells:
                return days, notes
            weekdays = np.array([number_in(text) or 7 for text in cells["weekday"].texts])
            dated = np.where(days == NO_DATE, NO_DATE, days - 7 + weekdays[cells["weekday"].codes])
            return dated.astype(np.int32), ("the days were read as those of each week, 1 to 7",)
    if any(months):
        note = f"{quoted(title)} was read as months, each dated by its last day"
        return np.array(months, dtype=np.int32)[times.codes], (note,)
    return (
        (_calendar_days(cells, title, table), ()) if meaning == "day" and "month" in cells else None
    )


def _months_from(first: dt.date | None, times: Cells, name: str) -> Read:
    numbers = [month_in(text) or 0 for text in times.texts]
    if first is None or max(numbers) > 12:
        raise InputError(
            f"{name} has months, but no year. Add a column called year or, for up to twelve "
            "months, --first-date DATE. If another column has the dates, add --column date=NAME."
        )
    days = [month_end(f"{first.year + (number < first.month)}-{number}") for number in numbers]
    note = f"the months were put in the year from {first}, each dated by its last day"
    return np.array(days, dtype=np.int32)[times.codes], (note,)


def _role(header: Header) -> tuple[str, str]:
    role = next((role for role in TIME_ROLES if role in header.candidates), "")
    return role, header.candidates[role][0][1].role if role else ""


def _dated(days: Codes, role: str, title: str) -> Read:
    if role == "week_start":
        note = f"{quoted(title)} is a week's first day, so its counts are dated six days later"
        return np.where(days == NO_DATE, NO_DATE, days + 6).astype(np.int32), (note,)
    if role in WEEK_ROLES:
        advice = f"if it is the first, add {flag('week_start', title)}"
        return days, (f"{quoted(title)} was taken as each week's last day; {advice}",)
    dates = [dt.date.fromordinal(day) if day else None for day in days.tolist()]
    known = set(filter(None, dates))
    if role == "month" and len({(date.year, date.month) for date in known}) == len(known):
        ends = [month_end(f"{date:%Y-%m}") if date else NO_DATE for date in dates]
        return np.array(ends, dtype=np.int32), ("each month was dated by its last day",)
    if len(known) > 2 and all(date.day == 1 for date in known):
        advice = f"if each count is of the month that starts then, add {flag('month', title)}"
        return days, (f"every date is the first of a month; {advice}",)
    return days, ()


def _midnights(texts: Sequence[str]) -> tuple[str, ...]:
    """Programs often write a local midnight in UTC, which east of Greenwich is the day before."""
    times = set()
    for text in filter(None, texts):
        if found := _UTC_TIME.search(text):
            times.add(60 * int(found[1]) + int(found[2]))
        elif len(text) == 13 and text.isdecimal():
            times.add(int(text) // 60_000 % 1440)
        else:
            return ()
    if not times or min(times) < 600 or max(times) - min(times) not in (0, 60):
        return ()
    clock = " or ".join(f"{time // 60}:{time % 60:02}" for time in sorted(times))
    doubt = "if that is midnight where the counts were made, every date here is a day early"
    return (f"every time is {clock} UTC; {doubt}, so write the dates without a time",)


def _weeks(
    times: Cells, weeks: list[tuple[int, int] | None], role: str, title: str, name: str
) -> Read:
    system = "epi_week" if role == "epi_week" else "iso_week"
    (other,) = _SYSTEMS.keys() - {system}
    advice = f"{flag(other, title)} takes {_SYSTEMS[other]}"
    days = []
    for year, week in (found or (0, 0) for found in weeks):
        day = _first_week_end(year, system) + 7 * (week - 1) if year else NO_DATE
        if year and (week < 1 or day >= _first_week_end(year + 1, system)):
            raise InputError(
                f"{name} has week {week} of {year}, which is not among the {_SYSTEMS[system]}. "
                f"Correct it; or {advice}."
            )
        days.append(day)
    note = f"{quoted(title)} was read as {_SYSTEMS[system]}, each dated by its last day; {advice}"
    return np.array(days, dtype=np.int32)[times.codes], (note,)


def _first_week_end(year: int, system: str) -> int:
    """In both systems, week 1 is the one that holds 4 January."""
    fourth = dt.date(year, 1, 4)
    last_weekday = 6 if system == "iso_week" else 5
    return fourth.toordinal() + (last_weekday - fourth.weekday()) % 7


def _joined(*columns: Cells) -> tuple[Cells, list[tuple[str, ...]]]:
    """Codes for the combinations of some columns as they first appear, and each one's texts."""
    codes, distinct = pd.MultiIndex.from_arrays([column.codes for column in columns]).factorize()
    texts = [tuple(c.texts[i] for c, i in zip(columns, row, strict=True)) for row in distinct]
    return Cells(codes.astype(np.int32), ()), texts


def _calendar_days(cells: Mapping[str, Cells], title: str, table: Table) -> Codes:
    if "year" not in cells:
        raise InputError(
            f"{table.name} has {quoted(title)} and a month, but no year. Add a column called year."
        )
    combined, texts = _joined(cells["year"], cells["month"], cells["date"])
    written = [" ".join(str(number_in(part) or part) for part in parts) for parts in texts]
    return read_dates(written, table)[combined.codes]


def _counted(
    times: Cells, numbers: list[int | None], role: str, first_date: dt.date | None, title: str
) -> Read:
    known = np.array([number is not None for number in numbers])[times.codes]
    number = np.array([number or 0 for number in numbers])[times.codes]
    step, unit = (1, "day") if role == "date" else (7, "week")
    in_order = number[known]
    if step == 7 and np.any((in_order[:-1] >= 52) & (in_order[1:] == 1)) and in_order[0] != 1:
        raise InputError(
            f"The weeks under {quoted(title)} pass a year's end. Add a year column, or "
            "name it with --column year=NAME."
        )
    start = first_date or MADE_UP_START
    days = start.toordinal() + step * (number - in_order.min()) + step - 1
    note = f"{quoted(title)} numbers the {unit}s, and {unit} {in_order.min()} "
    if first_date:
        note += f"starts on {start}"
    else:
        note += f"was put on {start}: the dates are made up; --first-date sets the real one"
    return np.where(known, days, NO_DATE).astype(np.int32), (note,)
