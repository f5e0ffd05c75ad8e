"""λ1 and λ2 of real countries, with no disease, beside rates that need no model.

Those crude rates are the recoveries, or the deaths, over the person-days spent as an active case.
The countries are JHU's with 3,000 cases by 2020-06-30, of which 60% had recovered. `--others` takes
those that had 1,000 and 60% by 2020-08-31 and are not among the first, for choosing constants.

Run: python -m benchmarks.countries [--end 2020-06-30 ...] [--others] [--each]
"""

import argparse
import os
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import calib

_COUNTS = ("confirmed", "recovered", "deaths")
_RATES = {"lambda1": "recovered", "lambda2": "deaths"}
_NEAR = 1.5


@cache
def published() -> dict[str, pd.DataFrame]:
    """Each count's running totals as JHU gives them, with a column for each country."""
    tables = {}
    for count in _COUNTS:
        path = Path(os.environ["CALIB_DATA"], f"time_series_covid19_{count}_global.csv")
        table = pd.read_csv(path).groupby("Country/Region").sum(numeric_only=True).iloc[:, 2:].T
        tables[count] = table.set_axis(pd.to_datetime(table.index, format="%m/%d/%y"))
    return tables


def countries(day: str, fewest: int) -> set[str]:
    cases, recovered = (published()[count].loc[day] for count in _COUNTS[:2])
    return set(cases.index[(cases >= fewest) & (recovered >= 0.6 * cases)])


def trial(country: str, end: str, **options: Any) -> dict[str, Any]:
    totals = pd.DataFrame({count: published()[count][country][:end] for count in _COUNTS})
    fit = calib.fit(calib.load(f"jhu:{country}", end=end), draws=0, **options)
    person_days = (totals["confirmed"] - totals["recovered"] - totals["deaths"]).sum()
    row = {"country": country, "end": end, "converged": fit.diagnostics.converged}
    row["recoveries fitted"] = "recovered" in fit.diagnostics.residuals
    for name, count in _RATES.items():
        crude, (lower, upper) = totals[count].iloc[-1] / person_days, fit.bounds[name]
        ratio = fit.parameters[name].estimate / crude if crude else np.inf
        row[f"{name} over crude"] = ratio
        row[f"{name} within {_NEAR}"] = 1 / _NEAR <= ratio <= _NEAR
        row[f"{name} box holds"] = lower <= crude <= upper
        row[f"{name} box width"] = upper / lower
        row[f"{name} identified"] = fit.parameters[name].status == "identified"
    errors = {f"error in {count}": error for count, error in fit.diagnostics.errors.items()}
    return row | errors | {"R0 over 8": fit.r0.estimate > 8}


def measure(ends: list[str], others: bool = False, jobs: int = -1, **options: Any) -> pd.DataFrame:
    names = countries("2020-06-30", 3000)
    names = countries("2020-08-31", 1000) - names if others else names
    rows = Parallel(n_jobs=jobs)(
        delayed(trial)(name, end, **options) for end in ends for name in sorted(names)
    )
    return pd.DataFrame(rows).set_index(["end", "country"])


def summarise(rows: pd.DataFrame) -> pd.DataFrame:
    """Shares for yes-or-no columns, and medians for the others."""
    how = {name: "mean" if rows[name].dtype == bool else "median" for name in rows}
    ends = rows.groupby("end")
    return ends.agg(how).assign(countries=ends.size())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--end", nargs="+", default=["2020-06-30", "2020-07-31", "2020-09-30"])
    parser.add_argument("--others", action="store_true")
    parser.add_argument("--each", action="store_true", help="also print every country")
    parser.add_argument("--intervals", default="profile")
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args()
    rows = measure(given.end, given.others, given.jobs, intervals=given.intervals)
    if given.each:
        print(rows.round(3).to_csv())
    print(summarise(rows).T.round(3).to_string())


if __name__ == "__main__":
    main()
