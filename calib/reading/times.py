"""Each row's day: from a date, a period, a day's number, or a year, a month and a day."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from calib.arrays import Codes
from calib.errors import InputError
from calib.reading.dates import NO_DATE, as_date, read_dates
from calib.reading.headers import Header
from calib.reading.meanings import WEEK_ROLES, Meaning, meaning_of
from calib.reading.periods import month_end, month_in, number_in, range_ends, week_of, with_years
from calib.reading.tables import Cells
from calib.reading.vocabulary import mentions
from calib.sources.origins import Options
from calib.spelling import flag, quoted

MADE_UP_START = dt.date(2000, 1, 1)

Read = tuple[Codes, tuple[str, ...]]

_UTC_TIME = re.compile(r"[t ](\d\d):(00|15|30):00(?:\.0+)?(?:z|\+00:?00| utc)$", re.I)
_SYSTEMS = {
    "iso_week": "ISO weeks, Monday to Sunday",
    "epi_week": "epidemiological (MMWR) weeks, Sunday to Saturday",
}


def read_days(header: Header, cells: Mapping[str, Cells], options: Options | None) -> Read:
    """Each row's ordinal day, or NO_DATE, and what was assumed. A period ends on its date."""
    table, times, meaning = header.table, cells["date"], header.time_meaning
    if options is None:
        return read_dates(times.texts, table, None, header.layout.date_order)[times.codes], ()
    title, first = header.title(header.time_role) or header.across, options.first_date
    ranges = list(map(range_ends, times.texts))
    texts = [ends[1] if ends else text for ends, text in zip(ranges, times.texts, strict=True)]
    # The first day of a range may be what shows whether the day or the month comes first.
    starts = [ends[0] for ends in ranges if ends]
    dates = read_dates(texts + starts, table, options.date_format, header.layout.date_order)
    if dates.any():
        days, notes = (dates, ()) if starts else _dated(dates, meaning, title)
        found: Read | None = days[times.codes], notes + midnights(times.texts)
    else:
        found = _periods(cells, header, title)
    if found and first:
        raise InputError(f"{table.name} has dates of its own. Drop --first-date, or use --start.")
    if found:
        return found
    numbers = list(map(number_in, times.texts))
    known = [number for number in numbers if number is not None]
    # Under "date", numbers that start high are more likely years, or a mistake.
    if known and meaning != "month" and (first or meaning != "date" or min(known) in (0, 1)):
        return _counted(times, numbers, meaning in WEEK_ROLES, first, title)
    if first:
        return _from_first_date(times, first, header, options.date_format)
    if meaning == "month":
        raise InputError(
            f"{table.name} has months, but no year. Add a column called year or, for up to twelve "
            "months, --first-date DATE. If another column has the dates, add --column date=NAME."
        )
    return np.full_like(times.codes, NO_DATE), ()


def _periods(cells: Mapping[str, Cells], header: Header, title: str) -> Read | None:
    """Weeks, months and days that are written with their year, in one column or several."""
    meaning, table = header.time_meaning, header.table
    times, is_weekly, is_monthly = cells["date"], meaning in WEEK_ROLES, meaning == "month"
    months = [month_end(text, is_said=True) for text in times.texts]
    # Mar-20 and 202003 are months if they pass from one year to the next, month by month.
    ends = np.unique([day for day in months if day])
    years = {as_date(day).year for day in ends}
    is_shown = len(years) > 1 and len(ends) > 3 and np.diff(ends).max() <= 31
    if not (is_monthly or is_shown):
        months = list(map(month_end, times.texts))
    weeks = [week_of(text, is_said=True) for text in times.texts]
    # 2023-01 may be either, but 2023-13 is a week.
    has_late_weeks = not is_monthly and any(months) and any(w and w[1] > 12 for w in weeks)
    if any(weeks) and (is_weekly or has_late_weeks or any(map(week_of, times.texts))):
        return _weeks(times, header, title)
    if "year" in cells and (is_weekly or (is_monthly and not any(months))):
        times = _with_years(times, cells["year"], header)
        if is_weekly:
            days, notes = _weeks(times, header, title)
            if "weekday" not in cells:
                return days, notes
            weekdays = np.array([number_in(text) or 7 for text in cells["weekday"].texts])
            dated = np.where(days == NO_DATE, NO_DATE, days - 7 + weekdays[cells["weekday"].codes])
            return dated.astype(np.int32), ("the days were read as those of each week, 1 to 7",)
        months = list(map(month_end, times.texts))
    if meaning_of(title) == Meaning("year"):
        months = [month_end(f"{number_in(text)}-12") for text in times.texts]
        return np.array(months, dtype=np.int32)[times.codes], ("each year was dated by its end",)
    if any(months):
        note = f"{quoted(title)} was read as months, each dated by its last day"
        return np.array(months, dtype=np.int32)[times.codes], (note,)
    if meaning != "day" or "month" not in cells:
        return None
    if "year" not in cells:
        raise InputError(
            f"{table.name} has {quoted(title)} and a month, but no year. Add a column called year."
        )
    codes, texts = _joined(cells["year"], cells["month"], times)
    written = [" ".join(str(number_in(part) or part) for part in parts) for parts in texts]
    return read_dates(written, table)[codes], ()


def _with_years(times: Cells, years: Cells, header: Header) -> Cells:
    """Weeks or months as `2024-5`, from their numbers and a column of years or seasons."""
    unit = "month" if header.time_meaning == "month" else "week"
    codes, texts = _joined(years, times)
    pairs = [(year, month_in(it) if unit == "month" else number_in(it)) for year, it in texts]
    wraps = [a for (a, late), it in pairwise(pairs) if it == (a, 1) and late in (12, 52, 53)]
    if wraps and number_in(wraps[0]) and mentions(str(header.title("year")), "season"):
        raise InputError(
            f"The season {wraps[0]} in {header.table.name} passes a year's end. Write both its "
            "years, as in 2023/24."
        )
    return Cells(codes, with_years(pairs, unit))


