"""Backtests on the four studies and ten countries: from counts alone, and with each kind of fit.

Run: python -m benchmarks.backtests [--every DAYS] [--smoothing X] [--jobs N], with CALIB_DATA set.
"""

import argparse
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

import calib
from calib.forecasting.backtest import backtest

STUDIES = ("rio", "rio-state", "india", "kuwait")
COUNTRIES = (
    "Italy", "Germany", "Chile", "Japan", "South Africa",
    "Mexico", "Canada", "Poland", "Pakistan", "Argentina",
)  # fmt: skip
LAST_DAY = "2020-10-31"
KINDS = {
    "counts alone": {"refit": False},
    "fit of reported cases": {"disease": "none"},
    "fit of infections": {"disease": "covid-19"},
}


def places() -> list[calib.Series]:
    countries = [calib.load(f"jhu:{name}", end=LAST_DAY) for name in COUNTRIES]
    return [*map(calib.load, STUDIES), *countries]


def scores(series: list[calib.Series], **options: Any) -> pd.DataFrame:
    done = [backtest(one, **options) for one in series]
    pairs = zip(series, done, strict=True)
    return pd.DataFrame({"place": one.name, **asdict(s)} for one, own in pairs for s in own.scores)


def summarise(table: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Relative scores are geometric means over places and targets, so that each counts alike."""
    sums = table.groupby(["place", "target", "weeks_ahead"])[["score", "baseline"]].sum()
    relative = np.exp(np.log(sums["score"] / sums["baseline"]).groupby(by).mean())
    coverage = table.groupby(by)[["inside_50", "inside_90"]].mean()
    return coverage.assign(relative=relative).round(2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=42)
    parser.add_argument("--smoothing", type=float, default=1.0)
    parser.add_argument("--jobs", type=int, default=-1)
    given, series = parser.parse_args(), places()
    for kind, options in KINDS.items():
        table = scores(series, draws=100, **options, **vars(given))
        print(f"\n{kind}: {len(table.groupby(['place', 'origin']))} forecasts")
        print(summarise(table, ["target"]).to_string(), flush=True)


if __name__ == "__main__":
    main()
