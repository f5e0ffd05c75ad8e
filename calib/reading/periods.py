"""Weeks, months and ranges of dates, as people write them."""

import calendar
import datetime as dt
import re
from collections.abc import Sequence

import numpy as np

from calib.reading.dates import NO_DATE, looks_like_date, westernised
from calib.reading.vocabulary import month_numbers, senses_of, words
from calib.spelling import fold

_MARKED_WEEK = r"(?:w|wk|week|kw|ew|se|s|sem|semana|semaine) ?(?P<week>\d{1,2})"
_YEAR = r"(?P<year>(?:1[89]|2[01])\d\d)"
_NAME = r"(?P<month>[^\W\d]{3,})"
# These are matched against folded text. In each list, the last two need help from the header.
_WEEK_FORMS = [
    f"{_YEAR} ?{_MARKED_WEEK}",
    f"{_MARKED_WEEK} {_YEAR}",
    rf"{_YEAR} ?(?P<week>\d\d?)(?: 0)?",
    rf"(?P<week>\d\d?) {_YEAR}",
]
_MONTH_FORMS = [
    rf"{_YEAR}(?: | ?m)(?P<month>\d\d?)",
    rf"(?P<month>\d\d?) {_YEAR}",
    f"{_YEAR} ?{_NAME}",
    f"{_NAME} ?(?:de )?{_YEAR}",
    rf"{_YEAR}(?P<month>\d\d)",
    rf"{_NAME} (?P<year>\d\d)",
]
_NUMBER = re.compile(r"([^\W\d]+ ?)?(-?\d{1,4})(?:\.0*)?([年月日天周週년월일주]?)")
_SEASON = re.compile(r"\D*(\d\d)?(\d\d) ?[-–/_]? ?(?:\d\d)?(\d\d)\D*")
_BETWEEN = re.compile(r" ?[-–—/~～〜至_] ?|, |\.{2,3}| \S{1,7} ")
_YEAR_FIRST_RANGE = re.compile(
    r"(\d{4})[年년/.-] ?(\d+)[月월/.-] ?(\d+)[日일]?"
    r" ?[-–—~～〜至] ?(?:(\d\d?)[月월/.-] ?)?(\d\d?)[日일]?"
)
# With nothing to show where a season starts, it is where influenza's does.
_SEASON_STARTS = {"week": 40, "month": 10}


def number_in(text: str) -> int | None:
    """The number of `12`, `Week 12` or `12月`."""
    if re.fullmatch(r"\d(\.\d+)?[eE]\+0[0-3]", text):  # As numpy saves it.
        text = f"{float(text):g}"
    return int(found[2]) if (found := _NUMBER.fullmatch(text.strip())) else None


def month_in(text: str) -> int | None:
    return month_numbers().get(fold(text)) or number_in(text)


def _matched(text: str, forms: Sequence[str], *, is_said: bool) -> re.Match[str] | None:
    folded = fold(westernised(text))
    found = (re.fullmatch(form, folded) for form in (forms if is_said else forms[:-2]))
    return next(filter(None, found), None)


def week_of(text: str, *, is_said: bool = False) -> tuple[int, int] | None:
    """The year and week. `is_said` means that something else shows the text to be a week."""
    found = _matched(text, _WEEK_FORMS, is_said=is_said)
    return (int(found["year"]), int(found["week"])) if found else None


def month_end(text: str, *, is_said: bool = False) -> int:
    """The ordinal of a month's or a quarter's last day, or NO_DATE."""
    if quarter := re.fullmatch(r"(\d{4})[ -]?Q([1-4])", text):
        text = f"{quarter[1]}-{3 * int(quarter[2])}"
    found = _matched(text, _MONTH_FORMS, is_said=is_said)
    if not found or not 1 <= (month := month_in(found["month"]) or 0) <= 12:
        return NO_DATE
    year = int(found["year"])
    year += 0 if year > 99 else 2000 if year < 69 else 1900
    return dt.date(year, month, calendar.monthrange(year, month)[1]).toordinal()


def range_ends(text: str) -> tuple[str, str] | None:
    """The two ends of `2024-01-01/2024-01-07` or `1-7 Jan 2024`. The last is a whole date."""
    # As in "Week 1 (1-7 Jan 2024)".
    text = (text.partition("(")[2] if re.search(r"\(.{11,}", text) else text).strip("[]() ")
    if not 10 < len(text) < 80 or (text.isascii() and looks_like_date(text)):
        return None
    if found := _YEAR_FIRST_RANGE.fullmatch(text):
        year, month, day, later_month, last_day = found.groups()
        later_year = int(year) + (int(later_month or month) < int(month))
        return f"{year}-{month}-{day}", f"{later_year}-{later_month or month}-{last_day}"
    for cut in _BETWEEN.finditer(text):
        first, last = text[: cut.start()], text[cut.end() :]
        named = [word for word in fold(first).split() if word in month_numbers()]
        has_start = looks_like_date(first) or (
            0 < len(re.findall(r"\d+", first)) < 3 and not re.search(_YEAR, first)
        )
        if has_start and looks_like_date(last):
            return first, last
        if named and looks_like_date(whole := f"{named[0]} {last}"):  # Jan 1-7, 2024
            return first, whole
    return None


def period_role(title: str) -> str | None:
    """`date`, `week`, `month` or `day`, if a column is headed by one of them."""
    if not 1 < len(title) < 80 or looks_like_date(title):
        return None
    if range_ends(title) or week_of(title) or month_end(title) or week_of(title, is_said=True):
        return "date"
    if not (found := _NUMBER.fullmatch(title)):
        is_month = fold(title) in month_numbers() or month_end(title, is_said=True)
        return "month" if is_month else None
    unit = found[3] or found[1] or ""
    if re.fullmatch(_MARKED_WEEK, fold(title)) or fold(unit) in words("week", "iso_week"):
        return "week"
    return next((role for role in ("epi_week", "month", "day") if role in senses_of(unit)), None)


def with_years(pairs: Sequence[tuple[str, int | None]], unit: str) -> list[str]:
    """Each week or month as `2024-5`, given in the file's order beside its year or season."""
    seasons: dict[str, list[int]] = {}
    for text, number in pairs:
        if number and _first_year(text):
            seasons.setdefault(text, []).append(number)
    usual = _SEASON_STARTS[unit]
    openings = [
        numbers[0] if 2 * np.sum(np.diff(numbers) > 0) >= len(numbers) - 1 else numbers[-1]
        for numbers in seasons.values()
    ]
    start = min([usual, *(number for number in openings if number > 0.55 * usual)])
    years = (
        first + (number < start) if number and (first := _first_year(text)) else number_in(text)
        for text, number in pairs
    )
    return [f"{year}-{number}" for year, (_, number) in zip(years, pairs, strict=True)]


def _first_year(season: str) -> int | None:
    found = _SEASON.fullmatch(season)
    if not found or number_in(season) or (int(found[2]) + 1) % 100 != int(found[3]):
        return None
    return int((found[1] or "20") + found[2])
