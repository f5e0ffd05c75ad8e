"""How often mobility's interval holds β, and how often unrelated series bound it.

Run: python -m benchmarks.mobility_coverage [--outbreaks 100]
"""

import argparse
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.ndimage import uniform_filter1d

import calib
from benchmarks import outbreaks
from benchmarks.outbreaks import Array, Truth
from calib.sources.provenance import Measure

CASES = ("policy", "dates")
MOBILITIES = ("true", "random walk", "smooth walk", "shuffled")
_MOST_DAYS_OFF = 2
_WEEKEND = np.array([0, 0, 0, 0, 0, -0.02, -0.04])


def _mobility(kind: str, path: Array, truth: Truth, rng: np.random.Generator) -> pd.DataFrame:
    """Google's columns: the share in quarantine, early or late, with noise. Or unrelated series."""
    noise = rng.standard_normal(len(path))
    for day in range(1, len(noise)):
        noise[day] = 0.5 * noise[day - 1] + np.sqrt(0.75) * noise[day]
    days = np.arange(len(path))
    confined = np.interp(days + rng.uniform(-1, 1) * _MOST_DAYS_OFF, days, path[:, 4])
    fall = confined / truth.population + np.resize(_WEEKEND, len(path)) + 0.025 * noise
    # The walks fall on the whole, as a real series would, so that size alone cannot reject them.
    walk = np.cumsum(rng.normal(0.003, 0.025, len(path)))
    others = walk, uniform_filter1d(walk, 7), rng.permutation(fall)
    fall = np.clip([fall, *others][MOBILITIES.index(kind)], -0.95, 0.95)
    dates = pd.date_range(outbreaks.FIRST_DATE, periods=len(path))
    return pd.DataFrame({"date": dates, "workplaces_percent_change_from_baseline": -100 * fall})


def fitted(
    case: str, number: int, seed: int = 0, kind: str = "true", **options: Any
) -> tuple[Truth, calib.Fit]:
    """People follow the index only roughly: each step has a size of its own, and they drift."""
    rng = np.random.default_rng([seed, number])
    truth = outbreaks.draw_truth(rng)
    strictness = truth.action / truth.beta
    steps = np.diff(strictness, prepend=0)
    index = np.cumsum(steps * rng.uniform(0.8, 1.2, len(steps))).clip(0)
    drift = np.cumsum(rng.normal(0, 0.005, len(steps)) * (strictness > 0))
    truth = replace(truth, action=truth.beta * (strictness + drift).clip(0, 0.95))
    path = outbreaks.smooth_path(truth)
    table = outbreaks.reported(path, "reporting", rng)
    table = table[table["confirmed"] < 0.9 * truth.population]
    series, mobility = (
        calib.load(table, population=truth.population),
        _mobility(kind, path, truth, rng),
    )
    if case == "dates":
        dates = mobility["date"][steps != 0]
        series = replace(series, measures=tuple(Measure(d.date(), str(d)) for d in dates))
    policy = pd.DataFrame({"date": mobility["date"], "stringency": 90 * index / index.max()})
    options = {
        "policy": policy if case == "policy" else None,
        "intervals": "wald",
        "draws": 0,
    } | options
    return truth, calib.fit(series, mobility=mobility, **options)


def trial(case: str, number: int, seed: int = 0, kind: str = "true") -> dict[str, Any]:
    truth, fit = fitted(case, number, seed, kind)
    beta = fit.parameters["beta"]
    return {
        "case": case,
        "mobility": kind,
        "holds": beta.lower <= truth.beta <= beta.upper,
        "width": beta.upper / beta.lower,
        "bounded": beta.status != "unidentified",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--outbreaks", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--mobility", action="append", choices=MOBILITIES)
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args()
    rows = Parallel(n_jobs=given.jobs)(
        delayed(trial)(case, number, given.seed, kind)
        for kind in given.mobility or MOBILITIES
        for case in CASES
        for number in range(given.outbreaks)
    )
    how = {"holds": "mean", "width": "median", "bounded": "mean"}
    print(
        pd.DataFrame(rows).groupby(["mobility", "case"], sort=False).agg(how).round(3).to_string()
    )


if __name__ == "__main__":
    main()
