"""How often the infections reading holds the truth, in a world that is not its model.

Run: python -m benchmarks.hidden_coverage [--outbreaks 100] [--case NAME ...]
"""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import calib
from benchmarks import hidden_outbreaks as hidden
from calib.sources.provenance import Measure

FATALITY = {"fatality": (0.004, 0.014)}
# What the fit is told of the measures, and which counts it gets.
CASES = ("policy", "dates", "nothing", "deaths-alone")


def fitted(case: str, number: int, seed: int = 0, **options: Any) -> tuple[hidden.World, calib.Fit]:
    rng = np.random.default_rng([seed, number])
    world = hidden.draw_world(rng)
    table = hidden.reported(world, hidden.spread(world, world.contacts())[0], rng)
    series = calib.load(table, population=world.population)
    if case == "deaths-alone":
        series = replace(series, confirmed=np.full(len(series), np.nan))
    if case in ("dates", "deaths-alone"):
        series = replace(series, measures=tuple(Measure(d.date(), str(d)) for d in world.changes))
    policy = hidden.policy_table(world) if case == "policy" else None
    return world, calib.fit(series, disease="covid-19", ranges=FATALITY, policy=policy, **options)


def trial(case: str, number: int, seed: int = 0, **options: Any) -> dict[str, Any]:
    world, fit = fitted(case, number, seed, **options)
    infections, rt = hidden.spread(world, world.contacts())
    days = pd.DatetimeIndex(fit.fitted.date).get_indexer(world.dates)
    days, rt = days[days >= 0], rt[days >= 0]
    row = {
        "case": case,
        "converged": fit.diagnostics.converged,
        "holds R0": fit.r0.lower <= world.r0 <= fit.r0.upper,
        "width of R0": fit.r0.upper / fit.r0.lower,
        "R0 over the truth": fit.r0.estimate / world.r0,
        "holds infections": fit.infections.lower[-1]
        <= infections.sum()
        <= fit.infections.upper[-1],
        "Rt's error": np.abs(np.log(fit.rt.estimate[days] / rt)).mean(),
        "holds Rt": np.mean((fit.rt.lower[days] <= rt) & (rt <= fit.rt.upper[days])),
    }
    runs = calib.replay(fit, shift=-7)
    others = {
        "no action": (runs["none"], np.ones(len(infections))),
        "a week earlier": (runs[0], world.contacts(-7)),
    }
    for name, (run, contacts) in others.items():
        deaths, band = (
            hidden.expected_deaths(world, hidden.spread(world, contacts)[0]).sum(),
            run.outcomes["deaths"],
        )
        row[f"holds deaths, {name}"] = band.lower <= deaths <= band.upper
        row[f"deaths over the truth, {name}"] = band.estimate / deaths
    return row


def measure(cases: Sequence[str], outbreaks: int, jobs: int = -1, **options: Any) -> pd.DataFrame:
    """A column for each case: means over the outbreaks, and medians of the ratios."""
    rows = Parallel(n_jobs=jobs)(
        delayed(trial)(case, number, **options) for case in cases for number in range(outbreaks)
    )
    table = pd.DataFrame(rows).set_index("case").astype(float)
    how = {name: "median" if "width" in name or "over" in name else "mean" for name in table}
    return table.groupby("case", sort=False).agg(how).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--outbreaks", type=int, default=100)
    parser.add_argument("--case", action="append", choices=CASES)
    parser.add_argument("--model", default="sirdq")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args()
    options = {"seed": given.seed, "model": given.model}
    print(measure(given.case or CASES, given.outbreaks, given.jobs, **options).round(3).to_string())


if __name__ == "__main__":
    main()
