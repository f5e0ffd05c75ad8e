"""Time one way of fitting one study, in a process of its own. Prints one line of JSON."""

import json
import sys
import time
from collections.abc import Callable

import numpy as np
import pandas as pd

import calib
from benchmarks.outbreaks import Array
from benchmarks.plain_fit import plain_lmfit, with_solve_ivp
from calib.fitting.window import totals_of

POINT_FIT = {"intervals": "wald", "draws": 0}
_REPEATS = 5
_PLAIN_STAGE_DAYS = 28


def _ours(**options: object) -> Callable[[calib.Series], Array]:
    def run(series: calib.Series) -> Array:
        fitted = calib.fit(series, **options).fitted
        return np.column_stack([fitted.confirmed, fitted.recovered, fitted.deaths])[-len(series) :]

    return run


def _plain(series: calib.Series) -> Array:
    table = pd.DataFrame(totals_of(series), columns=["confirmed", "recovered", "deaths"])
    first = (series.measures[0].date - series.start).days
    stages = np.arange(first, len(series) - 7, _PLAIN_STAGE_DAYS)
    return plain_lmfit(table, series.population, np.zeros(len(series)), with_solve_ivp, stages)[1]


WAYS = {
    "calib, point fit": _ours(**POINT_FIT),
    "calib, default bounds": _ours(),
    "calib, infections with bounds": _ours(disease="covid-19"),
    "lmfit with solve_ivp": _plain,
}


def main(way: str, study: str) -> None:
    series, times = calib.load(study), []
    # The first call of ours loads compiled code; the median leaves it out, as imports are.
    for _ in range(1 if WAYS[way] is _plain else _REPEATS):
        began = time.perf_counter()
        totals = WAYS[way](series)
        times.append(time.perf_counter() - began)
    print(json.dumps({"seconds": np.median(times), "totals": totals.tolist()}))


if __name__ == "__main__":
    main(*sys.argv[1:])
