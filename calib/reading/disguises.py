"""Numbers that are not the counts they seem: old releases, missing-value codes, sums and rates."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from calib.arrays import Ints
from calib.errors import InputError
from calib.reading.accumulation import settle_counts
from calib.reading.dates import looks_like_date, read_dates
from calib.reading.headers import GROUP
from calib.reading.meanings import COUNT_ROLES, meaning_of
from calib.reading.numerals import read_counts
from calib.reading.records import Column
from calib.reading.tables import Cells
from calib.reading.vocabulary import mentions, split_words
from calib.sources.origins import Options
from calib.spelling import fold, listed, quoted

_CODE = re.compile(r"-?(9{2,}[6-9]?|8{2,}|7{2,})(\.9+)?|-[19]|-9[6-8]")
_WINDOW = re.compile(
    r"(\d{1,2}) ?(?:(d|days?|dias?|tage\w*|j|jours?|giorni)\b|[日天ᄋ]|(w(?:ee)?ks?))"
)
_NUMBER_WORDS = {"seven": "7", "sieben": "7", "fourteen": "14", "biweekly": "14 days"}


def plain_counts(columns: dict[str, Column], options: Options) -> dict[str, Column]:
    """The columns with nothing in them but counts, each known to be new or a total."""
    for role, column in columns.items():
        column = _without_codes(_latest_release(column, options.date_format))
        columns[role] = replace(column, counts="new") if _summed_days(column.title) else column
    lead = next(iter(columns.values()))
    try:
        columns = settle_counts(columns, options.counts)
    except InputError:
        # Series that are mixed together have no shape.
        if lead.told_apart_by and not lead.rows.header.layout.batches:
            raise lead.duplicates(lead.twins[0][0], lead.twins[1][0]) from None
        raise
    return {role: _with_rate_doubt(_without_overlaps(column)) for role, column in columns.items()}


def _latest_release(column: Column, date_format: str | None) -> Column:
    """Each date as it was last published. Releases that have no order are left as they are."""
    rows = column.rows
    has_several = "release" in rows.cells and len(column.twins[0])
    if not has_several or (release := _release_order(column, date_format)) is None:
        return column
    keys = pd.DataFrame({"place": rows.places, "day": rows.days, "release": release})
    # Rows that differ in something else stay, so that it is named.
    is_kept = keys.duplicated(keep=False).to_numpy()
    if np.isin(rows.days, rows.days[release == release.max()]).all():
        # A whole release replaces a place's rows, even those of a group that it no longer has.
        places = [str([v for k, v in key.items() if GROUP not in k]) for key in rows.place_keys]
        keys["place"] = pd.factorize(np.array(places))[0][rows.places]
    is_kept = is_kept | (release == keys.groupby(["place", "day"])["release"].transform("max"))
    latest = rows.cells["release"].text(int(release.argmax()))
    note = f"each date was taken from the last release that has it, up to {quoted(latest)}"
    return column[np.asarray(is_kept)].noting(note)


def _release_order(column: Column, date_format: str | None) -> Ints | None:
    """Each row's release, ranked by its date and then by the numbers in it."""
    cells = column.rows.cells["release"]
    dates = [*cells.texts, *column.rows.cells["date"].texts]
    days, used = read_dates(dates, column.rows.header.table, date_format), np.unique(cells.codes)
    texts = [cells.texts[code] for code in used]
    is_numbered = len({re.sub(r"[\d.]+(e0)?", "0", text) for text in texts}) == 1
    numbers = [[int(part) for part in re.findall(r"\d{1,18}", text)] for text in texts]
    if not days[used].all() and not (is_numbered and all(numbers)):
        return None
    # 06-2024 comes before 01-2025.
    if not days[used].all() and any(it[-1] > 1800 > it[0] for it in numbers):
        numbers = [it[::-1] for it in numbers]
    ranks = np.zeros(len(cells.texts), dtype=np.int64)
    order = sorted(range(len(used)), key=lambda i: (days[used[i]], numbers[i]))
    ranks[used[order]] = np.arange(len(used))
    return ranks[cells.codes]


