"""`calib data`: a source as the other commands see it."""

import math
from typing import Annotated

from calib.commands.console import print_json
from calib.commands.options import flag
from calib.commands.source_options import Source, SourceOptions, print_repairs


def data(
    source: Source,
    options: SourceOptions,
    as_json: Annotated[bool, flag("--json", "Print JSON instead of CSV.")] = False,
) -> None:
    """Print a source's running totals as CSV, and its repairs on stderr."""
    series = options.load(source)
    print_repairs(series.repairs)
    table = series.to_pandas()
    header = ("date", *table.columns)
    rows = [
        (date.isoformat(), *map(_plain, totals))
        for date, totals in zip(series.dates, table.to_numpy(dtype=float), strict=True)
    ]
    if as_json:
        print_json([dict(zip(header, row, strict=True)) for row in rows])
    else:
        for row in (header, *rows):
            print(",".join("" if cell is None else str(cell) for cell in row))


def _plain(total: float) -> float | None:
    if math.isnan(total):
        return None
    return int(total) if total.is_integer() else float(total)
