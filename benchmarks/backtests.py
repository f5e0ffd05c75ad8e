"""Forecast skill on the four studies and ten JHU countries, for each amount of smoothing.

Run: python -m benchmarks.backtests [--smoothing X ...] [--disease NAME], with CALIB_DATA set.
"""

import argparse
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import calib
from calib.forecasting.backtest import backtest

STUDIES = ("rio", "rio-state", "india", "kuwait")
COUNTRIES = (
    "Italy", "Germany", "Chile", "Japan", "South Africa",
    "Mexico", "Canada", "Poland", "Pakistan", "Argentina",
)  # fmt: skip
LAST_DAY = "2020-10-31"


def places() -> list[calib.Series]:
    countries = [calib.load(f"jhu:{name}", end=LAST_DAY) for name in COUNTRIES]
    return [*map(calib.load, STUDIES), *countries]


def scores(series: list[calib.Series], **options: Any) -> pd.DataFrame:
    done = Parallel(n_jobs=-1)(delayed(backtest)(one, **options) for one in series)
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
    parser.add_argument("--smoothing", type=float, action="append")
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--disease")
    given, series = parser.parse_args(), places()
    for smoothing in given.smoothing or [1.0]:
        table = scores(series, smoothing=smoothing, draws=given.draws, disease=given.disease)
        print(f"\nSmoothing {smoothing:g}")
        for by in (["weeks_ahead"], ["target", "weeks_ahead"]):
            print(summarise(table, by).T.to_string())
        print(summarise(table[table["weeks_ahead"] <= 2], ["place"]).to_string(), flush=True)


if __name__ == "__main__":
    main()
