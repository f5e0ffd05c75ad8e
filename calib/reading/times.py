"""Each row's day: from a date, a week, a day's number, or a year, a month and a day."""

import datetime as dt
import re
from collections.abc import Mapping

import numpy as np

from calib.errors import InputError
from calib.reading.cells import Cells, Codes
from calib.reading.dates import NO_DATE, read_dates
from calib.reading.headers import Header
from calib.reading.meanings import TIME_ROLES, WEEK_ROLES
from calib.spelling import fold, quoted

MADE_UP_START = dt.date(2000, 1, 1)

Read = tuple[Codes, tuple[str, ...]]

_MARKED_WEEK = r"(?:w|wk|week|kw|ew|se|s) ?(?P<week>\d{1,2})"
_YEAR = r"(?P<year>(?:1[89]|2[01])\d\d)"
# These are matched against folded text. The first two need no help from the header.
_WEEK_FORMS = [
    re.compile(form)
    for form in (
        f"{_YEAR} ?{_MARKED_WEEK}",
        f"{_MARKED_WEEK} {_YEAR}",
        rf"{_YEAR} ?(?P<week>\d\d?)(?: 0)?",
        rf"(?P<week>\d\d?) {_YEAR}",
    )
]
_NUMBER = re.compile(r"(?:[^\W\d]+ ?)?(-?\d{1,4})(?:\.0*)?")
_SYSTEMS = {
    "iso_week": "ISO weeks, Monday to Sunday",
    "epi_week": "epidemiological (MMWR) weeks, Sunday to Saturday",
}


def time_columns(header: Header) -> dict[str, int]:
    """The columns that may complete a week's or a day's number."""
    role, meaning = _role(header)
    needs_more = role in WEEK_ROLES or meaning == "day"
    return header.positions(["year", "month"]) if needs_more else {}


def read_days(
    header: Header,
    cells: Mapping[str, Cells],
    date_format: str | None,
    first_date: dt.date | None,
    of_counts: bool,
) -> Read:
    """Each row's ordinal day, or NO_DATE, and what was assumed. A week is dated by its last day."""
    (role, meaning), name, times = _role(header), header.table.name, cells["date"]
    title = header.table.header[header.positions([role])[role]]
    forms = _WEEK_FORMS if role in WEEK_ROLES else _WEEK_FORMS[:2]
    dates = read_dates(times.texts, name, date_format=date_format, usual_order=header.date_order)
    if not of_counts:
        return dates[times.codes], ()
    if dates.any():
        found = _dated(dates[times.codes], role, title)
    elif any(weeks := [_week(text, forms) for text in times.texts]):
        found = _weeks(times, weeks, role, title, name)
    elif "year" in cells and role in WEEK_ROLES:
        pairs, joined = _joined(cells["year"], times)
        weeks = [_week(f"{_number(year)} w{_number(week)}", forms) for year, week in joined]
        found = _weeks(pairs, weeks, role, title, name)
    elif "month" in cells and meaning == "day":
        found = _calendar_days(cells, title, name), ()
    elif known := [number for number in map(_number, times.texts) if number is not None]:
        numbers = [_number(text) for text in times.texts]
        # Under "date", numbers that start high are more likely years, or a mistake.
        is_count = first_date or meaning != "date" or min(known) in (0, 1)
        return _counted(times, numbers, role, first_date, title) if is_count else _none(times)
    else:
        return _none(times)
    if first_date:
        raise InputError(f"{name} has dates of its own. Drop --first-date, or use --start.")
    return found


def _role(header: Header) -> tuple[str, str]:
    role = next((role for role in TIME_ROLES if role in header.candidates), "")
    return role, header.candidates[role][0][1].role if role else ""


def _none(times: Cells) -> Read:
    return np.full(len(times.codes), NO_DATE, dtype=np.int32), ()


def _number(text: str) -> int | None:
    return int(found[1]) if (found := _NUMBER.fullmatch(text.strip())) else None


def _dated(days: Codes, role: str, title: str) -> Read:
    if role == "week_start":
        note = f"{quoted(title)} is a week's first day, so its counts are dated six days later"
        return np.where(days == NO_DATE, NO_DATE, days + 6).astype(np.int32), (note,)
    if role in WEEK_ROLES:
        advice = f"if it is the first, add --column week_start={title}"
        return days, (f"{quoted(title)} was taken as each week's last day; {advice}",)
    return days, ()


def _week(text: str, forms: list[re.Pattern[str]]) -> tuple[int, int] | None:
    found = next(filter(None, (form.fullmatch(fold(text)) for form in forms)), None)
    return (int(found["year"]), int(found["week"])) if found else None


def _weeks(
    times: Cells, weeks: list[tuple[int, int] | None], role: str, title: str, name: str
) -> Read:
    system = "epi_week" if role == "epi_week" else "iso_week"
    (other,) = _SYSTEMS.keys() - {system}
    advice = f"--column {other}={title} takes {_SYSTEMS[other]}"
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
    """Codes for the distinct combinations of some columns, and each combination's texts."""
    stacked = np.column_stack([column.codes for column in columns])
    distinct, codes = np.unique(stacked, axis=0, return_inverse=True)
    texts = [tuple(c.texts[i] for c, i in zip(columns, row, strict=True)) for row in distinct]
    return Cells(codes.ravel().astype(np.int32), ()), texts


def _calendar_days(cells: Mapping[str, Cells], title: str, name: str) -> Codes:
    if "year" not in cells:
        raise InputError(f"{name} has {quoted(title)} and a month, but no year. Add a year column.")
    combined, texts = _joined(cells["year"], cells["month"], cells["date"])
    written = [" ".join(str(_number(part) or part) for part in parts) for parts in texts]
    return read_dates(written, name)[combined.codes]


def _counted(
    times: Cells, numbers: list[int | None], role: str, first_date: dt.date | None, title: str
) -> Read:
    known = np.array([number is not None for number in numbers])[times.codes]
    number = np.array([number or 0 for number in numbers])[times.codes]
    step, unit = (1, "day") if role == "date" else (7, "week")
    in_order = number[known]
    if step == 7 and np.any((in_order[:-1] >= 52) & (in_order[1:] == 1)) and in_order[0] != 1:
        raise InputError(f"The weeks under {quoted(title)} pass a year's end. Add a year column.")
    start = first_date or MADE_UP_START
    days = start.toordinal() + step * (number - in_order.min()) + step - 1
    note = f"{quoted(title)} numbers the {unit}s, and {unit} {in_order.min()} "
    if first_date:
        note += f"starts on {start}"
    else:
        note += f"was put on {start}: the dates are made up; --first-date sets the real one"
    return np.where(known, days, NO_DATE).astype(np.int32), (note,)
