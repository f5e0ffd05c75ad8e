"""Dates as people write them. The order of day and month is proven or asked for, never guessed."""

import datetime as dt
import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from calib.arrays import Codes
from calib.errors import InputError
from calib.reading.tables import Table
from calib.reading.vocabulary import month_numbers, words
from calib.spelling import fold, quoted

NO_DATE = 0
as_date = dt.date.fromordinal

_TIME = re.compile(r"(?:(?<=\d)t|[\s,]+(?:at\s+|às\s+)?|(?<=\d{4}):)\d{1,2}[:h]\d{2}.*", re.I)
_YEARS = range(1800, 2200)
_ERAS = {"令和": 2018, "平成": 1988, "民國": 1911, "民国": 1911}
_EAST_ASIAN = re.compile(
    rf" *({'|'.join(_ERAS)})? ?(\d{{1,4}}|元) ?[年년] ?[第제]?(\d\d?) ?([月월周週주])(?: ?(\d\d?))?"
)
_SPREADSHEET_DAY = re.compile(r"([2-6]\d{4})([.,]\d+(e0)?)?")
# How JSON from pandas and from map servers gives a time.
_UNIX_EPOCH, _MILLISECONDS = dt.date(1970, 1, 1).toordinal(), re.compile(r"-?\d{7,8}00000|1\d{12}")
_FIXED = "fixed"


def looks_like_date(text: str) -> bool:
    """Whether the text is a date in some order. A spreadsheet's day number does not count."""
    return bool(_readings(text) or _MILLISECONDS.fullmatch(text))


def latest_day(text: str) -> int:
    """The last ordinal day that a text can mean with its day or its month first."""
    return max((day for order, day in _readings(text).items() if order != "ymd"), default=NO_DATE)


def parse_day(value: str | dt.date | None, flag: str) -> dt.date | None:
    """An option's value: a date, or ISO text."""
    if isinstance(value, dt.datetime):
        return value.date()
    if value is None or isinstance(value, dt.date):
        return value
    try:
        return dt.datetime.fromisoformat(str(value).strip()).date()
    except ValueError:
        raise InputError(f"{flag} {quoted(value)} is not a date. Write it as YYYY-MM-DD.") from None


def westernised(text: str) -> str:
    """A Chinese, Japanese or Korean date, month or week as 2024-3-4, 2024-3 or 2024-w10."""
    if text.isascii() or not (found := _EAST_ASIAN.match(unicodedata.normalize("NFKC", text))):
        return text
    era, year, number, unit, day = found.groups()
    year = 1 if year == "元" else int(year)
    year += _ERAS[era] if era else 2000 if year < 100 else _ERAS["民國"] if year < 1000 else 0
    return f"{year}-{'w' * (unit not in '月월')}{number}" + (f"-{day}" if day else "")


def read_dates(
    texts: Sequence[str], table: Table, date_format: str | None = None, usual_order: str = ""
) -> Codes:
    """Each text's ordinal day, or NO_DATE. `usual_order` is a known layout's `dmy` or `mdy`."""
    if date_format:
        return _read_formatted(texts, date_format)
    readings = [_readings(text) or _spreadsheet_day(text, table) for text in texts]
    open_ones = {t: r for t, r in zip(texts, readings, strict=True) if r and _FIXED not in r}
    order = _order(open_ones, usual_order, table.name) if open_ones else _FIXED
    return np.array([r.get(_FIXED) or r.get(order, NO_DATE) for r in readings], dtype=np.int32)


def _read_formatted(texts: Sequence[str], date_format: str) -> Codes:
    probe = dt.datetime(2021, 11, 23, tzinfo=dt.UTC)
    try:
        is_whole = _formatted(probe.strftime(date_format), date_format) == probe.toordinal()
    except (re.error, ValueError):
        is_whole = False
    if not is_whole:
        raise InputError(
            f"--date-format {quoted(date_format)} does not give a day, a month and a year. "
            "Write it as in %d/%m/%Y or %m/%d/%y."
        )
    # A workbook's typed dates, and any others that can be read one way only, need no format.
    days = [_formatted(t, date_format) or _readings(t).get(_FIXED, NO_DATE) for t in texts]
    return np.array(days, dtype=np.int32)


