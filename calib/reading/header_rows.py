"""Finding a table's header among its first rows, or seeing that it has none."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice

from calib.reading.dates import looks_like_date
from calib.reading.meanings import TIME_ROLES, count_in, role_of
from calib.reading.numerals import is_number, is_quantity
from calib.reading.periods import period_role
from calib.reading.tables import Row, Stream, Table
from calib.sources import size_limits
from calib.spelling import squash

# The start of a row is enough to tell a header by, and wide tables have thousands of cells.
_SCORED_CELLS, DATED_CELLS = 200, 20


def find_table(name: str, head: Sequence[Row], rows: Stream, columns: Mapping[str, str]) -> Table:
    """The table under the best header in `head`, which are the first of `rows`.

    `columns` is what --column said. With no known words, the header is the first fullest row.
    """
    given = {squash(title): role for role, title in columns.items()}
    ranks: list[tuple[int, int]] = []
    for row in head:
        filled = sum(bool(cell.strip()) for cell in row)
        points = _score(row, given) if 2 <= filled <= size_limits.COLUMNS else 0
        # R and pandas leave the first column unnamed.
        is_indexed = filled == len(row) - 1 > 0 and not row[0] and not ranks
        ranks.append((points, 0 if points else filled + is_indexed))
    best = max(ranks)
    # Rows with no header start with the first, though it has blanks.
    is_headless = not best[0] and ranks[0][1] > 1 and head[0][0][:1].isdigit()
    at = 0 if is_headless else ranks.index(best)
    table = Table(name, header_names(head, at), lambda: islice(rows(), at + 1, None), rank=best)
    return replace(table, number=lambda row: row + at + 2)


def _score(row: Row, given: Mapping[str, str]) -> int:
    """Ranks a row with a date column above one that is made of dates, and both above the rest."""
    words = [cell for cell in row[:_SCORED_CELLS] if not cell[:1].isdigit()]
    roles = [given.get(squash(word)) or role_of(word) for word in words]
    known, first = sum(map(bool, roles)), row[:DATED_CELLS]
    dates = sum(map(looks_like_date, first))
    if "date" in roles and not dates:
        return 2000 + known
    if any(map(is_quantity, first)):
        return 0
    if not dates and {"day", *TIME_ROLES}.intersection(roles):
        return 2000 + known
    is_wide = dates >= 2 or sum(bool(period_role(cell)) for cell in first) >= 3
    return 1000 if is_wide else 0 if dates else known


def header_names(head: Sequence[Row], position: int = 0) -> Row:
    """The names in a header row. One that stands twice takes on the heading above it."""
    names = _trimmed(head[position])
    above = _trimmed(head[position - 1]) if position else []
    if sum(map(bool, above)) < 2 or len(set(names) - {""}) == sum(map(bool, names)):
        return names
    joined, heading, uses = [], "", Counter(names)
    for column, name in enumerate(names):
        # A merged cell holds its text in its first column alone.
        heading = (above[column] if column < len(above) else "") or heading
        joined.append(f"{heading} {name}".strip() if name and uses[name] > 1 else name)
    return joined


def _trimmed(header: Row) -> Row:
    names = [" ".join(cell.replace("\ufeff", "").split()) for cell in header]
    while names and not names[-1]:
        names.pop()
    return names


def with_header(table: Table, columns: Mapping[str, str]) -> Table:
    """The table with a header of its full width: #1, #2 and so on if it has none."""
    head, names = table.head[:5], table.header
    widths, firsts = {len(row) for row in head}, [row[0] for row in head]
    is_undated = all(map(count_in, names))
    has_row_names = firsts == list("12345") or (is_undated and holds_times(table, 0))
    is_short = widths == {len(names) + 1} and any(row[-1] for row in head)
    if has_row_names and is_short and not any(map(is_number, names)):
        return replace(table, header=["", *names])  # R gives its row names no header.
    if set(columns.values()) & set(names) or not _is_data(table):
        return table
    width = max([len(names), *widths])
    return replace(
        table,
        header=[f"#{number + 1}" for number in range(width)],
        rows=lambda: chain([names + [""] * (width - len(names))], table.rows()),
        number=lambda row: table.number(row) - 1,
    )


def _is_data(table: Table) -> bool:
    """Whether the supposed header is like the rows below it."""
    names = table.header[:DATED_CELLS]
    if not any(map(is_number, names)) or not names[0]:
        return False
    if dated := [i for i, name in enumerate(names) if looks_like_date(name)]:
        return all(holds_times(table, i) for i in dated)
    return all(
        not name
        or name in (below := table.sample(i))
        or any(test(name) and all(map(test, below[:3])) for test in (is_number, period_role))
        for i, name in enumerate(names)
    )


def holds_times(table: Table, position: int) -> bool:
    """Whether a column starts with dates or periods. A number such as 202401 proves nothing."""
    cells = table.sample(position)[:3]
    return any(looks_like_date(it) or (not is_number(it) and period_role(it)) for it in cells)
