"""Tables with one row for each case."""

import re
from dataclasses import replace

import numpy as np

from calib.arrays import Bools
from calib.errors import InputError
from calib.reading.cells import Codes
from calib.reading.dates import NO_DATE, read_dates
from calib.reading.headers import CASE_ROLES, COUNT_ROLES, COUNT_WORDS, PLACE_ROLES, Header
from calib.reading.numerals import is_blank
from calib.reading.records import Column, Records
from calib.reading.rows import Rows, check_ragged, date_position, read_undated, unreadable_date
from calib.spelling import fold, listed

_NOT_A_CASE = re.compile(r"descart|discard|suspe[ci]t|negativ|investiga|\b(not|nao) (a case|conf)")
_EVENT_DATES = {"deaths": "death_date", "recovered": "recovery_date"}


def is_line_list(header: Header) -> bool:
    """Whether a table without a column of cases describes people, or has only dates and places."""
    roles = set(header.candidates)
    if roles & set(CASE_ROLES) or ("person" in roles and not roles & set(COUNT_ROLES)):
        return True
    return len(header.positions(("date", *PLACE_ROLES))) == len(header.table.header)


def read_line_list(header: Header, date_format: str | None) -> Records:
    """Cases by date of notification, and deaths and recoveries by their own dates."""
    wanted = {"date": date_position(header), **header.positions(CASE_ROLES)}
    rows, gathered = read_undated(header, wanted)
    days = _read_days(rows, header, date_format)
    is_case = np.any([dates != NO_DATE for dates in days.values()], axis=0)
    if not is_case.any():
        raise unreadable_date(rows, 0)
    notes = [("all", note) for note in rows.notes + check_ragged(header.table, gathered, is_case)]
    visits = days["date"][is_case] + (rows.places[is_case].astype(np.int64) << 32)
    if list(wanted) == ["date"] and len(np.unique(visits)) == len(visits):
        # One row for each date and place is a series that has lost its counts.
        raise no_count_column(header)

    def note(role: str, concerned: Bools, message: str) -> None:
        if concerned.any():
            notes.append((role, f"{message}: {concerned.sum():,}"))

    notes.append(("confirmed", "each row was counted as one case"))
    inside = np.logical_or.accumulate(is_case[::-1])[::-1]
    filled = np.any([~cells.where(is_blank) for cells in rows.cells.values()], axis=0)
    note("confirmed", inside & filled & ~is_case, "rows left out for having no date at all")
    if "status" in rows.cells:
        unconfirmed = is_case & rows.cells["status"].where(lambda t: _NOT_A_CASE.search(fold(t)))
        note("confirmed", unconfirmed, "rows left out as suspected or discarded")
        is_case &= ~unconfirmed
    case_days = days["date"]
    note(
        "confirmed",
        is_case & (case_days == NO_DATE),
        "undated cases counted on another of their dates",
    )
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
    return Records(columns, notes=tuple(notes))


def no_count_column(header: Header) -> InputError:
    return InputError(
        f"{header.table.name} has no column of cases among {listed(header.table.header, 30)}. "
        "Name it with --column confirmed=NAME."
    )


def _read_days(rows: Rows, header: Header, date_format: str | None) -> dict[str, Codes]:
    """Every date column is read together, so that any of them can prove the order of all."""
    columns = {role: cells for role, cells in rows.cells.items() if role.endswith("date")}
    texts = [text for cells in columns.values() for text in cells.texts]
    read = read_dates(texts, rows.name, date_format=date_format, usual_order=header.date_order)
    days = {}
    for role, cells in columns.items():
        days[role], read = read[cells.codes], read[len(cells.texts) :]
        faulty = (days[role] == NO_DATE) & cells.where(lambda text: text.strip()[:1].isdigit())
        if faulty.any():
            raise unreadable_date(rows, int(faulty.argmax()), role)
    return days


def _events(rows: Rows, days: dict[str, Codes], role: str) -> tuple[Bools, Codes]:
    """Which cases died, or recovered, and when."""
    when = days.get(_EVENT_DATES[role], rows.days)
    happened = when != NO_DATE
    if "outcome" in rows.cells:
        said = rows.cells["outcome"].where(
            lambda text: re.match(rf"({COUNT_WORDS[role]})\b", fold(text))
        )
        happened = happened | said
        when = np.where(when == NO_DATE, days.get("outcome_date", rows.days), when)
    return happened, when


def _people(rows: Rows, days: Codes, counted: Bools) -> Column:
    kept = replace(rows, days=days)[counted]
    dates = kept.cells["date"]
    return Column(kept, "cases", dates, np.ones(len(dates.texts)), "cases")
