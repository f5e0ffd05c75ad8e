"""Tables with one row for each case."""

from dataclasses import replace

import numpy as np

from calib.arrays import Bools, Codes
from calib.errors import InputError
from calib.reading.dates import NO_DATE, read_dates
from calib.reading.headers import Header, date_position, missing_roles
from calib.reading.meanings import CASE_ROLES, COUNT_ROLES
from calib.reading.numerals import is_blank, is_number
from calib.reading.records import Column, Records, unread_numbers
from calib.reading.rows import Rows, check_ragged, read_undated, unreadable_date
from calib.reading.stray_years import with_likely_years
from calib.reading.times import midnights
from calib.reading.vocabulary import words
from calib.spelling import flag, fold, quoted

_EVENT_DATES = {"deaths": "death_date", "recovered": "recovery_date"}


def is_line_list(header: Header) -> bool:
    """Whether a table without a column of cases describes people, or has only dates and places."""
    is_of_people = header.has("person", "group") and not header.has(*COUNT_ROLES)
    is_bare = 1 + len(header.key_columns()) == len(header.names)
    return header.has("date") and (header.has(*CASE_ROLES) or is_of_people or is_bare)


def read_line_list(header: Header, date_format: str | None) -> Records:
    """Cases by date of notification, and deaths and recoveries by their own dates."""
    wanted = {"date": date_position(header), **header.positions(CASE_ROLES)}
    groups = {f"group {i}": i for i in header.every("group")}
    header = header.without("group")
    rows = read_undated(header, {**wanted, **groups, **header.positions(["pathogen"])})
    days = _read_days(rows, date_format)
    is_case = np.any([dates != NO_DATE for dates in days.values()], axis=0)
    if not is_case.any():
        raise unreadable_date(rows, 0)
    rows = check_ragged(rows, is_case).noting(*midnights(rows.cells["date"].texts))
    numeric = [header.names[position] for position in header.count_like()]
    if list(wanted) == ["date"] and _is_a_grid(rows[is_case], list(groups), bool(numeric)):
        raise missing_roles(header, ["confirmed"])

    def note(role: str, concerned: Bools, message: str) -> None:
        if concerned.any():
            notes.append((role, f"{message}: {concerned.sum():,}"))

    rows, days = with_likely_years(rows, days)
    notes = [("confirmed", "each row was counted as one case")]
    notes += unread_numbers(numeric, "if a row stands for several cases")
    inside = np.logical_or.accumulate(is_case[::-1])[::-1]
    filled = np.any([~cells.where(is_blank) for cells in rows.cells.values()], axis=0)
    note("confirmed", inside & filled & ~is_case, "rows left out for having no date at all")
    if "status" in rows.cells:
        unconfirmed = is_case & rows.cells["status"].where(_is_no_case)
        note("confirmed", unconfirmed, "rows left out as suspected or discarded")
        is_case &= ~unconfirmed
    case_days = days["date"]
    is_undated = is_case & (case_days == NO_DATE)
    note("confirmed", is_undated, "undated cases counted on another of their dates")
    for other in days.values():
        case_days = np.where(case_days == NO_DATE, other, case_days)

    columns = {"confirmed": _people(rows, case_days, is_case)}
    for role in _EVENT_DATES:
        happened, when = _events(rows, days, role)
        happened, undated = happened & is_case, happened & is_case & (when == NO_DATE)
        if undated.any() and not (happened & ~undated).any():
            notes.append((role, "the rows give no dates for these, so they are unknown"))
        elif happened.any() or (role == "deaths" and "death_date" in days):
            note(role, undated, "undated outcomes counted on the date of the case")
            columns[role] = _people(rows, np.where(undated, case_days, when), happened)
    used = {**wanted, **header.key_columns()}
    uses = "; ".join(f"{role} from {quoted(header.names[i])}" for role, i in used.items())
    return Records(columns, notes, (f"{rows.name}: one row a case; {uses}",))


def _is_no_case(status: str) -> bool:
    return any(beginning in fold(status) for beginning in words("not_a_case"))


def _is_a_grid(rows: Rows, groups: list[str], has_numbers: bool) -> bool:
    """Whether there is one row for each date, place and group: a series without its counts."""
    days = rows.cells["date"].codes
    if len(np.unique(np.column_stack([days, rows.places]), axis=0)) == len(days):
        return True
    keys = np.column_stack([rows.places, *(rows.cells[group].codes for group in groups)])
    recurs = 3 * len(np.unique(keys, axis=0)) <= len(days)
    is_once = len(np.unique(np.column_stack([days, keys]), axis=0)) == len(days)
    return has_numbers and recurs and is_once


def _not_dates(rows: Rows, role: str) -> InputError | None:
    """The error for a column that is named as a date, and holds counts."""
    filled = [text.strip() for text in rows.cells[role].distinct() if not is_blank(text)]
    if role == "date" or not all(is_number(text) for text in filled):
        return None
    name = str(rows.header.title(role))
    count = {"death_date": "deaths", "recovery_date": "recovered"}.get(role, "confirmed")
    return InputError(
        f"{quoted(name)} in {rows.name} is named as the date of a case, but holds numbers such as "
        f"{filled[0]}. If they are counts, add {flag(count, name)}."
    )


def _read_days(rows: Rows, date_format: str | None) -> dict[str, Codes]:
    """Every date column is read together, so that any of them can prove the order of all."""
    columns = {role: cells for role, cells in rows.cells.items() if role.endswith("date")}
    texts = [text for cells in columns.values() for text in cells.texts]
    read = read_dates(texts, rows.header.table, date_format, rows.header.layout.date_order)
    days = {}
    for role, cells in columns.items():
        days[role], read = read[cells.codes], read[len(cells.texts) :]
        faulty = (days[role] == NO_DATE) & cells.where(lambda text: text.strip()[:1].isdigit())
        if faulty.any():
            row = int(faulty.argmax())
            raise _not_dates(rows, role) or unreadable_date(rows, row, role)
    return days


def _events(rows: Rows, days: dict[str, Codes], role: str) -> tuple[Bools, Codes]:
    """Which cases died, or recovered, and when."""
    when = days.get(_EVENT_DATES[role], rows.days)
    happened = when != NO_DATE
    if "outcome" in rows.cells:
        said = rows.cells["outcome"].where(lambda text: fold(text).partition(" ")[0] in words(role))
        happened = happened | said
        when = np.where(when == NO_DATE, days.get("outcome_date", rows.days), when)
    return happened, when


def _people(rows: Rows, days: Codes, counted: Bools) -> Column:
    kept = replace(rows, days=days)[counted]
    dates = kept.cells["date"]
    return Column(kept, "cases", dates, np.ones(len(dates.texts)), "cases")