def _without_codes(column: Column) -> Column:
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

    if codes := list(filter(is_code, codes)):
        what = f"{listed(f'{code:.15g}' for code in codes)} under {quoted(column.title)}"
        column = replace(column, values=np.where(np.isin(values, codes), np.nan, column.values))
        column = column.noting(f"{what} was taken as a code for a missing count")
    if column.suppressed:
        what = f"{quoted(column.title)} has suppressed counts such as {quoted(column.suppressed)}"
        return column.noting(f"{what}; they are unknown, and totals leave them out")
    return column


def _summed_days(title: str) -> int | None:
    """The days that each number covers, in a header such as `cases_last_7_days`."""
    text = " ".join(_NUMBER_WORDS.get(word, word) for word in map(fold, split_words(title)))
    text = re.sub(r"\b(last|past|previous) week", "7 days", text)
    text = re.sub(r"\b(?:roll|rolling|sum|last) ?(\d\d?)$|(?<=s)(7|14)$", r" \1\2 days", text)
    # Deaths within 28 days of a test are no sum over days.
    if meaning_of(title) or "within" in text or not (found := _WINDOW.search(text)):
        return None
    days = int(found[1]) * (7 if found[3] else 1)
    is_a_definition = days >= 28 and mentions(title, "deaths")
    return days if days > 1 and not is_a_definition and not mentions(title, "average") else None


def _without_overlaps(column: Column) -> Column:
    """Of a rolling sum, keep the rows whose days do not overlap."""
    title, rows, span = quoted(column.title), column.rows, _summed_days(column.title)
    if column.counts != "new":
        return column
    if mentions(column.title, "average"):
        return column.noting(f"{title} is an average, which a fit takes as more exact than it is")
    is_weekly = re.search(r"week(ly|$)|semana|wochentlich", fold(column.title))
    if not span and is_weekly and looks_like_date(rows.cells["date"].text(0)):
        span = 7 if np.mean(column.values[column.cells.codes] > 0) > 0.5 else None
    if not span and mentions(column.title, "rolling"):
        return column.noting(f"{title} may be a rolling sum, yet was added up as new counts")
    steps = np.diff(rows.days[column.by_place[0]]) if span else np.empty(0)
    if not span or not (steps > 0).any() or np.median(steps[steps > 0]) >= span:
        return column
    note = f"{title} is a {span}-day sum, so only one row in every {span} days was used"
    return column[(rows.days.max() - rows.days) % span == 0].noting(note)


def _with_rate_doubt(column: Column) -> Column:
    values = column.values[np.unique(column.cells.codes)]
    # A model's output, in calib's own layout, has fractions of people.
    is_plain = column.title in COUNT_ROLES and column.counts == "total"
    has_fractions = not is_plain and np.any(values[np.isfinite(values)] % 1 != 0)
    if not has_fractions and not re.search(r"100 ?(k|000)|million|\brate\b", fold(column.title)):
        return column
    cause = "has values that are not whole numbers" if has_fractions else "is named as a rate"
    advice = "if they are rates, as per 100,000 people, multiply them back into counts"
    return column.noting(f"{quoted(column.title)} {cause}, and was read as people; {advice}")


def continued(total: Column, title: str, cells: Cells) -> Column:
    """The running totals, carried on by the new counts in `cells` where they stop or freeze."""
    try:
        values = read_counts({title: cells}, total.rows.header.table)[0][title]
    except InputError:
        return total
    new = _without_codes(Column(total.rows, title, cells, values)).values[cells.codes]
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
            unused = len(total.values) + len(added)
            codes[entries[first:][: len(later)]] = unused + np.arange(len(later))
            added += list(last + later)
    if not added:
        return total
    cells = Cells(codes, [*total.cells.texts, *map(str, added)])
    total = replace(total, cells=cells, values=np.append(total.values, added))
    return total.noting(f"where {quoted(total.title)} stops, it was carried on by {quoted(title)}")