def _from_first_date(times: Cells, first: dt.date, header: Header, date_format: str | None) -> Read:
    """Days or months with no year, within the twelve months from --first-date."""
    is_monthly = header.time_meaning == "month"

    def within(year: int) -> Codes:
        if is_monthly:
            return np.array([month_end(f"{year}-{month_in(it)}") for it in times.texts], np.int32)
        texts = [f"{year}年{it}" if it[-1:] in "日일" else f"{it}/{year}" for it in times.texts]
        return read_dates(texts, header.table, date_format)

    days = np.where((own := within(first.year)) < first.toordinal(), within(first.year + 1), own)
    what = "months, each dated by its last day," if is_monthly else "days"
    return days[times.codes], (f"the {what} were put in the year from {first}",)


def _dated(days: Codes, role: str, title: str) -> Read:
    if role == "week_start":
        note = f"{quoted(title)} is a week's first day, so its counts are dated six days later"
        return np.where(days == NO_DATE, NO_DATE, days + 6).astype(np.int32), (note,)
    if role in WEEK_ROLES:
        advice = f"if it is the first, add {flag('week_start', title)}"
        return days, (f"{quoted(title)} was taken as each week's last day; {advice}",)
    dates = [as_date(day) if day else None for day in days.tolist()]
    known = set(filter(None, dates))
    if role == "month" and len({(date.year, date.month) for date in known}) == len(known):
        ends = [month_end(f"{date:%Y-%m}") if date else NO_DATE for date in dates]
        return np.array(ends, dtype=np.int32), ("each month was dated by its last day",)
    if len(known) > 2 and all(date.day == 1 for date in known):
        advice = f"if each count is of the month that starts then, add {flag('month', title)}"
        return days, (f"every date is the first of a month; {advice}",)
    return days, ()


def midnights(texts: Sequence[str]) -> tuple[str, ...]:
    """Programs often write a local midnight in UTC, which east of Greenwich is the day before."""
    times = set()
    for text in filter(None, texts):
        if found := _UTC_TIME.search(text):
            times.add(60 * int(found[1]) + int(found[2]))
        elif len(text) in (10, 13) and text.isdecimal():
            times.add(int(text[:10]) // 60 % 1440)
        else:
            return ()
    if not times or min(times) < 600 or max(times) - min(times) not in (0, 60):
        return ()
    clock = " or ".join(f"{time // 60}:{time % 60:02}" for time in sorted(times))
    doubt = "if that is midnight where the counts were made, every date here is a day early"
    return (f"every time is {clock} UTC; {doubt}, so write the dates without a time",)


def _weeks(times: Cells, header: Header, title: str) -> Read:
    system = "epi_week" if header.time_meaning == "epi_week" else "iso_week"
    (other,) = _SYSTEMS.keys() - {system}
    advice = f"{flag(other, title)} takes {_SYSTEMS[other]}"
    days = []
    for year, week in (week_of(text, is_said=True) or (0, 0) for text in times.texts):
        day = _first_week_end(year, system) + 7 * (week - 1) if year else NO_DATE
        if year and (week < 1 or day >= _first_week_end(year + 1, system)):
            raise InputError(
                f"{header.table.name} has week {week} of {year}, which is not among the "
                f"{_SYSTEMS[system]}. Correct it; or {advice}."
            )
        days.append(day)
    note = f"{quoted(title)} was read as {_SYSTEMS[system]}, each dated by its last day; {advice}"
    return np.array(days, dtype=np.int32)[times.codes], (note,)


def _first_week_end(year: int, system: str) -> int:
    """In both systems, week 1 is the one that holds 4 January."""
    fourth = dt.date(year, 1, 4)
    last_weekday = 6 if system == "iso_week" else 5
    return fourth.toordinal() + (last_weekday - fourth.weekday()) % 7


def _joined(*columns: Cells) -> tuple[Codes, list[tuple[str, ...]]]:
    """Codes for the combinations of some columns as they first appear, and each one's texts."""
    codes, distinct = pd.MultiIndex.from_arrays([column.codes for column in columns]).factorize()
    texts = [tuple(c.texts[i] for c, i in zip(columns, row, strict=True)) for row in distinct]
    return codes.astype(np.int32), texts


def _counted(
    times: Cells, numbers: list[int | None], is_weekly: bool, first: dt.date | None, title: str
) -> Read:
    known = np.array([number is not None for number in numbers])[times.codes]
    number = np.array([number or 0 for number in numbers])[times.codes]
    step, unit = (7, "week") if is_weekly else (1, "day")
    order = number[known]
    lowest = order.min()
    if is_weekly and np.any((order[:-1] >= 52) & (order[1:] == 1)) and order[0] != 1:
        if not first or np.any((order[:-1] == order[0] - 1) & (order[1:] == order[0])):
            raise InputError(
                f"The weeks under {quoted(title)} pass a year's end. Add a year column, or name it "
                "with --column year=NAME. For less than a year, --first-date DATE will do."
            )
        number, lowest = number + order.max() * (number < order[0]), order[0]
    days = (first or MADE_UP_START).toordinal() + step * (number - lowest) + step - 1
    made_up = f"was put on {MADE_UP_START}: the dates are made up; --first-date sets the real one"
    note = f"{quoted(title)} numbers the {unit}s, and {unit} {lowest} "
    note += f"starts on {first}" if first else made_up
    return np.where(known, days, NO_DATE).astype(np.int32), (note,)
