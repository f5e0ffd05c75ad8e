"""Time and memory of reading, on made-up files in Brasil.IO's layout, each ten times the last.

Run as `python -m benchmarks.reading`. Every reading has a process of its own.
"""

import datetime as dt
import gzip
import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from calib.series.loading import load, load_places

HEADER = (
    "city,city_ibge_code,date,epidemiological_week,estimated_population,is_last,is_repeated,"
    "last_available_confirmed,last_available_confirmed_per_100k_inhabitants,last_available_date,"
    "last_available_death_rate,last_available_deaths,order_for_place,place_type,state,"
    "new_confirmed,new_deaths\n"
)
# Places and days. The third is about the size of Brasil.IO's full file; the last has ten times
# the days of the first.
SIZES = ((56, 700), (560, 700), (5600, 700))


def write_file(path: Path, places: int, days: int) -> None:
    random = np.random.default_rng(0)
    population = np.round(random.lognormal(9.5, 1.2, places) + 5000).astype(int)
    confirmed, deaths = np.zeros((2, places), dtype=int)
    with gzip.open(path, "wt", encoding="utf-8", compresslevel=1) as stream:
        stream.write(HEADER)
        for day in range(days):
            date = (dt.date(2020, 2, 25) + dt.timedelta(day)).isoformat()
            new = random.poisson(0.15 * population / days)
            died = random.binomial(new, 0.02)
            confirmed, deaths = confirmed + new, deaths + died
            table = np.column_stack((population, confirmed, deaths, new, died)).tolist()
            stream.writelines(
                f"Município {i},{1_100_000 + i},{date},{day // 7},{n},False,False,{c},"
                f"{1e5 * c / n:.5f},{date},{d / max(c, 1):.4f},{d},{day},city,S{i % 27},{dc},{dd}\n"
                for i, (n, c, d, dc, dd) in enumerate(table)
            )


def peak_megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def measure(path: Path, every_place: bool) -> tuple[float, float, float]:
    """Processor seconds, peak megabytes, and how many of those the reading added."""
    idle, began = peak_megabytes(), time.process_time()
    if every_place:
        for _, series in load_places(path):
            if isinstance(series, Exception):
                raise series
    else:
        load(path, place="municipio 7")
    return time.process_time() - began, peak_megabytes(), peak_megabytes() - idle


def main() -> None:
    print("| places | days | rows | one place, s | every place, s | peak MB | added MB |")
    print("|---|---|---|---|---|---|---|")
    with (
        tempfile.TemporaryDirectory() as folder,
        multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool,
    ):
        path = Path(folder) / "caso_full.csv.gz"
        for places, days in SIZES:
            write_file(path, places, days)
            one, every = (pool.apply(measure, (path, flag)) for flag in (False, True))
            print(
                f"| {places:,} | {days:,} | {places * days:,} | {one[0]:.2f} | {every[0]:.2f} | "
                f"{max(one[1], every[1]):.0f} | {max(one[2], every[2]):.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
