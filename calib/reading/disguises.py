"""Numbers that are not the counts they seem: missing-value codes, rolling sums and rates."""

import re
from dataclasses import replace

import numpy as np

from calib.arrays import Floats
from calib.reading.cells import Cells
from calib.reading.dates import looks_like_date
from calib.reading.meanings import meaning_of
from calib.reading.records import Column
from calib.reading.vocabulary import mentions, split_words
from calib.spelling import fold, listed, quoted

_CODE = re.compile(r"-?(9{2,}[6-9]?|8{2,}|7{2,})|-[19]")
_WINDOW = re.compile(
    r"(\d{1,2}) ?(?:(d|days?|dias?|tage\w*|j|jours?|giorni)\b|[日天ᄋ]|(w(?:ee)?ks?))"
)
_NUMBER_WORDS = {"seven": "7", "sieben": "7", "fourteen": "14", "biweekly": "14 days"}


def without_codes(column: Column) -> tuple[Column, list[str]]:
    """Blank a code such as -99, unless the column's other numbers could as well hold it."""
    uses = np.bincount(column.cells.codes, minlength=len(column.values))
    values = np.where(np.isfinite(column.values) & (uses > 0), column.values, 0)
    odd = np.unique(values[(values < 0) | ((values >= 999) & (values == values.max()))])
    codes = [code for code in odd if _CODE.fullmatch(f"{code:.15g}")]
    rest = values[~np.isin(values, codes)]

    def is_code(code: float) -> bool:
        if code > 0:
            return bool(code > 10 * rest.max(initial=0))
        if code > -10:
            is_large = code == -9 or np.median(values[column.cells.codes]) >= 10
            return bool(uses[values == code].sum() > 1 and rest.min(initial=0) >= 0 and is_large)
        return bool(code < 10 * rest.min(initial=0))

    notes = []
    if codes := list(filter(is_code, codes)):
        what = f"{listed(f'{code:.0f}' for code in codes)} under {quoted(column.title)}"
        notes.append(f"{what} was taken as a code for a missing count")
        column = replace(column, values=np.where(np.isin(values, codes), np.nan, column.values))
    if column.suppressed:
        what = f"{quoted(column.title)} has suppressed counts such as {quoted(column.suppressed)}"
        notes.append(f"{what}; they are unknown, and totals leave them out")
    return column, notes


def summed_days(title: str) -> int | None:
    """The days that each number covers, in a header such as `cases_last_7_days`."""
    text = " ".join(_NUMBER_WORDS.get(word, word) for word in map(fold, split_words(title)))
    text = re.sub(r"\b(last|past|previous) week", "7 days", text)
    text = re.sub(r"\b(roll|rolling|sum|last) ?(\d\d?)$", r"\2 days", text)
    # Deaths within 28 days of a test are no sum over days.
    if meaning_of(title) or "within" in text or not (found := _WINDOW.search(text)):
        return None
    days = int(found[1]) * (7 if found[3] else 1)
    is_a_definition = days >= 28 and mentions(title, "deaths")
    return days if days > 1 and not is_a_definition and not mentions(title, "average") else None


def without_overlaps(column: Column) -> tuple[Column, list[str]]:
    """Of a rolling sum, keep the rows whose days do not overlap."""
    title, rows = quoted(column.title), column.rows
    if column.counts != "new":
        return column, []
    span = summed_days(column.title)
    if mentions(column.title, "average"):
        return column, [f"{title} is an average, which a fit takes to be more exact than it is"]
    is_dated = "date" in rows.cells and looks_like_date(rows.cells["date"].text(0))
    if not span and is_dated and re.search("weekly|semana|wochentlich", fold(column.title)):
        span = 7 if np.mean(column.values[column.cells.codes] > 0) > 0.5 else None
    if not span:
        is_rolling = mentions(column.title, "rolling")
        return column, [
            f"{title} may be a rolling sum, yet was added up as new counts"
        ] * is_rolling
    steps = np.diff(rows.days[column.by_place[0]])
    if not (steps > 0).any() or np.median(steps[steps > 0]) >= span:
        return column, []
    note = f"{title} is a {span}-day sum, so only one row in every {span} days was used"
    return column[(rows.days.max() - rows.days) % span == 0], [note]


def rate_doubts(column: Column) -> list[str]:
    values = column.values[np.unique(column.cells.codes)]
    # A model's output, in calib's own layout, has fractions of people.
    is_plain = (column.title, column.counts) == ("confirmed", "total")
    has_fractions = not is_plain and np.any(values[np.isfinite(values)] % 1 != 0)
    if not has_fractions and not re.search(r"100 ?(k|000)|million|\brate\b", fold(column.title)):
        return []
    cause = "has values that are not whole numbers" if has_fractions else "is named as a rate"
    advice = "if they are rates, as per 100,000 people, multiply them back into counts"
    return [f"{quoted(column.title)} {cause}, and was read as people; {advice}"]


def continued(total: Column, new: Floats) -> Column:
    """The running totals, carried on by each entry's `new` count where they stop or freeze."""
    order, starts = total.by_place
    codes, added = total.cells.codes.copy(), list[float]()
    for entries in np.split(order, starts[1:-1]):
        values = total.values[codes[entries]]
        last = next((value for value in values[::-1] if value > 0), 0.0)
        is_other = (values > 0) & (values != last)
        since = np.flatnonzero(is_other)[-1] + 1 if is_other.any() else 0
        first = since + int(np.argmax(values[since:] == last)) + 1 if last else 0
        later = new[entries[first:]].cumsum()
        later = later[np.isfinite(later)]
        is_frozen = np.any(values[first:] == last)
        is_once_a_day = np.all(np.diff(total.rows.days[entries]) > 0)
        if np.sum(np.diff(later, prepend=0) > 0) > 2 * is_frozen and is_once_a_day:
            codes[entries[first:][: len(later)]] = (
                len(total.values) + len(added) + np.arange(len(later))
            )
            added += list(last + later)
    if not added:
        return total
    cells = Cells(codes, [*total.cells.texts, *map(str, added)])
    return replace(total, cells=cells, values=np.append(total.values, added))
