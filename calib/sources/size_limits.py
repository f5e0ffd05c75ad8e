"""How much input is accepted. Every limit is well above the largest file in real use."""

from calib.errors import InputError

FILE_BYTES = 2_000_000_000
UNPACKED_BYTES = 4_000_000_000
PACKING_RATIO = 200
# Workbooks are parsed cell by cell in Python, so far less of them fits in reasonable time.
WORKBOOK_UNPACKED_BYTES = 200_000_000
WORKBOOK_CELLS = 10_000_000
WORKBOOK_MEMORY_BYTES = 1_000_000_000
# JSON is parsed whole, into objects some ten times its size.
JSON_BYTES = 200_000_000
# Every record is given a cell for each key that any has.
JSON_KEYS = 500
LINE_BYTES = 1_000_000
ROWS = 20_000_000
DISTINCT_CELLS = 4_000_000
COLUMNS = 20_000
# A workbook's table ends where this many columns have no header.
EMPTY_COLUMNS = 200
DAYS = 10_000
PLACES = 100_000
NUMBER_CHARACTERS = 400
COUNT = 1e11


def refuse_above(limit: float, amount: float, unit: str, name: str) -> None:
    if amount > limit:
        raise InputError(
            f"{name} has more than {limit:,.0f} {unit}, which is the limit. "
            "Cut it down to the place and dates that you need."
        )
