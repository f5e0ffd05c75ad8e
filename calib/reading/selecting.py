"""Rows that must not be added to the others: another pathogen's, or an earlier release's."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from calib.arrays import Ints
from calib.errors import InputError
from calib.reading.dates import read_dates
from calib.reading.headers import GROUP
from calib.reading.numerals import is_blank
from calib.reading.places import Place
from calib.reading.records import Column
from calib.reading.tables import Row, Table
from calib.spelling import flag, listed, quoted, unaccented


def only_where(table: Table, name: str, value: str) -> Table:
    """The table with every other row emptied, so that the rest keep their numbers."""
    position, wanted = table.position(name, "--where"), _plain(value)
    name = table.typed_name(position)

    def rows() -> Iterator[Row]:
        matches: dict[str, bool] = {}
        for row in table.rows():
            cell = row[position] if position < len(row) else ""
            if cell not in matches:
                matches[cell] = _plain(cell) == wanted
            yield row if matches[cell] else [""] * len(table.header)
        if not any(matches.values()):
            raise InputError(
                f"{table.name} has no rows with {quoted(value)} under {quoted(name)}. Give "
                f"--where one of {listed(filter(None, matches))}."
            )

    note = f"only the rows with {quoted(value)} under {quoted(name)} were read"
    return replace(table, rows=rows, notes=(*table.notes, note))


def _plain(text: str) -> str:
    return " ".join(unaccented(text).casefold().split())


def refuse_several_pathogens(column: Column, place: Place) -> None:
    if not (title := column.rows.header.title("pathogen")):
        return
    cells = column.rows.cells["pathogen"][column.entries(place.every_key)]
    names = list({_plain(text): text for text in cells.distinct() if not is_blank(text)}.values())
    if len(names) > 1:
        raise InputError(
            f"{column.rows.name} has {listed(names)} under {quoted(title)}. Choose one, as in "
            f"{flag(title, names[0], '--where')}, or add them up with {flag('group', title)}."
        )


def latest_release(column: Column, date_format: str | None) -> Column:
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
