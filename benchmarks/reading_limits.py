"""Time and memory of reading or refusing extreme inputs.

Run as `python -m benchmarks.reading_limits`. Each input has a process of its own.
"""

import json
import multiprocessing
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import openpyxl
import pandas as pd

from benchmarks.reading import peak_megabytes
from calib.errors import InputError
from calib.series.loading import load

DATES = [str(day.date()) for day in pd.date_range("2000-01-01", periods=10_000)]
LAST_COLUMN = 16_384


def text(folder: Path, header: str, last: str, cells: str = "") -> Path:
    rows = [f"{date},{day + 1}{cells}" for day, date in enumerate(DATES[7400:7460])]
    (path := folder / "cases.csv").write_text("\n".join([header, *rows, last]))
    return path


def many_keys(folder: Path) -> Path:
    records = [{"date": date, "confirmed": day, f"k{day}": 1} for day, date in enumerate(DATES)]
    (path := folder / "cases.json").write_text(json.dumps(records))
    return path


def one_full_record(folder: Path) -> Path:
    records = [{"date": date, "confirmed": day} for day, date in enumerate(DATES)]
    records[0] |= {f"k{key}": 1 for key in range(10_000)}
    (path := folder / "cases.json").write_text(json.dumps(records))
    return path


def far_cells(folder: Path, rows: range) -> Path:
    book = openpyxl.Workbook()
    for row in [("date", "confirmed"), *((date, day) for day, date in enumerate(DATES[:5000]))]:
        book.active.append(row)
    for number in rows:
        book.active.cell(number, LAST_COLUMN, "x")
    book.save(path := folder / "cases.xlsx")
    return path


def repeated(folder: Path, name: str) -> Path:
    return text(folder, "date" + f",{name}" * 19_000, "", ",1" * 18_999)


INPUTS: dict[str, Callable[[Path], Path]] = {
    "A year mistyped as 2040": lambda folder: text(folder, "date,confirmed", "2040-06-04,61"),
    "A cell of 15,000 digits and an x": lambda folder: text(
        folder, "date,confirmed", f"2020-06-04,{'1' * 15_000}x"
    ),
    "A population of 60,000 brackets": lambda folder: text(
        folder, "date,confirmed,population", f"2020-06-04,61,{'1(' * 60_000}", ",900"
    ),
    "JSON records with 10,000 keys": many_keys,
    "One JSON record with 10,000 keys": one_full_record,
    "A header cell in column 16,384": partial(far_cells, rows=range(1, 2)),
    "5,000 cells in column 16,384": partial(far_cells, rows=range(1, 5002)),
    "One header 19,000 times": partial(repeated, name="confirmed"),
    "One unknown header 19,000 times": partial(repeated, name="x"),
    "One date header 19,000 times": partial(repeated, name="date"),
}


def measure(path: Path) -> tuple[str, float, float]:
    began = time.process_time()
    try:
        outcome = f"read, {len(load(path)):,} days"
    except InputError:
        outcome = "refused"
    return outcome, time.process_time() - began, peak_megabytes()


def main() -> None:
    print("| input | outcome | processor seconds | peak MB |\n|---|---|---|---|")
    with (
        tempfile.TemporaryDirectory() as folder,
        multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool,
    ):
        for name, write in INPUTS.items():
            outcome, seconds, peak = pool.apply(measure, (write(Path(folder)),))
            print(f"| {name} | {outcome} | {seconds:.2f} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    main()