def _formatted(text: str, date_format: str) -> int:
    for candidate in (text.strip(), _TIME.sub("", text.strip())):
        try:
            day = dt.datetime.strptime(candidate, date_format)
        except ValueError:
            continue
        return day.toordinal() if day.year in _YEARS else NO_DATE
    return NO_DATE


def _spreadsheet_day(text: str, table: Table) -> dict[str, int]:
    if _MILLISECONDS.fullmatch(stamp := text + "000" * (len(text) == 10)):
        return {_FIXED: _UNIX_EPOCH + int(stamp) // 86_400_000}
    found = _SPREADSHEET_DAY.fullmatch(text.strip())
    epoch = dt.date(1904, 1, 1) if table.counts_from_1904 else dt.date(1899, 12, 30)
    return {_FIXED: epoch.toordinal() + int(found[1])} if found else {}


@lru_cache(maxsize=4096)
def _readings(text: str) -> Mapping[str, int]:
    """The day that the text means under each order of its parts that gives a real date."""
    if not 6 <= len(text) <= 80 or (text.isdecimal() and len(text) != 8):
        return {}
    parts = re.findall(r"\d+|[^\d\s]+", fold(_TIME.sub("", westernised(text.strip()))))
    parts = [part for part in parts if part not in words("date_filler")]
    months = month_numbers()
    if len(parts) == 1 and len(digits := parts[0]) == 8 and digits.isdecimal():
        if day := _day([digits[:4], digits[4:6], digits[6:]], "ymd"):
            return {_FIXED: day}
        parts = [digits[:2], digits[2:4], digits[4:]]
    if len(parts) != 3:
        return {}
    if parts[0] in months or len(parts[0]) == 4 or parts[1] in months:
        order = "mdy" if parts[0] in months else "ymd" if len(parts[0]) == 4 else "dmy"
        return {_FIXED: day} if (day := _day(parts, order)) else {}
    return {order: day for order in ("dmy", "mdy", "ymd") if (day := _day(parts, order))}


def _day(parts: Sequence[str], order: str) -> int:
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4) or len(day) > 2:
        return NO_DATE
    try:
        century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
        date = dt.date(century + int(year), month_numbers().get(month) or int(month), int(day))
    except (ValueError, OverflowError):
        return NO_DATE
    return date.toordinal() if date.year in _YEARS else NO_DATE


def _order(readings: Mapping[str, Mapping[str, int]], usual_order: str, name: str) -> str:
    days = {
        order: [reading[order] for reading in readings.values() if order in reading]
        for order in ("dmy", "mdy", "ymd")
    }
    spans = {order: max(read) - min(read) for order, read in days.items() if read}
    # 20/03/01 has its year first only if that packs the dates closer than any other order.
    if len(days["ymd"]) == len(readings) and all(
        spans["ymd"] < spans[order] for order in ("dmy", "mdy") if len(days[order]) == len(readings)
    ):
        return "ymd"
    day_first = [text for text, r in readings.items() if "dmy" in r and "mdy" not in r]
    month_first = [text for text, r in readings.items() if "mdy" in r and "dmy" not in r]
    if day_first and month_first:
        raise InputError(
            f"{name} mixes day-first dates ({quoted(day_first[0])}) with month-first ones "
            f"({quoted(month_first[0])}). Write them all one way, best as YYYY-MM-DD."
        )
    if day_first or month_first or days["dmy"] == days["mdy"]:
        return "mdy" if month_first else "dmy"
    if usual_order and spans[usual_order] <= min(spans["dmy"], spans["mdy"]):
        return usual_order
    example = next(text for text, r in readings.items() if r.get("dmy") != r.get("mdy")).strip()
    mark = next((c for c in example if c in "/.- "), "")
    year = "%Y" if re.search(r"\d{4}", example) else "%y"
    raise InputError(
        f"The dates in {name} are ambiguous: {quoted(example)} may have the day or the month "
        f"first. Add --date-format {mark.join(('%d', '%m', year))} "
        f"or --date-format {mark.join(('%m', '%d', year))}."
    )
